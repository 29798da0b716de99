"""A Lab Streaming Layer stream, through pylsl."""

import contextlib
import math
import os
import re
from collections import deque
from typing import Any

import numpy as np

from myoedge.edge.common.errors import DeviceError, InputError, reason
from myoedge.edge.common.settings import Section
from myoedge.edge.control.devices import Block
from myoedge.edge.model import MAX_CHANNELS, MAX_RATE_HZ, is_same_rate
from myoedge.targets.amplifiers.base import Driver, ModelNeeds
from myoedge.targets.transport.links import CONNECT_S, LOOPBACK, Ports
from myoedge.targets.transport.streams import DeviceErrors

# By itself liblsl asks the whole network for streams. This has it ask one host alone.
CONFIG = """[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
ListenAddress = 127.0.0.1
MachineAddresses = {{127.0.0.1}}
[lab]
KnownPeers = {{{host}}}
[log]
level = -2
"""
UV_PER_UNIT = {"v": 1e6, "volt": 1e6, "mv": 1e3, "millivolt": 1e3, "uv": 1.0, "µv": 1.0, "microvolt": 1.0}
RIVALS_S = 1.0  # A second stream of the same name answers within this.
BUFFER_S = 1
LASTING_S = 0.15  # Many senders stamp a chunk as they push it, so only a gap that lasts is a loss.


def _library(ports: Ports) -> Any:
    try:
        return ports.library("pylsl", "lsl")
    except RuntimeError as error:  # Its wheel for aarch64 has no liblsl.
        raise InputError(
            f"pylsl finds no liblsl ({reason(error)}); see `lsl` in docs/reference/amplifiers.md."
        ) from error


class Gaps:
    """Counts the samples that the time stamps leave out."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._expected_s = math.inf
        self._excess_s: deque[tuple[float, float]] = deque()  # a stamp, and by how much it was later than expected

    def lost(self, stamp_s: float, came: int) -> int:
        self._expected_s = min(stamp_s, self._expected_s + came / self._rate_hz)
        self._excess_s.append((stamp_s, stamp_s - self._expected_s))
        while len(self._excess_s) > 1 and not 0 <= stamp_s - self._excess_s[1][0] < LASTING_S:
            self._excess_s.popleft()
        lost = int(min(excess_s for _, excess_s in self._excess_s) * self._rate_hz + 0.5)
        if lost:
            self._expected_s += lost / self._rate_hz
            self._excess_s = deque([(stamp_s, 0.0)])
        return lost


class Lsl(Driver):
    """With no model, and no `rate_hz` or no `inputs`, it looks for the stream once as the rig is read."""

    envelope = None

    def __init__(self, table: Section, needs: ModelNeeds, ports: Ports) -> None:
        super().__init__(ports)
        self._marks = {key: table.text(key) for key in ("name", "source_id", "type") if key in table}
        if not self._marks:
            raise table.error("name", "is missing", "set it, `source_id` or `type` to the stream's")
        self._title = f"LSL stream {next(iter(self._marks.values()))!r}"
        self._host = table.text("host", LOOPBACK)
        if not re.fullmatch(r"[\w.-]+", self._host):
            raise table.error("host", f"is {self._host!r}", "set it to the sender's name or IPv4 address")
        self._given_uv = table.number("uv_per_count", 0, 1e-9)
        self.full_scale_uv = table.number("full_scale_uv", np.inf, 1e-6)
        self.rate_hz = table.number("rate_hz", needs.rate_hz or 0, 1, MAX_RATE_HZ)
        width = table.whole("inputs", 0, 1, MAX_CHANNELS)
        self._errors = DeviceErrors(f"The {self._title} was lost", "check its sender")
        self._inlet: Any = None
        if not (self.rate_hz and (width or needs.channels or "channels" in table)):
            stream = self._stream()
            width, self.rate_hz = width or stream.channel_count(), self.rate_hz or stream.nominal_srate()
        self.arrange(table, needs, width or MAX_CHANNELS)

    def _stream(self) -> Any:
        lsl = _library(self.ports)
        with self._errors:
            if "LSLAPICFG" not in os.environ:  # Whoever sets that has chosen where to look.
                lsl.set_config_content(CONFIG.format(host=self._host))
            for wait_s in (RIVALS_S, CONNECT_S):
                streams = lsl.resolve_streams(wait_s)
                if found := [s for s in streams if all(getattr(s, k)() == v for k, v in self._marks.items())]:
                    break
        if not found:
            others = ", ".join(sorted(repr(stream.name()) for stream in streams)) or "none"
            raise DeviceError(f"There is no {self._title} on {self._host} (it has {others}); start it, or set `host`.")
        if len(found) > 1:
            raise DeviceError(f"There is more than one {self._title}; tell them apart with `name` and `source_id`.")
        if not found[0].nominal_srate() > 0 or found[0].channel_format() == lsl.cf_string:
            raise DeviceError(f"The {self._title} holds markers, and no signal at a steady rate; name another.")
        return found[0]

    def _scale_uv(self, described: Any) -> float:
        channel = described.desc().child("channels").child("channel")
        for _ in range(self.inputs[0]):
            channel = channel.next_sibling()
        return UV_PER_UNIT.get(channel.child_value("unit").strip().lower().removesuffix("s"), 1.0)

    def open(self) -> None:
        stream = self._stream()
        width, rate_hz = stream.channel_count(), stream.nominal_srate()
        if self.inputs.max() >= width or not is_same_rate(rate_hz, self.rate_hz):
            raise DeviceError(
                f"The {self._title} has {width} channels at {rate_hz:g} Hz, but {self.inputs.max() + 1} at "
                f"{self.rate_hz:g} Hz are needed; correct `inputs` and `rate_hz`, or use another model."
            )
        with self._errors:
            # An inlet that recovers by itself would hide the gap.
            self._inlet = _library(self.ports).StreamInlet(stream, max_buflen=BUFFER_S, recover=False)
            self._uv_per_count = self._given_uv or self._scale_uv(self._inlet.info(CONNECT_S))
            self._inlet.open_stream(CONNECT_S)
            self._rows = np.zeros((math.ceil(2 * BUFFER_S * rate_hz), width), np.dtype(self._inlet.value_type))
        self._gaps = Gaps(rate_hz)

    def read(self) -> Block:
        if self._inlet is None:
            raise DeviceError("The amplifier is not connected; open it first.")
        with self._errors:
            stamps_s = self._inlet.pull_chunk(0.0, len(self._rows), self._rows)[1]
        lost = self._gaps.lost(stamps_s[-1], len(stamps_s)) if len(stamps_s) else 0
        return self.block(self._rows[: len(stamps_s)], self._uv_per_count, lost=lost)

    def close(self) -> None:
        inlet, self._inlet = self._inlet, None
        if inlet is not None:
            with contextlib.suppress(DeviceError), self._errors:
                inlet.close_stream()
