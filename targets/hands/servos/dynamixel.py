"""ROBOTIS Dynamixel servos of the X series, in protocol 2.0."""

import math
import struct
from collections.abc import Mapping, Sequence

from myoedge.edge.common.errors import DeviceError
from myoedge.edge.common.settings import Section
from myoedge.targets.hands.servos.bus import Bus, Reading
from myoedge.targets.hands.servos.hand import ServoHand
from myoedge.targets.transport.checksums import crc16_buypass
from myoedge.targets.transport.links import Ports, read_until

HEADER, STUFFED = b"\xff\xff\xfd", b"\xff\xff\xfd\xfd"
READ, REBOOT, REPLY, READ_SEVERAL, WRITE_SEVERAL, EVERY_SERVO = 0x02, 0x08, 0x55, 0x82, 0x83, 0xFE
MODE, TORQUE, FAULT, WATCHDOG, GOAL, CURRENT, POSITION, CELSIUS = 11, 64, 70, 98, 116, 126, 132, 146
STATE = struct.Struct("<B5xB27xb17xi6xh4xi10xB")  # The state covers the registers from TORQUE to CELSIUS.
POSITION_MODES = (3, 4, 5)
HEAT = 4  # This bit of the fault register means overheating.
WATCHDOG_STEPS = 15  # The servo's watchdog counts in steps of 20 ms. The loop brakes a hang well before it fires.
COOL_C = 55
REBOOT_S = 5.0  # Reboots are at least this far apart.
LONGEST_PACKET = 256
MODE_S = 0.5


def packet(number: int, order: int, parameters: bytes = b"") -> bytes:
    body = (bytes([order]) + parameters).replace(HEADER, STUFFED)
    start = HEADER + struct.pack("<BBH", 0, number, len(body) + 2) + body
    return start + struct.pack("<H", crc16_buypass(start))


def replies_in(data: bytes) -> tuple[list[tuple[int, bytes]], bytes]:
    """Return each valid reply's servo and data, and the bytes to keep. Stuffing keeps the header out of every body."""
    found, parts = [], data.split(HEADER + b"\0")
    for part in parts[1:]:
        size = int.from_bytes(part[1:3], "little")
        whole = HEADER + b"\0" + part[: 3 + size]
        if size >= 4 and len(part) >= 3 + size and whole[-2:] == struct.pack("<H", crc16_buypass(whole[:-2])):
            found += [(part[0], whole[9:-2].replace(STUFFED, HEADER))] * (part[3] == REPLY)
            if part is parts[-1]:
                return found, part[3 + size :][-len(HEADER) :]
    return found, (HEADER + b"\0" + parts[-1] if len(parts) > 1 else parts[-1])[-LONGEST_PACKET:]


def _write(address: int, values: Mapping[int, bytes]) -> bytes:
    rows = b"".join(bytes([number]) + value for number, value in values.items())
    return rows and packet(EVERY_SERVO, WRITE_SEVERAL, struct.pack("<HH", address, len(rows) // len(values) - 1) + rows)


class DynamixelBus(Bus):
    """A Dynamixel bus, on which each servo's own watchdog stops it if the host falls silent."""

    title = "The Dynamixel bus"
    numbers = range(253)
    values = (-(1 << 20) + 1, (1 << 20) - 1)
    step = 12

    def __init__(self, table: Section, ports: Ports, servos: Sequence[int]) -> None:
        super().__init__(table, ports, servos)
        self._full_load = table.number("full_load", 500, 10, 32767)
        self._round_s = self.busy_s(28 + (STATE.size + 17) * len(servos))
        self._are_modes_known = False
        self._rebooted_s = -math.inf

    def connect(self) -> None:
        super().connect()
        self._pending, self._mends, self._free_s = b"", dict[int, bytes](), -math.inf
        if not self._are_modes_known:
            self._check_modes()

    def _check_modes(self) -> None:
        """Refuse a servo that is not in a position mode, since it would ignore goals and run on an old speed."""
        modes: dict[int, bytes] = {}

        def has_all(data: bytes) -> bool:
            modes.update((number, mode) for number, mode in replies_in(data)[0] if len(mode) == 1)
            return modes.keys() >= set(self.servos)

        for is_last in (False, True):
            self.link.write(packet(EVERY_SERVO, READ_SEVERAL, struct.pack("<HH", MODE, 1) + bytes(self.servos)))
            try:
                read_until(self.link, self.ports.clock, has_all, MODE_S, "")
                break
            except DeviceError:
                if is_last:  # A servo waits for the one before it, so only the first that is missing is known.
                    missing = [number for number in self.servos if number not in modes]
                    raise self.silence(missing[:1] if modes else missing) from None
        for number in (number for number in self.servos if modes[number][0] not in POSITION_MODES):
            raise DeviceError(f"Servo {number} on {self.path} is not in a position mode; set its operating mode to 5.")
        self._are_modes_known = True

    def exchange(self, goals: Mapping[int, float]) -> None:
        if (now_s := self.ports.clock.monotonic()) < self._free_s:
            return
        self._free_s, mends, self._mends = now_s + self._round_s, self._mends, {}
        sound = {number: struct.pack("<i", round(value)) for number, value in goals.items() if number not in mends}
        asking = packet(EVERY_SERVO, READ_SEVERAL, struct.pack("<HH", TORQUE, STATE.size) + bytes(self.servos))
        self.link.write(b"".join([*mends.values(), _write(GOAL, sound), asking]))

    def _mend(self, number: int, torque: int, fault: int, watchdog: int, position: int, celsius: int) -> bytes:
        """Return the packets that bring a servo back into service where it stands."""
        if fault and not torque:
            if celsius > COOL_C or self.ports.clock.monotonic() < self._rebooted_s + REBOOT_S:
                return b""
            self._rebooted_s = self.ports.clock.monotonic()
            return packet(number, REBOOT)
        steps = (
            []
            if torque and watchdog >= 0
            else [(WATCHDOG, b"\0"), (GOAL, struct.pack("<i", position)), (TORQUE, b"\1")]
        )
        steps += [(WATCHDOG, bytes([WATCHDOG_STEPS]))] * (bool(steps) or watchdog != WATCHDOG_STEPS)
        return b"".join(_write(address, {number: value}) for address, value in steps)

    def news(self) -> dict[int, Reading]:
        replies, self._pending = replies_in(self._pending + self.link.read())
        found = {}
        for number, state in replies:
            if number in self.servos and len(state) == STATE.size:
                torque, fault, watchdog, goal, current, position, celsius = STATE.unpack(state)
                if mend := self._mend(number, torque, fault, watchdog, position, celsius):
                    self._mends[number] = mend
                held, load = goal if torque and watchdog >= 0 else None, abs(current) / self._full_load
                found[number] = Reading(position, held, load, celsius, bool(fault), bool(fault & HEAT))
        return found

    def _write_all(self, address: int) -> None:
        self.ports.clock.sleep(self._round_s)
        self.link.write(_write(address, dict.fromkeys(self.servos, b"\0")))

    def farewell(self) -> None:
        """Turn the watchdogs off, which would otherwise fire and slacken a grip."""
        self._write_all(WATCHDOG)

    def relax(self) -> None:
        self._write_all(TORQUE)


class Dynamixel(ServoHand):
    """A hand of Dynamixel servos, such as the LEAP hand."""

    bus = DynamixelBus
