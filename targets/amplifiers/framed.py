"""A microcontroller bridge, over USB serial or SPI, whose frame the rig file declares."""

import math
import re

import numpy as np

from myoedge.edge.common.arrays import Array
from myoedge.edge.common.settings import Section
from myoedge.edge.control.devices import Block
from myoedge.edge.model import MAX_CHANNELS
from myoedge.targets.amplifiers.base import Driver, ModelNeeds
from myoedge.targets.transport import spi
from myoedge.targets.transport.checksums import CHECKSUMS
from myoedge.targets.transport.framing import Counters, Framer, Mark, integers
from myoedge.targets.transport.links import BOOT_S, Ports, drain

FORMATS = [f"{kind}{order}" for kind in ("i16", "u16", "i24", "u24", "i32", "f32") for order in ("le", "be")]
MOST_ENVELOPES = 16  # Nobody wires up more sensors than this that smooth their own signal.
START_S = 1.2  # between two tries. Some sketches obey only after a second's quiet, and stop at any further byte.


class Layout:
    """sync | counter | header | samples, each of all inputs and then the auxiliary ones | trailer | checksum"""

    def __init__(self, table: Section) -> None:
        self.sync = table.hex("sync")
        self.counter_bytes = table.choice("counter_bytes", (0, 1, 2, 4))
        self.inputs = table.whole("inputs", low=1, high=MAX_CHANNELS)
        self.aux = table.whole("aux_inputs", 0, 0, 64)
        self.samples = table.whole("samples_per_frame", 1, 1, 64)
        self.kind, bits, order = re.findall(r"(.)(\d+)(..)", table.choice("format", FORMATS))[0]
        self.word_bytes = int(bits) // 8
        self.big = order == "be"
        self.fields_big = table.choice("field_order", ("le", "be"), order) == "be"
        is_centred = self.kind == "u" and not ("envelope" in table and table.yes_or_no("envelope"))
        self.zero = table.number("zero_count", 2 ** (int(bits) - 1) if is_centred else 0)
        self.checksum_bytes, self.checksum = CHECKSUMS[table.choice("checksum", CHECKSUMS)]
        self.checked_from = 0 if table.flag("checksum_covers_sync", True) else len(self.sync)
        self.start = len(self.sync) + self.counter_bytes + table.whole("header_bytes", 0, 0, 256)
        self.end = self.start + self.samples * (self.inputs + self.aux) * self.word_bytes
        self.checked_to = self.end + table.whole("trailer_bytes", 0, 0, 256)
        self.size = self.checked_to + self.checksum_bytes
        if self.size > 1 << 16:
            raise table.error("samples_per_frame", f"makes frames of {self.size} bytes", "keep them under 64 kB")

    def signature(self, frame: bytes) -> bytes:
        value = self.checksum(frame[self.checked_from : self.checked_to])
        return value.to_bytes(self.checksum_bytes, "big" if self.fields_big else "little")

    def _are_signed(self, frames: Array) -> Array:
        good: Array = (frames[:, : len(self.sync)] == np.frombuffer(self.sync, np.uint8)).all(axis=1)
        for n in np.flatnonzero(good):
            frame = frames[n].tobytes()
            good[n] = self.signature(frame) == frame[self.checked_to :]
        return good

    def framer(self) -> Framer:
        size = self.counter_bytes
        counters = Counters([len(self.sync)], size, big=self.fields_big) if size else None
        confirm = (4, 2, 1)[min(self.checksum_bytes, 2)]
        marks = [Mark(offset, 0xFF, value) for offset, value in enumerate(self.sync)]
        valid = self._are_signed if self.checksum_bytes else None
        return Framer(self.size, marks=marks, valid=valid, counters=counters, confirm=confirm)

    def values(self, frames: Array) -> Array:
        data = np.ascontiguousarray(frames[:, self.start : self.end])
        if self.kind == "f":
            words = data.view(">f4" if self.big else "<f4")
        else:
            words = integers(data, self.word_bytes, big=self.big, signed=self.kind == "i")
        return np.asarray(words.reshape(-1, self.inputs + self.aux).astype(np.float32) - np.float32(self.zero))


