"""PSYONIC Ability Hand, over a serial port with byte stuffing turned on."""

import math
import operator
import struct
from collections.abc import Sequence

import numpy as np

from myoedge.edge import kernels
from myoedge.edge.common.errors import DeviceError
from myoedge.edge.common.settings import Section
from myoedge.edge.control.anatomy import Basis, Pose
from myoedge.edge.control.devices import PRESS_LOAD, Command, Feedback
from myoedge.edge.kernels import Given
from myoedge.edge.kernels.reference.ability import CLOSED_DEG, COUNTS_PER_DEG, bodies_in, parse
from myoedge.targets.hands.ability_latch import Latch
from myoedge.targets.hands.base import OVERTRAVEL, SerialHand
from myoedge.targets.transport.links import Ports, read_until

# Each request begins with one of these headers.
POSITION = 0x10
DUTY_SHORT_REPLY = 0x42
READ_SHORT_REPLY = 0xA2
LEAVE = 0x7C
COUNTS_PER_A = 620.606079  # This scale is that of the hardware for which the vendor's client was written.
FULL_GRIP_A = 1.0  # The hand limits a stalled motor near this current.
ANSWER_S = 0.2  # Connecting waits this long for a reply, which allows for an adapter that holds bytes back.
ASKS = 5  # A request is repeated, because the first frame after a stray byte on the line is lost.
TIMEOUT_S = 0.3  # After this long a silence, the hand returns to its own control.
UNHEARD_S = 1.0  # A hand that has been silent for longer may be anywhere, and is sent to no pose.
UNSEEN_LEAD = 0.04  # An unseen finger gets at most this lead, which is only a light press if it has met something.
CONTACT_N = 0.5  # A contact is this force, which is above the touch sensors' noise.
FINGERS = 5  # The five digits have a stall latch, and the rotator has none.
NONE_BLOCKED, MEASURED = (False,) * len(CLOSED_DEG), (Basis.MEASURED,) * len(CLOSED_DEG)
LONGEST_FRAME = 256  # No frame has this many bytes.
TURN_S = 0.01  # On RS485, a reply must pass before the next frame is sent.


def stuff(body: bytes) -> bytes:
    body += bytes([-sum(body) & 0xFF])
    return b"\x7e" + body.replace(b"\x7d", b"\x7d\x5d").replace(b"\x7e", b"\x7d\x5e") + b"\x7e"


def request(header: int, counts: Sequence[int] = (), address: int = 0x50) -> bytes:
    return stuff(struct.pack(f"<BB{len(counts)}h", address, header, *counts))


def _has_reply(data: bytes) -> bool:
    return any(parse(body, COUNTS_PER_A) for body in bodies_in(data))


