"""Ossur i-Limb / Touch Bionics robo-limb, over CAN. The hand takes speeds, reports no position, and never times out."""

import contextlib
import dataclasses
import math
import struct
from dataclasses import dataclass

from myoedge.edge.common.errors import DeviceError
from myoedge.edge.common.settings import Section
from myoedge.edge.control.anatomy import JOINTS, ROTATOR, WHOLE_HAND, Anatomy, Basis
from myoedge.edge.control.devices import TICK_S, Command, Feedback
from myoedge.targets.hands.base import is_plausible
from myoedge.targets.hands.pd import COMMAND_S, KD, KP, REFERENCE_S, Pd
from myoedge.targets.transport.canbus import SLCAN_BAUD, CanBus, Slcan, SocketCan
from myoedge.targets.transport.links import Ports

# These are CAN identifiers. A digit's number is added to the first two.
COMMAND = 0x100
STATUS = 0x200
ASK_GRIP = 0x302
GRIP_ANSWER = 0x303
DIGITS = (2, 3, 4, 5, 1, 6)  # Our joints have these digit numbers.
# These are a digit's states. The first three are also commands.
STOP, CLOSE, OPEN, STALLED_CLOSING, STALLED_OPENING = range(5)
FROM_THE_HAND = {GRIP_ANSWER, *(STATUS + number for number in DIGITS)}

MAX_PWM = 297
LEAST_PWM = 10  # The hand takes no lower PWM. This one is under the lowest speed and grip that a rig can set.
PWM_STEP = 15  # PWM changes in coarse steps, so that few frames are sent.
FINE_UNDER_PWM = 60  # Below this PWM, a coarse step would be over a quarter of the speed.
FINE_STEP = 2  # Low PWM values therefore change in these finer steps.
# Each joint takes this long over its range at full PWM. Speed is taken to be proportional to PWM.
TRAVEL_S = (1.0, 1.0, 1.0, 1.0, 1.0, 1.5)
ANSWER_S = 1.0  # Connecting waits this long for an answer.
PING_S = 0.002  # An answer that is being timed is polled for this often.
SILENT_S = 0.25  # The hand is silent after this time, in which two queries went unanswered.
REPEAT_S = 0.1  # Stops and queries are repeated this often, which is prompt and does not flood the bus.
SENSOR_S = 0.1  # An older angle is no basis for PD control.
FLUSH_S = 0.01  # Frames get this long to leave, since an adapter's queue is short and closing discards it.
STOP_FRAMES = 3  # Each stop is sent in this many ticks, since frames can be lost and status frames are unreliable.
RETRY_OPEN_S = 0.5  # A finger that is caught while opening rests this long, and then tries again.
FUTILE_S = 0.2  # A retry that stalls sooner has not moved the finger.
SPEED_ERROR = 0.25  # The true speed may differ from the reckoned one by this share.
UNSURE = 0.05  # Without sensors, a finger counts as this far from its end until it stalls there.


def drive(digit: int, action: int, pwm: int = MAX_PWM) -> tuple[int, bytes]:
    return COMMAND + digit, struct.pack(">BBH", 0, action, pwm)


