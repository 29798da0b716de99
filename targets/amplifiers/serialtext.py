"""The lines of numbers that an ordinary Arduino sketch prints."""

import contextlib
import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from myoedge.edge.common.arrays import Array
from myoedge.edge.common.errors import DeviceError
from myoedge.edge.common.settings import Section
from myoedge.edge.control.devices import Block
from myoedge.targets.amplifiers import sniffing
from myoedge.targets.amplifiers.base import Clipping, Driver, ModelNeeds, UnfitError, scale_setting
from myoedge.targets.transport.links import BOOT_S, Ports

# Digits in a label, as in "A0:512" or "Sensor 1 = 512", are no value.
NUMBER = re.compile(rb"(?<![\w.])[-+]?\d{1,12}+(?:\.\d*+)?+(?:[eE][-+]?\d{1,2}+)?+(?!\d|\w*\s*[:=])")
MOST_INPUTS = 64
LONGEST_LINE = 1024
LEAST_RATE_HZ = 40  # The decoder takes a step 32 times a second, and each needs a sample.
MEASURE_S = 1.0
LINES_TO_MEASURE = 3
USUAL_SHARE = 0.7  # of its lines must have one form
TOP_COUNTS = (1023, 4095)  # of the usual converters
POLL_S = 0.002
FULL_LINE = 0.8  # A sketch that uses this share of its baud rate is slowed by that.
BITS_A_BYTE = 10

# A sketch has no clock of its own: its pace follows `delay`, and even the count of digits that it prints.
MOST_STRETCH = 0.25
JITTER_S = 0.02  # Lines that are no later, or earlier, are passed on as they are.
FORGIVEN_S = 0.08  # Lines that are later have been held up, which must show.


def form_of(line: bytes) -> bytes:
    """What is left of a line without its values. A line of another form than the usual one is damaged, or a remark."""
    return b"".join(NUMBER.sub(b"#", line).split())


class Lines:
    """Cuts a stream into lines. The first is dropped, since we may have joined in its middle."""

    def __init__(self) -> None:
        self._pending = b""
        self._has_begun = False

    def feed(self, data: bytes) -> list[bytes]:
        *lines, rest = re.split(rb"[\r\n]", self._pending + data)
        self._pending = rest[-LONGEST_LINE:]
        whole, self._has_begun = lines[not self._has_begun :], self._has_begun or bool(lines)
        return [line for line in whole if line.strip()]


@dataclass(frozen=True)
class Sketch:
    """What a sketch was seen to print."""

    form: bytes
    rows: Array  # lines x numbers
    rate_hz: float
    bytes_per_s: float

    def parse(self, lines: list[bytes]) -> Array:
        rows = [list(map(float, NUMBER.findall(line))) for line in lines if form_of(line) == self.form]
        width = self.form.count(b"#")
        return np.array([row for row in rows if len(row) == width]).reshape(-1, width)


class Pacer:
    """Turns lines into samples at a steady rate, by repeating or dropping one now and then."""

    def __init__(self, rate_hz: float, lines_per_s: float, now_s: float) -> None:
        self._rate_hz = rate_hz
        self._line_s = 1 / (rate_hz if abs(lines_per_s / rate_hz - 1) < 0.03 else lines_per_s)
        self._reached_s = now_s  # the time of the newest line, as the count of lines has it
        self._part = 0.5  # of a sample

    def samples(self, now_s: float, lines: int) -> int:
        worth_s = lines * self._line_s
        late_s = now_s - self._reached_s - worth_s
        if late_s < FORGIVEN_S:
            beyond_s = late_s - min(max(late_s, -JITTER_S), JITTER_S)
            worth_s += min(max(beyond_s, -MOST_STRETCH * worth_s), MOST_STRETCH * worth_s)
        self._reached_s += worth_s
        count, self._part = divmod(self._part + worth_s * self._rate_hz, 1)
        return int(count)


