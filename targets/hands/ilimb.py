"""Ossur i-Limb / Touch Bionics robo-limb, over CAN. It takes speeds, reports no position, and never times out."""

import contextlib
import math
import struct
from dataclasses import dataclass

from myoedge.edge.common.errors import DeviceError
from myoedge.edge.common.settings import Section
from myoedge.edge.control.devices import JOINTS, Command, Feedback
from myoedge.targets.transport.links import CanBus, Ports

COMMAND, STATUS, ASK_GRIP = 0x100, 0x200, 0x302
DIGITS = (2, 3, 4, 5, 1, 6)  # of our joints
STOP, CLOSE, OPEN, STALLED_CLOSING, STALLED_OPENING = range(5)
MAX_PWM, PWM_STEP = 297, 15  # the least that the hand takes is 10
TRAVEL_S = (1.0, 1.0, 1.0, 1.0, 1.0, 1.5)  # at full PWM; slower is taken to be in proportion
REFERENCE_S, COMMAND_S = 1 / 8, 1 / 32
SILENT_S, REPEAT_S, SENSOR_S = 0.25, 0.1, 0.1
UNSURE = 0.05  # without sensors a finger counts as this far from its end until it stalls there


def drive(digit: int, action: int, pwm: int = MAX_PWM) -> tuple[int, bytes]:
    return COMMAND + digit, struct.pack(">BBH", 0, action, pwm)


@dataclass
class Digit:
    pose: float = 0.5
    pwm: int = 0  # as last sent; closing is positive
    state: int = STOP
    stalled: int = 0  # the direction in which it must not be driven again
    sent_s: float = -math.inf
    sensed_s: float = -math.inf
    reference: float = 0.0
    pose_before: float = 0.5


class ILimb:
    """With angle sensors, Fan et al.'s PD control. Without, velocity control on a pose reckoned from time."""

    def __init__(self, table: Section, ports: Ports) -> None:
        self._ports = ports
        self._interface = table.choice("interface", ("socketcan", "slcan"), "slcan" if "port" in table else "socketcan")
        self._channel = table.device("port") if "port" in table else table.text("channel")
        self._kp, self._kd = table.number("kp", 10.0, 0.1, 100), table.number("kd", 0.15, 0, 10)
        self._bus: CanBus | None = None
        self._digits = [Digit() for _ in JOINTS]

    @property
    def bus(self) -> CanBus:
        if self._bus is None:
            raise DeviceError(f"The hand on {self._channel} is not connected; open it first.")
        return self._bus

    def _stop_all(self) -> None:
        for number, digit in zip(DIGITS, self._digits, strict=True):
            self.bus.send(*drive(number, STOP))
            digit.pwm = 0

    def open(self) -> None:
        self._bus, clock = self._ports.can(self._interface, self._channel), self._ports.clock
        self._stop_all()  # an earlier process may have left a finger running
        self.bus.send(ASK_GRIP, bytes(4))
        end_s = clock.monotonic() + 1
        while not any(identifier >= STATUS for identifier, _ in self.bus.receive()):
            if clock.monotonic() > end_s:
                raise DeviceError(f"The hand on {self._channel} does not answer; check its power and the termination.")
            clock.sleep(0.005)
        self._heard_s = self._read_s = self._reference_s = self._command_s = self._asked_s = clock.monotonic()

    def read(self, angles: dict[str, float]) -> Feedback | None:
        now_s = self._ports.clock.monotonic()
        passed_s, self._read_s = now_s - self._read_s, now_s
        for identifier, data in self.bus.receive():
            self._heard_s = now_s
            if identifier - STATUS in DIGITS and len(data) == 4:
                self._digits[DIGITS.index(identifier - STATUS)].state = data[1]
        for joint, digit, travel_s in zip(JOINTS, self._digits, TRAVEL_S, strict=True):
            if (digit.state, digit.pwm > 0) in ((STALLED_CLOSING, True), (STALLED_OPENING, False)) and digit.pwm:
                digit.stalled = 1 if digit.pwm > 0 else -1
            if -0.25 <= angles.get(joint, math.nan) <= 1.25:  # a sensor with a broken wire reads far outside
                digit.pose, digit.sensed_s = angles[joint], now_s
            elif digit.stalled < 0:
                digit.pose = 0.0
            elif digit.pwm and not digit.stalled:
                moved = digit.pose + digit.pwm / MAX_PWM * passed_s / travel_s
                digit.pose = min(max(moved, min(digit.pose, UNSURE)), max(digit.pose, 1 - UNSURE))
        if now_s - self._heard_s > SILENT_S:
            return None
        pose = tuple(round(digit.pose, 5) for digit in self._digits)
        return Feedback(pose, blocked=tuple(digit.stalled > 0 for digit in self._digits))

    def _pwm(self, joint: int, command: Command, now_s: float) -> int:
        digit, velocity = self._digits[joint], command.velocity[joint]
        share = min(abs(velocity) * TRAVEL_S[joint], command.grip[joint] if velocity > 0 else 1)  # PWM is force too
        if now_s - digit.sensed_s < SENSOR_S:
            control = (
                self._kp * (digit.reference - digit.pose) - self._kd * (digit.pose - digit.pose_before) / COMMAND_S
            )
            share = min(share, max(0.0, control if velocity > 0 else -control))
        pwm = int(share * MAX_PWM)
        pwm = MAX_PWM if pwm >= MAX_PWM else pwm // PWM_STEP * PWM_STEP  # coarse, so that few frames are sent
        return int(math.copysign(pwm, velocity))

    def send(self, command: Command | None) -> None:
        now_s = self._ports.clock.monotonic()
        refers, commands = now_s >= self._reference_s, now_s >= self._command_s
        self._reference_s = max(self._reference_s + REFERENCE_S * refers, now_s - REFERENCE_S)
        self._command_s = max(self._command_s + COMMAND_S * commands, now_s - COMMAND_S)
        for joint, (number, digit) in enumerate(zip(DIGITS, self._digits, strict=True)):
            wanted = 0 if command is None or not command.moving else command.velocity[joint]
            if command is not None and (refers or not wanted):
                digit.reference = command.pose[joint]
            if wanted * digit.stalled < 0:
                digit.stalled = 0
            if not wanted or digit.stalled or wanted * digit.pwm < 0:  # stops never wait for the next command slot
                # A stop can be lost, so it is repeated for as long as the digit is not known to stand still.
                if digit.pwm or (
                    (digit.state in (CLOSE, OPEN) or command is None) and now_s - digit.sent_s >= REPEAT_S
                ):
                    self._drive(number, digit, 0, now_s)
            elif command is not None and commands and (pwm := self._pwm(joint, command, now_s)) != digit.pwm:
                self._drive(number, digit, pwm, now_s)
            digit.pose_before = digit.pose if commands else digit.pose_before
        if now_s - max(self._heard_s, self._asked_s) >= REPEAT_S:  # status frames are not dependable
            self._asked_s = now_s
            self.bus.send(ASK_GRIP, bytes(4))

    def _drive(self, number: int, digit: Digit, pwm: int, now_s: float) -> None:
        self.bus.send(*(drive(number, CLOSE if pwm > 0 else OPEN, abs(pwm)) if pwm else drive(number, STOP)))
        digit.pwm, digit.sent_s = pwm, now_s

    def close(self) -> None:
        with contextlib.suppress(DeviceError):
            self._stop_all()
            self._ports.clock.sleep(0.01)  # closing an adapter can discard frames that it has not sent yet
        bus, self._bus = self._bus, None
        if bus is not None:
            bus.close()

    def halt(self) -> None:
        try:
            self.open()
        finally:
            self.close()