def _coarse_pwm(share: float) -> int:
    """Convert a share of full power to a PWM step. Any share above zero moves the digit."""
    pwm = int(share * MAX_PWM)
    step = FINE_STEP if pwm < FINE_UNDER_PWM else PWM_STEP
    return MAX_PWM if pwm >= MAX_PWM else max(LEAST_PWM, pwm // step * step)


def _opposed(first: float, second: float) -> bool:
    return first < 0 < second or second < 0 < first


@dataclass
class Digit:
    """One digit's estimated state and last command. Closing is positive throughout."""

    number: int
    travel_s: float
    pd: Pd
    pose: float = 0.5
    least: float = 0.0  # The digit is closed at least this far, however wrong the reckoning.
    most: float | None = 1.0  # While its pose is only a guess, the digit is closed at most this far.
    pwm: int = 0  # This PWM was last sent.
    state: int = STOP  # This state was last reported.
    reported_s: float = -math.inf
    stalled: int = 0  # The digit must not be driven in this direction again.
    stalled_s: float = -math.inf
    caught_at: float = 0.0  # `least` had this value when something last kept the digit from opening.
    stops_left: int = 0  # This many more stops are sent, whatever the digit reports.
    sent_s: float = -math.inf
    sensed_s: float = -math.inf
    asked_per_s: float = 0.0  # The gate asked for this velocity in the last tick.
    doubt: float = 0.0  # This much closing travel goes uncounted, since the digit may have started that much more open.

    def basis(self, now_s: float) -> Basis:
        if now_s - self.sensed_s < SENSOR_S:
            return Basis.MEASURED
        return Basis.RECKONED if self.most is None else Basis.GUESSED

    def sense(self, angle: float, now_s: float) -> None:
        self.pose, self.least, self.most, self.sensed_s = angle, max(0.0, angle - UNSURE), None, now_s

    def note_stall(self, now_s: float) -> None:
        """Note a reported stall, but only in the direction driven now, since any other report is old."""
        if self.state == STALLED_CLOSING and self.pwm > 0:
            self.stalled = 1
        elif self.state == STALLED_OPENING and self.pwm < 0:
            self.stalled = -1
            # A stall so soon after a retry means that the finger has not moved.
            is_same_snag = now_s - self.stalled_s < RETRY_OPEN_S + FUTILE_S
            self.least = self.caught_at = max(self.least, self.caught_at if is_same_snag else 0.0)
            self.stalled_s = now_s

    def drive(self, velocity_per_s: float, now_s: float) -> float:
        """Return the drive as a share of full PWM. With a sensor, the PD controller sets it within the gate's limit."""
        allowed = velocity_per_s * self.travel_s
        if self.basis(now_s) != Basis.MEASURED:
            return allowed
        return min(max(self.pd.drive, min(allowed, 0.0)), max(allowed, 0.0))

    def reckon(self, passed_s: float) -> None:
        """Advance the pose by time alone. Only `least` can tell a stall at the open stop from a snag."""
        # The digit has missed our stops, and may have opened fully.
        if self.state == OPEN and not (self.pwm or self.stops_left):
            self.least = 0.0
        elif self.stalled < 0:
            self.doubt = 0.0
            self.pose, self.most = (0.0, None) if self.least <= UNSURE else (max(self.pose, self.least), self.most)
        elif self.pwm and not self.stalled:
            travel = self.pwm / MAX_PWM * passed_s / self.travel_s
            uncounted = min(self.doubt, max(travel, 0.0))
            self.doubt -= uncounted
            travel -= uncounted
            most_open = min(self.pose, UNSURE)
            most_closed = max(self.pose, 1 - UNSURE)
            self.pose = min(max(self._moved(travel), most_open), most_closed)
            self.least = min(max(self.least + travel - SPEED_ERROR * abs(travel), 0.0), self.pose)

    def _moved(self, travel: float) -> float:
        """Return the pose after some travel. A guessed digit opens only once it must have passed the guess."""
        if self.most is None:
            return self.pose + travel
        self.most = most = min(1.0, self.most + travel + SPEED_ERROR * abs(travel))
        if travel < 0 and most < self.pose:
            self.most = None
            return most
        return self.pose + max(travel, 0.0)


class Slots:
    """A steady rate on top of the loop's ticks, which keeps its average and makes up at most one missed slot."""

    def __init__(self, period_s: float, start_s: float) -> None:
        self._period_s = period_s
        self._next_s = start_s

    def take(self, now_s: float) -> bool:
        if now_s < self._next_s:
            return False
        self._next_s = max(self._next_s + self._period_s, now_s - self._period_s)
        return True


class ILimb:
    """Uses Fan et al.'s PD control with angle sensors, and otherwise velocity control on a pose reckoned from time."""

    # The hand measures no load, but the PWM that it is sent limits its grip.
    anatomy = dataclasses.replace(WHOLE_HAND, pose=Basis.RECKONED)
    shortest_tick_s = TICK_S  # The PD control has a pace of its own, and was tuned on even ticks.

    @classmethod
    def describe(cls, table: Section) -> Anatomy:
        return cls.anatomy

    def __init__(self, table: Section, ports: Ports) -> None:
        self._ports = ports
        self._interface = table.choice("interface", ("socketcan", "slcan"), "slcan" if "port" in table else "socketcan")
        self._channel = table.device("port") if "port" in table else table.text("channel")
        gains = table.number("kp", KP, 0.1, 100), table.number("kd", KD, 0, 10)
        self._bus: CanBus | None = None
        self._digits = [Digit(number, travel_s, Pd(*gains)) for number, travel_s in zip(DIGITS, TRAVEL_S, strict=True)]
        # Opening corrects the fingers' reckoning but not the rotator's, so its first turn runs on to the opposed stop.
        self._digits[ROTATOR].doubt, self._digits[ROTATOR].most = Digit.pose, None

    @property
    def bus(self) -> CanBus:
        if self._bus is None:
            raise DeviceError(f"The hand on {self._channel} is not connected; open it first.")
        return self._bus

    def _stop_all(self) -> None:
        for _ in range(STOP_FRAMES):
            for digit in self._digits:
                self._drive(digit, 0, self._ports.clock.monotonic())
            self._ports.clock.sleep(FLUSH_S)

    def _connect(self) -> CanBus:
        if self._interface == "socketcan":
            return SocketCan(self._channel, self._ports.clock)
        path, _, baud = self._channel.partition("@")
        return Slcan(self._ports.serial(path, int(baud) if baud.isdecimal() else SLCAN_BAUD))

    def open(self) -> None:
        clock = self._ports.clock
        self._bus = self._connect()
        self._lose_track()
        self._stop_all()  # An earlier process may have left a finger running.
        self.bus.send(ASK_GRIP, bytes(4))
        end_s = clock.monotonic() + ANSWER_S
        while not any(identifier in FROM_THE_HAND for identifier, _ in self.bus.receive()):
            if clock.monotonic() > end_s:
                raise DeviceError(f"The hand on {self._channel} does not answer; check its power and the termination.")
            clock.sleep(REPEAT_S / 4)
            self.bus.send(ASK_GRIP, bytes(4))
        now_s = clock.monotonic()
        self._heard_s = self._read_s = self._asked_s = now_s
        self._reference_slots = Slots(REFERENCE_S, now_s)
        self._command_slots = Slots(COMMAND_S, now_s)

    def reopen(self) -> None:
        self.close()
        self.open()

    def ping(self) -> bool:
        clock = self._ports.clock
        self.bus.send(ASK_GRIP, bytes(4))
        end_s = clock.monotonic() + ANSWER_S
        while clock.monotonic() < end_s:
            if any(identifier == GRIP_ANSWER for identifier, _ in self.bus.receive()):
                return True
            clock.sleep(PING_S)
        return False

    def read(self, angles: dict[str, float]) -> Feedback | None:
        now_s = self._ports.clock.monotonic()
        passed_s = now_s - self._read_s
        self._read_s = now_s
        was_silent = now_s - self._heard_s > SILENT_S
        self._take_reports(now_s)
        if was_silent and self._heard_s == now_s:  # Our stops may never have arrived, and now they can.
            for digit in self._digits:
                digit.stops_left = STOP_FRAMES

        for joint, digit in zip(JOINTS, self._digits, strict=True):
            digit.note_stall(now_s)
            if is_plausible(angles.get(joint, math.nan)):  # A sensor with a broken wire reads far outside the range.
                digit.sense(angles[joint], now_s)
            else:
                digit.reckon(passed_s)

        if now_s - self._heard_s > SILENT_S:
            self._lose_track()
            return None
        pose = tuple(digit.pose for digit in self._digits)
        blocked = tuple(digit.stalled > 0 for digit in self._digits)
        return Feedback(pose, blocked=blocked, basis=tuple(digit.basis(now_s) for digit in self._digits))

    def _lose_track(self) -> None:
        """Forget how closed the fingers must be, since they can open unseen while our stops do not arrive."""
        for digit in self._digits:
            digit.least = digit.caught_at = 0.0

    def _take_reports(self, now_s: float) -> None:
        for identifier, data in self.bus.receive():
            if identifier in FROM_THE_HAND:
                self._heard_s = now_s
            if identifier - STATUS in DIGITS and len(data) == 4:
                digit = self._digits[DIGITS.index(identifier - STATUS)]
                digit.state = data[1]
                digit.reported_s = now_s

    def send(self, command: Command | None) -> None:
        now_s = self._ports.clock.monotonic()
        if command is None:  # The watchdog sends None long after the last read, and the digits have run until now.
            for digit in self._digits:
                digit.reckon(now_s - self._read_s)
            self._read_s = now_s
        in_reference_slot = self._reference_slots.take(now_s)
        in_command_slot = self._command_slots.take(now_s)

        for joint, digit in enumerate(self._digits):
            velocity = command.velocity[joint] if command is not None and command.moving else 0.0
            starts_or_turns = velocity * digit.asked_per_s <= 0
            if command is not None and (in_reference_slot or starts_or_turns):
                digit.pd.reference = (command.goal or command.pose)[joint]
            digit.asked_per_s = velocity
            if in_command_slot:
                digit.pd.update(digit.pose, now_s)
            if _opposed(velocity, digit.stalled):  # Moving away from a stall ends it.
                digit.stalled = 0
            if digit.stalled < 0 and velocity < 0 and now_s - digit.stalled_s >= RETRY_OPEN_S:
                digit.stalled = 0
                digit.state = STOP

            share = digit.drive(velocity, now_s)
            if not share or digit.stalled or _opposed(share, digit.pwm):
                self._stop(digit, now_s, insist=command is None)  # A stop never waits for a slot.
            elif command is not None and in_command_slot:
                self._set_speed(digit, share, command.grip[joint], now_s)

        self._ask_if_quiet(now_s)

    def _stop(self, digit: Digit, now_s: float, *, insist: bool) -> None:
        """Stop a digit, repeating the frame for as long as the digit is not known to stand still."""
        may_be_moving = insist or digit.state in (CLOSE, OPEN)
        if digit.stops_left or (may_be_moving and now_s - digit.sent_s >= REPEAT_S):
            self._drive(digit, 0, now_s)

    def _set_speed(self, digit: Digit, share: float, grip: float, now_s: float) -> None:
        closing = share > 0
        # PWM sets the force too, so the grip limit caps it.
        pwm = _coarse_pwm(min(share, grip)) if closing else -_coarse_pwm(-share)
        # Commands to open are simply repeated. A command to close is repeated only if it was lost, since a repeat may
        # tighten a stalled grip.
        is_known_lost = digit.reported_s > digit.sent_s + REPEAT_S and digit.state not in (CLOSE, STALLED_CLOSING)
        is_due_again = is_known_lost if closing else now_s - digit.sent_s >= REPEAT_S
        if pwm != digit.pwm or is_due_again:
            self._drive(digit, pwm, now_s)

    def _drive(self, digit: Digit, pwm: int, now_s: float) -> None:
        frame = drive(digit.number, CLOSE if pwm > 0 else OPEN, abs(pwm)) if pwm else drive(digit.number, STOP)
        if not self.bus.send(*frame, needs_stop=bool(pwm)):
            digit.stops_left = digit.stops_left or int(not pwm)  # The next tick tries again.
            return
        digit.stops_left = STOP_FRAMES if pwm else max(0, digit.stops_left - 1)
        digit.pwm = pwm
        digit.sent_s = now_s

    def _ask_if_quiet(self, now_s: float) -> None:
        """Query a quiet hand, which must answer, since its status frames are unreliable."""
        if now_s - max(self._heard_s, self._asked_s) >= REPEAT_S:
            self._asked_s = now_s
            self.bus.send(ASK_GRIP, bytes(4))

    def close(self) -> None:
        with contextlib.suppress(DeviceError):
            self._stop_all()
        bus = self._bus
        self._bus = None
        if bus is not None:
            bus.close()

    def halt(self) -> None:
        try:
            self.open()
        finally:
            self.close()