class SerialText(Driver):
    """It sends nothing. With no model, and no `rate_hz` or no `inputs`, it listens once as the rig is read."""

    envelope = None

    def __init__(self, table: Section, needs: ModelNeeds, ports: Ports) -> None:
        super().__init__(ports)
        self._path, self._baud = self.serial_line = table.device("port"), table.whole("baud", 115200, 300, 4_000_000)
        self._uv_per_count = scale_setting(table, self)
        self.full_scale_uv = table.number("full_scale_uv", np.inf, 1e-6)
        self._width = table.whole("inputs", 0, 1, MOST_INPUTS)
        self._is_rate_given = "rate_hz" in table
        self.rate_hz = table.number("rate_hz", needs.rate_hz or 0, 1, 20_000)
        if not (self.rate_hz and (self._width or needs.channels or "channels" in table)):
            with contextlib.closing(self):
                sketch = self._listen()
            self._width = self._width or sketch.rows.shape[1]
            self.rate_hz = self.rate_hz or float(f"{sketch.rate_hz:.2g}")
        self.arrange(table, needs, self._width or MOST_INPUTS)

    def _error(self, text: str) -> DeviceError:
        return UnfitError(f"The sketch on {self._path} {text}.")

    def _listen(self) -> Sketch:
        """From its first line of numbers on. What comes in the first read may have waited, and is not counted."""
        self.link, self._lines = self.ports.serial(self._path, self._baud, bytes_per_s=self._baud / 10), Lines()
        clock, heard, size = self.ports.clock, list[tuple[float, bytes]](), 0
        end_s = clock.monotonic() + BOOT_S
        while clock.monotonic() < end_s:
            clock.sleep(POLL_S)
            size += len(data := self.link.read())
            now_s = clock.monotonic()
            heard += [(now_s, line) for line in self._lines.feed(data) if line.isascii() and NUMBER.search(line)]
            if len(heard) > LINES_TO_MEASURE:
                end_s = min(end_s, max(now_s, heard[LINES_TO_MEASURE][0] + MEASURE_S))
        if not heard:
            self.close()
            if size and (found := sniffing.what_arrives(self.ports, self._path, self._baud)):
                raise self._error(f"prints no lines of numbers. {found.removesuffix('.')}")
            raise self._error("does not answer; check its cable, and that it prints with Serial.println")
        form = Counter(form_of(line) for _, line in heard).most_common(1)[0][0]
        usual = [(at_s, line) for at_s, line in heard if form_of(line) == form]
        if len(usual) < USUAL_SHARE * len(heard) and len(heard) > LEAST_RATE_HZ:
            shown = " and ".join(repr(line[:30].decode()) for _, line in heard[-2:])
            raise self._error(f"prints lines of several forms, such as {shown}; print all sensors in one line")
        later = [line for at_s, line in usual if at_s > usual[0][0]]
        span_s = max(usual[-1][0] - usual[0][0], POLL_S)
        rows = Sketch(form, np.zeros(0), 0, 0).parse([line for _, line in usual])
        return self._if_fast_enough(Sketch(form, rows, len(later) / span_s, sum(len(x) + 2 for x in later) / span_s))

    def _if_fast_enough(self, sketch: Sketch) -> Sketch:
        if sketch.rate_hz >= LEAST_RATE_HZ:
            return sketch
        remedy = "shorten its delay() to 10 ms or less"
        if sketch.bytes_per_s * BITS_A_BYTE > FULL_LINE * self._baud:
            remedy = f"{self._baud} baud carries no more, so use 115200 in Serial.begin and in `baud`"
        raise self._error(
            f"is too slow: it prints {sketch.rate_hz:.2g} line(s) a second, and a hand needs {LEAST_RATE_HZ}; {remedy}"
        )

    def _check(self, sketch: Sketch) -> None:
        width = sketch.rows.shape[1]
        if width != (self._width or width) or self.inputs.max() >= width:
            wanted = self._width or self.inputs.max() + 1
            raise self._error(f"prints {width} numbers a line, not {wanted}; correct `inputs`, or calibrate anew")
        if abs(sketch.rate_hz / self.rate_hz - 1) > MOST_STRETCH:
            source = "`rate_hz` says" if self._is_rate_given else "it did before, or as the model needs"
            raise self._error(
                f"prints {sketch.rate_hz:.0f} lines a second, not {self.rate_hz:g} as {source}; "
                f"set rate_hz = {sketch.rate_hz:.0f} and calibrate, or change its delay()"
            )
        steps = np.diff(sketch.rows, axis=0)
        for column in self.inputs[(steps[:, self.inputs] > 0).all(axis=0)]:
            raise self._error(f"prints a time or a count as its number {column + 1}; list the others in `channels`")

    def open(self) -> None:
        self._sketch = self._listen()
        self._check(self._sketch)
        self._clipping = Clipping(self._sketch.rows.shape[1], self._sketch.rate_hz, 0.3)
        self._pacer = Pacer(self.rate_hz, self._sketch.rate_hz, self.ports.clock.monotonic())

    def read(self) -> Block:
        lines = self._lines.feed(self.link.read())
        rows, now_s = self._sketch.parse(lines), self.ports.clock.monotonic()
        count = self._pacer.samples(now_s, len(lines))
        kept = round(count * len(rows) / len(lines)) if lines else 0
        picks = (np.arange(1, kept + 1) * len(rows) - 1) // max(kept, 1)
        is_off = self._clipping.of(np.isin(rows, TOP_COUNTS))
        return self.block(rows[picks], self._uv_per_count, lost=count - kept, lead_off=is_off)
