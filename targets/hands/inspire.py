"""Inspire Robots RH56, over RS485."""

import math
import struct
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from myoedge.edge.common.errors import DeviceError
from myoedge.edge.common.settings import Section
from myoedge.edge.control.anatomy import WHOLE_HAND
from myoedge.edge.control.devices import PRESS_LOAD, TICK_S, Command, Feedback
from myoedge.targets.hands.base import SerialHand
from myoedge.targets.transport.links import Ports

READ = 0x11
WRITE = 0x12
# These are the addresses of the hand's registers.
CLEAR_ERROR = 1004
ANGLE_SET = 1486
FORCE_SET = 1498
SPEED_SET = 1522
ANGLE_ACT = 1546
FORCE_ACT = 1582
REQUEST = b"\xeb\x90"
REPLY = b"\x90\xeb"
CHANNELS = (3, 2, 1, 0, 4, 5)  # Our joints have these channels. The order is its own inverse.
FULL_GRIP_G = 1000
FORCE_STEP_G = 100  # The force limit changes in coarse steps, since each change takes a tick's only write.
TRAVEL_S = 0.6  # A finger takes this long over its range at a speed of 1000.
CONTACT_LOAD = 0.06  # A contact is this load, which is above what a free finger's sensor shows.
CONTACT_SPEED = 50  # A finger slows to this speed on contact, since the hand's force limit overshoots at high speed.
HEALTH_BYTES = 42  # The health block holds force, current, error, status and temperature.
HEALTH_TICKS = 3  # One read in this many is of the health block, and the others are of the angles.
REPLY_S = 0.009  # A reply has left the shared wire by this time, although an adapter may still be holding it back.
BRAKE_S = 0.04  # A stop waits this long for a fresh pose, which allows for a USB adapter's default delay of 16 ms.
ANSWER_S = 0.1  # A request that has had no reply for this long is lost.
LOST_WRITES = 10  # With this many lost in a row, the hand is not taking commands.
UNCONFIRMED = b"?"  # This value stands for a register's content after a lost write.
INHERITED_LEAD = 0.1  # A target this far beyond a finger presses as hard as any earlier process's target did.
TRIES = 5
CLEAR_S = 1.0  # An error is cleared at most this often, so that a real one does not strain the motor.
CLEAR_TO_OPEN_S = 0.2  # A stalled finger that is asked to let go is cleared sooner.
NO_ACTION = -1  # This target leaves a finger's old target in force.
STALLED = (5, 6)  # These are values of a finger's status.
BROKEN = 7
FAULT_BITS = 0b11110  # These bits of a finger's error byte are faults. The lowest bit is a mere stall.
HOT_BIT = 0b10


def frame(command: int, address: int, data: bytes, hand_id: int = 1, header: bytes = REQUEST) -> bytes:
    body = struct.pack("<BBBH", hand_id, len(data) + 3, command, address) + data
    return header + body + bytes([sum(body) & 0xFF])


class Parser:
    """Parses frames into (id, command, address, data). Header bytes can occur in data, so frames are cut by length."""

    def __init__(self, header: bytes) -> None:
        self._header = header
        self._pending = b""

    def feed(self, data: bytes) -> list[tuple[int, int, int, bytes]]:
        data = self._pending + data
        found = []
        at = 0
        keep = None
        while (at := data.find(self._header, at)) >= 0:
            end = at + 5 + data[at + 3] if at + 3 < len(data) else len(data) + 1
            if end > len(data):
                # The frame is unfinished or is garbage, so the search goes on in case a true frame follows.
                keep = at if keep is None else keep
            elif end - at > 8 and sum(data[at + 2 : end - 1]) & 0xFF == data[end - 1]:
                hand_id, _, command, address = struct.unpack_from("<BBBH", data, at + 2)
                found.append((hand_id, command, address, data[at + 7 : end - 1]))
                data = data[end:]
                at = 0
                keep = None
                continue
            at += 1
        self._pending = data[-1:] if keep is None else data[keep:]
        return found


def words(values: Sequence[float]) -> bytes:
    """Pack six values in our joint order into the hand's register order."""
    return struct.pack("<6h", *(round(values[joint]) for joint in CHANNELS))


def _joints(values: Sequence[int]) -> list[int]:
    return [values[channel] for channel in CHANNELS]


class _Request(NamedTuple):
    """A request that awaits its reply."""

    command: int
    address: int
    sent_s: float