class SpiStream:
    """A bridge as an SPI slave: it sends whole frames while it has some, and zeros in between."""

    def __init__(self, bus: spi.Bus, ports: Ports, transfer_bytes: int, start: bytes) -> None:
        self._bus = bus
        self._clock = ports.clock
        self._silence = bytes(transfer_bytes)
        if start:
            bus.transfer(0, start)
        self._pump = ports.pump(self._fetch)
        self.read = self._pump.read

    def _fetch(self) -> bytes:
        data = self._bus.transfer(0, self._silence)
        if data.endswith(bytes(16)):  # drained: let some frames gather
            self._clock.sleep(0.002)
        return data

    def write(self, data: bytes) -> None:
        self._pump.close()  # only the last words are ever written
        self._bus.transfer(0, data)

    def close(self) -> None:
        self._pump.close()
        self._bus.close()


class Framed(Driver):
    """Reads the frames of a `Layout`."""

    def __init__(self, table: Section, needs: ModelNeeds, ports: Ports) -> None:
        super().__init__(ports)
        self.layout = layout = Layout(table)
        self.rate_hz = table.number("rate_hz", low=100, high=50000)
        self._uv_per_count = table.number("uv_per_count", low=1e-9)
        rail = 1e9 if layout.kind == "f" else 2 ** (8 * layout.word_bytes - 1) - 1
        self.full_scale_uv = table.number("full_scale_uv", rail * self._uv_per_count, 1)
        self._aux_v_per_count = table.number("aux_v_per_count") if layout.aux else 0.0
        self._start = table.hex("start", "")
        self._stop = table.hex("stop", "")
        self.wiring = None
        if "spi" in table or "emulator_port" in table:
            if layout.checksum_bytes < 2 or not layout.counter_bytes:
                raise table.error("spi", "needs a counter and a checksum of 16 bits or more", "add them to the frame")
            self.wiring = spi.Wiring(table, ports, table.whole("spi_mode", 0, 0, 3), 16_000_000, needs_ready=False)
        else:
            self._path = table.device("port")
            self._baud = table.whole("baud", 3_000_000, 1200)
            self.serial_line = self._path, self._baud
        self.envelope = None if layout.inputs <= MOST_ENVELOPES else False
        self.arrange(table, needs, layout.inputs, aux=layout.aux)

    def open(self) -> None:
        self._framer, frame_samples = self.layout.framer(), self.layout.samples
        framer = self._framer
        if self.wiring is not None:
            self.link = SpiStream(self.wiring.open(), self.ports, spi.MAX_TRANSFER_BYTES, self._start)
        else:
            bytes_per_s = self.rate_hz / frame_samples * framer.size
            self.link = self.ports.serial(self._path, self._baud, bytes_per_s=bytes_per_s)
            self.awaits(self.link, lambda samples: framer.bytes_until(samples / frame_samples))
            if self._stop:  # what the bridge has queued is old
                self.link.write(self._stop)
                drain(self.link, self.ports.clock)
            if self._start:
                self._ask_to_start()

    def _ask_to_start(self) -> None:
        """An Arduino resets as its port opens, and misses what is sent meanwhile."""
        clock = self.ports.clock
        for _ in range(math.ceil(BOOT_S / START_S)):
            self.link.write(self._start)
            end_s = clock.monotonic() + START_S
            while clock.monotonic() < end_s:
                if len(self._framer.feed(self.link.read()).data):
                    return
                clock.sleep(0.002)

    def read(self) -> Block:
        frames = self._framer.feed(self.link.read())
        layout = self.layout
        values = layout.values(frames.data)
        # Under a strong checksum a damaged frame is only a lost one.
        misaligned = frames.skipped_bytes > 0 and layout.checksum_bytes < 2
        aux_v = values[:, layout.inputs :] * self._aux_v_per_count
        lost = frames.lost * layout.samples
        return self.block(values[:, : layout.inputs], self._uv_per_count, aux_v=aux_v, lost=lost, misaligned=misaligned)

    def farewell(self) -> bytes:
        return self._stop
