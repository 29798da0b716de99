"""PSYONIC Ability Hand, over a serial port with byte stuffing turned on."""

import array
import math
import operator
import struct
from collections.abc import Sequence
from typing import NamedTuple

from myoedge.edge.common.errors import DeviceError
from myoedge.edge.common.settings import Section
from myoedge.edge.control.anatomy import WHOLE_HAND
from myoedge.edge.control.devices import PRESS_LOAD, Command, Feedback
from myoedge.targets.hands.ability_latch import Latch
from myoedge.targets.hands.base import SerialHand, is_plausible
from myoedge.targets.transport.links import Ports, read_until

# Headers of requests.
POSITION = 0x10
DUTY_SHORT_REPLY = 0x42
READ_SHORT_REPLY = 0xA2
LEAVE = 0x7C
COUNTS_PER_DEG = 32767 / 150
COUNTS_PER_A = 620.606079  # of the hardware that the vendor's client was written for
CLOSED_DEG = (100.0, 100.0, 100.0, 100.0, 100.0, -100.0)
REPLY_BYTES = (72, 72, 39)  # by variant
FULL_GRIP_A = 1.0  # the hand limits a stalled motor near this
ANSWER_S = 0.2  # on connecting; enough for an adapter that holds bytes back
ASKS = 5  # the first frame after a stray byte on the line is lost
TIMEOUT_S = 0.3  # after so long a silence the hand returns to its own control
UNHEARD_S = 1.0  # A hand that has been silent for longer may be anywhere, and is sent to no pose.
UNSEEN_LEAD = 0.04  # A finger may have met something since its last report. This much lead is only a light press.
CONTACT_N = 0.5  # above the touch sensors' noise
FINGERS = 5  # the digits that have a stall latch; the rotator has none
LIMITED = [tuple(bool(bits >> slot & 1) for slot in range(6)) for bits in range(64)]  # by the last byte of a reply
TURN_S = 0.01  # on RS485 a reply must pass before the next frame


def stuff(body: bytes) -> bytes:
    body += bytes([-sum(body) & 0xFF])
    return b"\x7e" + body.replace(b"\x7d", b"\x7d\x5d").replace(b"\x7e", b"\x7d\x5e") + b"\x7e"


def request(header: int, counts: Sequence[int] = (), address: int = 0x50) -> bytes:
    return stuff(struct.pack(f"<BB{len(counts)}h", address, header, *counts))


class Unstuffer:
    """Yields the bodies of whole frames whose checksum holds."""

    def __init__(self) -> None:
        self._pending = b""

    def feed(self, data: bytes) -> list[bytes]:
        *whole, rest = (self._pending + data).split(b"\x7e")
        self._pending = rest[-256:]
        frames = [frame.replace(b"\x7d\x5e", b"\x7e").replace(b"\x7d\x5d", b"\x7d") for frame in whole if frame]
        return [frame[:-1] for frame in frames if len(frame) > 2 and sum(frame) & 0xFF == 0]


class Reply(NamedTuple):
    """One frame from the hand, in physical units."""

    position_deg: tuple[float, ...]
    current_a: tuple[float, ...]
    limited: tuple[bool, ...]
    touch: tuple[int, ...]  # six sensors a digit; none in the short reply


def parse(body: bytes, counts_per_a: float = COUNTS_PER_A) -> Reply | None:
    variant = body[0] & 0x0F
    if body[0] == 0 or variant > 2 or len(body) != REPLY_BYTES[variant] - 1:  # all zeros would pass the checksum
        return None
    words = struct.unpack_from("<12h", body, 1)
    bits = int.from_bytes(body[25:70], "little")
    return Reply(
        tuple([word / COUNTS_PER_DEG for word in words[::2]]),
        WHOLE_HAND.zeros if variant == 1 else tuple([word / counts_per_a for word in words[1::2]]),
        LIMITED[body[-1] % len(LIMITED)],
        () if variant == 2 else tuple([bits >> shift & 0xFFF for shift in range(0, 360, 12)]),
    )


def _has_reply(data: bytes) -> bool:
    return any(map(parse, Unstuffer().feed(data)))


def touch_n(reading: int) -> float:
    """The vendor's rough, uncalibrated conversion."""
    return 121591 / (33000 / (3.3 * reading / 4096) + 10000) + 0.878894 if reading else 0.0