class Ability(SerialHand):
    """Drives the hand in position mode.

    The vendor calls velocity mode unstable, and a position bounds a crash's effect.
    """

    def __init__(self, table: Section, ports: Ports) -> None:
        super().__init__(table, ports, 460800)
        self._address = table.whole("address", 0x50, 1, 255)
        full_grip_a = table.number("full_grip_a", FULL_GRIP_A, 0.1, 1.0)
        counts_per_a = table.number("counts_per_a", COUNTS_PER_A, 10, 32767)
        self._lightest_n, self._reply = np.zeros(FINGERS), np.zeros((3, len(CLOSED_DEG)))
        reading = counts_per_a, full_grip_a, OVERTRAVEL, self._lightest_n, self._reply
        self._decode = kernels.active.load_program([("read_ability", Given(0), *reading)])
        self._in_control = self._was_limited = False
        self._framed: tuple[Sequence[float], bytes] = (), b""  # The last pose's frame is cached.
        self._latches = [Latch() for _ in CLOSED_DEG]
        self._feedback: Feedback | None = None
        self._command: Command | None = None
        # This command was the first after the last feedback. Later ones were sent blind.
        self._informed: Command | None = None
        self._sent_s = self._heard_s = -math.inf

    def open(self) -> None:
        self.connect()
        self._feedback = self._command = self._informed = None
        self._pending = b""
        self._lightest_n[:] = math.inf
        self.check_replies()

    def reopen(self) -> None:
        """Reopen the port without a stop command or a query, since either would end the hand's grip."""
        self.disconnect()
        self.connect()
        self._pending = b""

    def ping(self) -> bool:
        self._ask(READ_SHORT_REPLY)
        return True

    def _ask(self, header: int, counts: Sequence[int] = ()) -> None:
        for tries_left in reversed(range(ASKS)):
            self._write(header, counts)
            try:
                read_until(self.link, self.ports.clock, _has_reply, ANSWER_S, f"The Ability Hand on {self.path}")
                return
            except DeviceError:
                if not tries_left:
                    raise

    def _write(self, header: int, counts: Sequence[int] = ()) -> None:
        self.link.write(request(header, counts, self._address))

    def read(self, angles: dict[str, float]) -> Feedback | None:
        data = self._pending + self.link.read()
        used, has_reply, limited = self._decode(data)
        self._pending = data[int(used) :][-LONGEST_FRAME:]
        if not has_reply:
            return None
        pose, load, pressed_n = map(tuple, self._reply.tolist())
        self._heard_s = self.ports.clock.monotonic()
        blocked, is_shut_off = NONE_BLOCKED, False
        if limited or self._was_limited:
            blocked, is_shut_off = self._hear_limits(int(limited), load, pressed_n)
        self._was_limited = bool(limited)
        self._informed = None
        self._feedback = Feedback(pose, load, blocked, pressed_n, is_shut_off, is_shut_off, None, MEASURED)
        return self._feedback

    def _hear_limits(self, bits: int, load: Pose, pressed_n: Pose) -> tuple[tuple[bool, ...], bool]:
        """Return which joints cannot close, and whether heat has shut motors off."""
        now_s, limited = self._heard_s, [bool(bits >> n & 1) for n in range(len(self._latches))]
        for n, latch in enumerate(self._latches):
            latch.hear(limited[n], load[n] > PRESS_LOAD or pressed_n[n] > CONTACT_N, now_s)
        hot = [latch.is_shut_off(now_s) for latch in self._latches]
        blocked = tuple([latch.blocks_closing(now_s) and not hot[n] for n, latch in enumerate(self._latches)])
        # A hot palm shuts off every motor. Five fingers that have stalled on something are only a firm grip.
        return blocked, any(hot) or all(limited) or all(latch.is_unexplained for latch in self._latches[:FINGERS])

    def send(self, command: Command | None) -> None:
        now_s = self.ports.clock.monotonic()
        if command is not None:
            self._informed = self._informed or command
            self._move(self._past_the_latches(command, now_s))
        # A command of zero duty would end the grip.
        elif (grip := self._grip_to_keep()) and now_s - self._sent_s < TIMEOUT_S:
            if now_s - self._heard_s < UNHEARD_S:
                self._move(grip)
            else:  # A read-only frame keeps a command in force, but does not move a hand that has dropped it.
                self._write(READ_SHORT_REPLY)
            command = self._command
        else:
            self._write(DUTY_SHORT_REPLY, [0] * 6)  # A read-only frame would keep the last position in force.
        self._command = command
        self._sent_s = now_s
        self._in_control = True

    def _grip_to_keep(self) -> Sequence[float] | None:
        """Return a pose that keeps the present grip, or None if no finger presses. It adds no unseen travel."""
        if self._feedback is None or self._command is None:
            return None
        if not any(pressing := self._feedback.presses(self._command.pose)):
            return None
        digits = zip(
            pressing, self._command.pose, (self._informed or self._command).pose, self._feedback.pose, strict=True
        )
        return [min(aim, known, 1.0 if presses else seen + UNSEEN_LEAD) for presses, aim, known, seen in digits]

    def _past_the_latches(self, command: Command, now_s: float) -> Sequence[float]:
        if self._feedback is None or not any(command.velocity):
            return command.pose
        digits = zip(self._latches, command.pose, command.velocity, self._feedback.pose, strict=True)
        return [latch.target(wanted, velocity, measured, now_s) for latch, wanted, velocity, measured in digits]

    def _move(self, pose: Sequence[float]) -> None:
        if pose != self._framed[0]:
            counts = [int(deg * COUNTS_PER_DEG) for deg in map(operator.mul, pose, CLOSED_DEG)]
            self._framed = pose, request(POSITION, counts, self._address)
        self.link.write(self._framed[1])

    def stop(self) -> None:
        if self._in_control:
            self._in_control = False
            self._write(DUTY_SHORT_REPLY, [0] * 6)
            self.ports.clock.sleep(TURN_S)
            self._write(LEAVE)
            self.ports.clock.sleep(TURN_S)

    def halt(self) -> None:
        self.connect()
        try:
            self._in_control = True
            self._ask(DUTY_SHORT_REPLY, [0] * 6)
        finally:
            self.close()