class Inspire(SerialHand):
    """Makes one write and one read in each tick. The hand has no time-out, so targets never lead by much.

    Replies may come ticks later. They keep their order, so a skipped reply shows which request was lost.
    """

    def __init__(self, table: Section, ports: Ports) -> None:
        super().__init__(table, ports, 115200)
        self.shortest_tick_s = TICK_S  # A tick's two replies can take nearly a whole tick.
        self._id = table.whole("id", 1, 1, 254)
        self._speed = table.whole("speed", 700, 25, 1000)
        self._sent_grips_g = [0] * len(WHOLE_HAND.zeros)
        self._commanded = False
        self._cleared_s = -math.inf
        self._hottest_c: float | None = None
        self._awaited: deque[_Request] = deque()
        self._answered: _Request | None = None
        self._asked_s = 0.0  # The newest angles were asked for at this time.
        # These were the angles, and their age, when the present hold began.
        self._held: tuple[list[int], float] | None = None
        self._lost_writes = 0

    def _collect(self) -> None:
        for hand_id, command, address, data in self._parser.feed(self.link.read()):
            if hand_id != self._id:
                continue
            if (command, address, len(data)) == (READ, ANGLE_ACT, 12):
                angles = struct.unpack("<6h", data)
                if not all(-100 <= angle <= 1100 for angle in angles):
                    continue
                self._angles = _joints(angles)
                self._fresh = True
            elif (command, address, len(data)) == (READ, FORCE_ACT, HEALTH_BYTES):
                self._load = tuple(max(0, grams) / FULL_GRIP_G for grams in _joints(struct.unpack_from("<6h", data)))
                self._blocked = tuple(status in STALLED for status in _joints(data[30:36]))
                self._has_error = [bool(error) for error in _joints(data[24:30])]
                self._faulty = BROKEN in data[30:36] or any(error & FAULT_BITS for error in data[24:30])
                self._overheated = any(error & HOT_BIT for error in data[24:30])
                self._hottest_c = float(max(data[36:]))
            self._note_reply(command, address)
        while self._awaited and self.ports.clock.monotonic() - self._awaited[0].sent_s > ANSWER_S:
            self._note_loss(self._awaited.popleft())

    def _note_reply(self, command: int, address: int) -> None:
        if any(request[:2] == (command, address) for request in self._awaited):
            while (request := self._awaited.popleft())[:2] != (command, address):
                self._note_loss(request)
            self._answered = request
            self._asked_s = request.sent_s if address == ANGLE_ACT else self._asked_s
            self._lost_writes = 0 if command == WRITE else self._lost_writes

    def _note_loss(self, request: _Request) -> None:
        if request.command == WRITE:
            self._lost_writes += 1
            # The target is written again too, so that even a hand that is held shows when it takes writes again.
            self._written |= dict.fromkeys((request.address, ANGLE_SET), UNCONFIRMED)

    def _request(self, command: int, address: int, data: bytes) -> _Request:
        self.link.write(frame(command, address, data, self._id))
        self._awaited.append(request := _Request(command, address, self.ports.clock.monotonic()))
        return request

    def _exchange(self, command: int, address: int, data: bytes, seconds: float) -> bool:
        """Send a request, and return whether it was answered within `seconds`."""
        request = self._request(command, address, data)
        while True:
            is_overdue = self.ports.clock.monotonic() > request.sent_s + seconds
            self._collect()
            if self._answered is request:
                return True
            if is_overdue:
                return False
            self.ports.clock.sleep(0.0005)

    def _insist(self, command: int, address: int, data: bytes) -> None:
        if not any(self._exchange(command, address, data, ANSWER_S) for _ in range(TRIES)):
            raise DeviceError(
                f"The RH56 on {self.path} does not answer; check its power, and `id` and `baud` in the rig."
            )

    def connect(self) -> None:
        super().connect()
        self._parser = Parser(REPLY)
        self._fresh = False
        self._ticks = 0
        self._load = WHOLE_HAND.zeros
        self._blocked = (False,) * 6
        self._faulty = self._overheated = False
        self._hottest_c = None
        self._has_error = [False] * 6
        self._written: dict[int, bytes] = {}
        self._held = None
        self._awaited.clear()
        self._lost_writes = 0

    def open(self) -> None:
        self.connect()
        self.check_replies()
        self._insist(READ, FORCE_ACT, bytes([HEALTH_BYTES]))
        self._fresh = False
        # A grip from before has a target that we do not know. The finger keeps it until our own target can take over.
        pressing = {n: load for n, load in enumerate(self._load) if load > CONTACT_LOAD}
        self._inherited_g = {n: round(min(1.0, load) * FULL_GRIP_G) for n, load in pressing.items()}

    def reopen(self) -> None:
        self.close()
        self.open()

    def ping(self) -> bool:
        self._insist(READ, ANGLE_ACT, bytes([12]))
        return True

    def read(self, angles: dict[str, float]) -> Feedback | None:
        self._collect()
        fresh = self._fresh
        self._fresh = False
        if not fresh:
            return None
        pose = tuple(1 - angle / 1000 for angle in self._angles)
        touch_n = tuple(9.81 * load for load in self._load)
        is_faulty = self._faulty or self._lost_writes >= LOST_WRITES
        return Feedback(pose, self._load, self._blocked, touch_n, is_faulty, self._overheated, self._hottest_c)

    def _inherits(self, joint: int, command: Command) -> bool:
        """Tell whether a finger keeps an earlier process's target. Ours starts at the finger, and would press less."""
        lead = command.pose[joint] - (1 - self._angles[joint] / 1000)
        velocity = command.velocity[joint]
        return not velocity or (velocity > 0 and self._load[joint] > CONTACT_LOAD and lead < INHERITED_LEAD)

    def _target_angles(self, command: Command) -> list[float]:
        """Return the target angles.

        In a hold they are pulled in for this hand's real speed, so that it stops in time.
        """
        angles = [1000 * (1 - value) for value in command.pose]
        if command.moving:
            self._held = None
            return angles
        seen, age_s = self._held = self._held or (self._angles, self.ports.clock.monotonic() - self._asked_s)
        # A finger that has just begun to open may still be at the speed for contact, since each tick has one write.
        written = self._written.get(SPEED_SET, UNCONFIRMED)
        registers = (self._speed,) * len(CHANNELS) if written == UNCONFIRMED else struct.unpack("<6h", written)
        speeds = [registers[CHANNELS.index(joint)] for joint in range(len(CHANNELS))]
        found = []
        for aim, at, load, speed in zip(angles, seen, self._load, speeds, strict=True):
            closing, opening = (value / TRAVEL_S * (age_s + TICK_S) for value in (self._speed, speed))
            found.append(min(aim if load > PRESS_LOAD else max(aim, at - closing), at + opening))
        return found

    def _wanted(self, command: Command) -> dict[int, bytes]:
        """Return the registers to write and their values, the most urgent first."""
        kept_g = self._inherited_g = {n: grams for n, grams in self._inherited_g.items() if self._inherits(n, command)}
        angles = [NO_ACTION if n in kept_g else angle for n, angle in enumerate(self._target_angles(command))]
        target = {ANGLE_SET: words(angles)}
        if not command.moving:
            return target
        pressing = [load > CONTACT_LOAD and v >= 0 for load, v in zip(self._load, command.velocity, strict=True)]
        speeds = words([min(CONTACT_SPEED, self._speed) if is_pressing else self._speed for is_pressing in pressing])
        grips_g = [FORCE_STEP_G * max(1, int(FULL_GRIP_G * grip / FORCE_STEP_G)) for grip in command.grip]
        for n, grams in enumerate(grips_g):  # A pressing finger keeps its force limit as the wearer's effort fades.
            grips_g[n] = kept_g.get(n, max(grams, self._sent_grips_g[n]) if pressing[n] else grams)
        forces = words(grips_g)
        limits = {SPEED_SET: speeds, FORCE_SET: forces}
        first = self._ticks % HEALTH_TICKS == 0 or not limits.keys() <= self._written.keys()
        return limits | target if first else target | limits

    def send(self, command: Command | None) -> None:
        self._ticks += 1
        if command is None:
            self._held = None
            self._collect()
            # The stop needs a pose read just now, since an old one would pull a moving finger back.
            patience_s = REPLY_S if self._awaited else BRAKE_S  # A hand that owes replies is not worth the wait.
            if self._written.pop(ANGLE_SET, None) and self._exchange(READ, ANGLE_ACT, bytes([12]), patience_s):
                self._exchange(WRITE, ANGLE_SET, self._measured(), REPLY_S)
        else:
            changed = [item for item in self._wanted(command).items() if self._written.get(item[0]) != item[1]]
            # A stop is written before an error is cleared.
            if self._is_time_to_clear(command) and (command.moving or not changed):
                changed = [(CLEAR_ERROR, b"\x01")]
                self._cleared_s = self.ports.clock.monotonic()
            for address, data in changed[:1]:
                self._commanded = True
                if address == FORCE_SET:
                    self._sent_grips_g = _joints(struct.unpack("<6h", data))
                self._written[address] = data
                self._exchange(WRITE, address, data, REPLY_S)
        address, size = (FORCE_ACT, HEALTH_BYTES) if command and self._ticks % HEALTH_TICKS == 0 else (ANGLE_ACT, 12)
        self._request(READ, address, bytes([size]))

    def _is_time_to_clear(self, command: Command) -> bool:
        """Tell whether to clear errors, which keep a finger from moving. A finger stalled on its grip may stay so."""
        since_s = self.ports.clock.monotonic() - self._cleared_s
        stuck = [n for n in range(6) if self._has_error[n] or self._blocked[n]]
        if any(command.velocity[n] < 0 for n in stuck):
            return since_s >= CLEAR_TO_OPEN_S
        return since_s >= CLEAR_S and (self._faulty or any(self._load[n] <= CONTACT_LOAD for n in stuck))

    def _measured(self) -> bytes:
        """Return targets that stop each finger where it is. A pressing finger keeps its target, and so its grip."""
        fingers = zip(self._angles, self._load, strict=True)
        return words([NO_ACTION if load > CONTACT_LOAD else min(1000, max(0, angle)) for angle, load in fingers])

    def _hold_here(self) -> None:
        self._insist(READ, FORCE_ACT, bytes([HEALTH_BYTES]))
        self._insist(READ, ANGLE_ACT, bytes([12]))
        self._insist(WRITE, ANGLE_SET, self._measured())

    def stop(self) -> None:
        if self._commanded:
            self._commanded = False
            self.ports.clock.sleep(REPLY_S)  # A reply may still be on the wire.
            self._hold_here()

    def halt(self) -> None:
        self.connect()
        try:
            self._hold_here()
            self._insist(WRITE, CLEAR_ERROR, b"\x01")  # A stalled finger cannot be opened until its error is cleared.
        finally:
            self.disconnect()