TOUCH_N = array.array("d", map(touch_n, range(4096)))


class Ability(SerialHand):
    """Always in position mode: the vendor calls velocity mode unstable, and a position bounds what a crash can do."""

    def __init__(self, table: Section, ports: Ports) -> None:
        super().__init__(table, ports, 460800)
        self._address = table.whole("address", 0x50, 1, 255)
        self._full_grip_a = table.number("full_grip_a", FULL_GRIP_A, 0.1, 1.0)
        self._counts_per_a = table.number("counts_per_a", COUNTS_PER_A, 10, 32767)
        self._in_control = False
        self._latches = [Latch() for _ in CLOSED_DEG]
        self._feedback: Feedback | None = None
        self._command: Command | None = None
        self._informed: Command | None = None  # the first command after the last feedback; later ones were blind
        self._sent_s = self._heard_s = -math.inf

    def open(self) -> None:
        self.connect()
        self._feedback = self._command = self._informed = None
        self._frames = Unstuffer()
        self._lightest_n = [float("inf")] * 5
        self.check_replies()

    def reopen(self) -> None:
        """Neither a farewell nor a wait for an answer is possible here: either would end a grip that the hand has."""
        self.disconnect()
        self.connect()
        self._frames = Unstuffer()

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
        replies = [reply for body in self._frames.feed(self.link.read()) if (reply := parse(body, self._counts_per_a))]
        if not replies:
            return None
        reply = replies[-1]
        pose = tuple(map(operator.truediv, reply.position_deg, CLOSED_DEG))
        if not (is_plausible(min(pose)) and is_plausible(max(pose))):  # damage that the 8-bit checksum missed
            return None
        pressed_n = list(WHOLE_HAND.zeros)
        touches_n = [TOUCH_N[reading] for reading in reply.touch]
        for digit in range(5 if reply.touch else 0):
            force_n = sum(touches_n[6 * digit : 6 * digit + 6])
            self._lightest_n[digit] = min(self._lightest_n[digit], force_n)  # the sensors never read zero
            pressed_n[digit] = force_n - self._lightest_n[digit]
        load = tuple([abs(current_a) / self._full_grip_a for current_a in reply.current_a])
        now_s = self._heard_s = self.ports.clock.monotonic()
        for n, latch in enumerate(self._latches):
            latch.hear(reply.limited[n], load[n] > PRESS_LOAD or pressed_n[n] > CONTACT_N, now_s)
        hot = [latch.is_shut_off(now_s) for latch in self._latches]
        blocked = tuple([latch.blocks_closing(now_s) and not hot[n] for n, latch in enumerate(self._latches)])
        # A hot palm shuts off every motor. Five fingers that have stalled on something are only a firm grip.
        is_shut_off = any(hot) or all(reply.limited) or all(latch.is_unexplained for latch in self._latches[:FINGERS])
        self._informed = None
        self._feedback = Feedback(pose, load, blocked, tuple(pressed_n), faulty=is_shut_off, overheated=is_shut_off)
        return self._feedback

    def send(self, command: Command | None) -> None:
        now_s = self.ports.clock.monotonic()
        if command is not None:
            self._informed = self._informed or command
            self._move(self._past_the_latches(command, now_s))
        elif (grip := self._grip_to_keep()) and now_s - self._sent_s < TIMEOUT_S:  # No duty would mean no grip.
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
        """None unless a finger presses on something. No finger goes further than it was last known to be safe."""
        if self._feedback is None or self._command is None:
            return None
        if not any(pressing := self._feedback.presses(self._command.pose)):
            return None
        digits = zip(
            pressing, self._command.pose, (self._informed or self._command).pose, self._feedback.pose, strict=True
        )
        return [min(aim, known, 1.0 if presses else seen + UNSEEN_LEAD) for presses, aim, known, seen in digits]

    def _past_the_latches(self, command: Command, now_s: float) -> Sequence[float]:
        if self._feedback is None:
            return command.pose
        digits = zip(self._latches, command.pose, command.velocity, self._feedback.pose, strict=True)
        return [latch.target(wanted, velocity, measured, now_s) for latch, wanted, velocity, measured in digits]

    def _move(self, pose: Sequence[float]) -> None:
        self._write(POSITION, [int(deg * COUNTS_PER_DEG) for deg in map(operator.mul, pose, CLOSED_DEG)])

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
