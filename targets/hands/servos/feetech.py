"""Feetech's SCS and STS servos, on one half-duplex line."""

import math
from collections.abc import Mapping, Sequence

from myoedge.edge.common.errors import DeviceError
from myoedge.edge.common.settings import Section
from myoedge.targets.hands.servos.bus import BITS_A_BYTE, Bus, Reading
from myoedge.targets.hands.servos.hand import ServoHand
from myoedge.targets.transport.links import Ports, read_until
from myoedge.targets.transport.pumps import Spacer

READ, WRITE_SEVERAL, EVERY_SERVO = 0x02, 0x83, 0xFE
MODEL, TORQUE, GOAL, POSITION, LOAD, CELSIUS, ERRORS = 3, 40, 42, 56, 60, 63, 65
STATE_BYTES = ERRORS + 1 - TORQUE
MODEL_BYTES = 3  # An adapter may echo our request, which has two parameters and so cannot pass for this reply.
# The series is recognised by the bytes of the SCS0009's and STS3215's model numbers.
SERIES = {frozenset((4, 5)): "scs", frozenset((3, 9)): "sts"}
TOPS = {"scs": 1023, "sts": 4095}
# These are bits of the error byte. A supply voltage that is a little off stops nothing.
HEAT, STOPPING = 4, 2 | 4 | 8 | 32
SIGN = 1 << 10  # This bit is the sign of a load, which is in thousandths.
# Requests are this far apart, so that each reply has the line to itself although USB gathers bytes for 1 ms.
GAP_S = 0.0015
MODEL_S = 0.3


def packet(number: int, order: int, parameters: bytes) -> bytes:
    body = bytes([number, len(parameters) + 2, order]) + parameters
    return b"\xff\xff" + body + bytes([~sum(body) & 0xFF])


def replies_in(data: bytes, size: int) -> tuple[list[tuple[int, int, bytes]], bytes]:
    """Return (servo, errors, parameters) for each valid packet with `size` parameters, and the bytes to keep."""
    found, at = [], 0
    while 0 <= (start := data.find(b"\xff\xff", at)) <= len(data) - size - 6:
        body, check = data[start + 2 : start + size + 5], data[start + size + 5]
        is_sound = body[1] == size + 2 and ~sum(body) & 0xFF == check
        found += [(body[0], body[2], body[3:])] * is_sound
        at = start + (size + 6 if is_sound else 1)
    return found, data[max(at, len(data) - size - 5) :]


class FeetechBus(Bus):
    """A Feetech bus. SCS servos have no group read, so each is asked in turn without waiting for the last reply."""

    title = "The Feetech bus"
    numbers = range(254)
    values = (0, 4095)
    step = 4

    def __init__(self, table: Section, ports: Ports, servos: Sequence[int]) -> None:
        super().__init__(table, ports, servos)
        self._series = table.choice("series", TOPS, None)
        self._full_load = table.number("full_load", 1000, 50, 1000)
        self._gap_s = GAP_S + (8 + STATE_BYTES + 6) * BITS_A_BYTE / self.baud
        self._round_s = self.busy_s(math.ceil((len(servos) + 1) * self._gap_s * self.baud / BITS_A_BYTE))
        self._spacer: Spacer | None = None

    def connect(self) -> None:
        super().connect()
        self._pending, self._limp, self._free_s = b"", dict[int, int](), -math.inf
        self._series = self._series or self._found_series()
        self._spacer = self.ports.spacer(self.link, self._gap_s)

    def disconnect(self) -> None:
        spacer, self._spacer = self._spacer, None
        if spacer is not None:
            spacer.close()
        super().disconnect()

    def _model_of(self, number: int) -> bytes | None:
        self.link.write(packet(number, READ, bytes([MODEL, MODEL_BYTES])))
        try:
            data = read_until(self.link, self.ports.clock, lambda data: replies_in(data, MODEL_BYTES)[0], MODEL_S, "")
        except DeviceError:
            return None
        return replies_in(data, MODEL_BYTES)[0][0][2][:2]

    def _found_series(self) -> str:
        """Ask the servos for their series.

        The two differ in byte order, so a wrong guess would send them far astray.
        """
        if (model := next(filter(None, map(self._model_of, self.servos * 2)), None)) is None:
            raise self.silence(self.servos)
        if frozenset(model) not in SERIES:
            raise DeviceError(f'The servos on {self.path} are of an unknown model; set series = "scs" or "sts".')
        return SERIES[frozenset(model)]

    def _word(self, value: float) -> bytes:
        return min(round(value), TOPS[self._series]).to_bytes(2, "big" if self._series == "scs" else "little")

    def _write(self, address: int, values: Mapping[int, bytes]) -> list[bytes]:
        rows = b"".join(bytes([number]) + value for number, value in values.items())
        return (
            [packet(EVERY_SERVO, WRITE_SEVERAL, bytes([address, len(rows) // len(values) - 1]) + rows)] if rows else []
        )

    def exchange(self, goals: Mapping[int, float]) -> None:
        if self._spacer is None:
            raise DeviceError(f"The hand on {self.path} is not connected; open it first.")
        if (now_s := self.ports.clock.monotonic()) < self._free_s:
            return
        self._free_s, limp, self._limp = now_s + self._round_s, self._limp, {}
        writes = self._write(GOAL, {number: self._word(value) for number, value in {**goals, **limp}.items()})
        writes += self._write(TORQUE, dict.fromkeys(limp, b"\x01"))
        reads = [packet(number, READ, bytes([TORQUE, STATE_BYTES])) for number in self.servos]
        self._spacer.put([b"".join([*writes, reads[0]]), *reads[1:]])

    def news(self) -> dict[int, Reading]:
        replies, self._pending = replies_in(self._pending + self.link.read(), STATE_BYTES)
        found = {}
        for number, errors, state in replies:
            words = (state[address - TORQUE :][:2] for address in (GOAL, POSITION, LOAD))
            goal, position, load = (
                int.from_bytes(word, "big" if self._series == "scs" else "little") for word in words
            )
            if number in self.servos and position <= TOPS[self._series]:
                errors |= state[ERRORS - TORQUE]
                self._limp |= {} if state[0] else {number: position}
                held, share = goal if state[0] else None, load % SIGN / self._full_load
                faults = bool(errors & STOPPING), bool(errors & HEAT)
                found[number] = Reading(position, held, share, state[CELSIUS - TORQUE], *faults)
        return found

    def relax(self) -> None:
        self.ports.clock.sleep(self._round_s)
        self.link.write(self._write(TORQUE, dict.fromkeys(self.servos, b"\x00"))[0])


class Feetech(ServoHand):
    """A hand of Feetech servos, such as the AmazingHand."""

    bus = FeetechBus
