"""What amplifier drivers share: choosing and ordering channels, and declaring auxiliary sensors."""

import contextlib
import math
import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from myoedge.edge.common.arrays import Array, Floats, Grids, floats
from myoedge.edge.common.errors import DeviceError
from myoedge.edge.common.settings import Section
from myoedge.edge.control.devices import Block, Sensor
from myoedge.edge.model import MAX_CHANNELS, is_same_rate
from myoedge.edge.safety.age import MAX_DRIFT
from myoedge.targets.transport.links import Ports
from myoedge.targets.transport.streams import Awaitable, Link, Unconnected

MOST_ARREARS_S = 0.5
CLIPPING_S = 0.08
UNCONNECTED = Unconnected("The amplifier")


class UnfitError(DeviceError):
    """The device is understood, but what it gives will not do."""


@dataclass(frozen=True)
class ModelNeeds:
    """What the model wants, where there is one. Drivers take their defaults from it."""

    channels: int | None = None
    rate_hz: float | None = None


def _listed_channels(table: Section, inputs: int) -> list[int] | None:
    what = f'a count, or a list of inputs from 1 to {inputs} such as [1, 2, "9-16"]'
    given = table.get("channels", (int, str, list), what, None)
    if given is None:
        return None
    numbers: list[int] = []
    for item in [f"1-{given}"] if isinstance(given, int) else given.split(",") if isinstance(given, str) else given:
        match = re.fullmatch(r"\s*(\d{1,5})\s*(?:-\s*(\d{1,5})\s*)?", str(item))
        first, last = (int(match[1]), int(match[2] or match[1])) if match else (0, 0)
        step = 1 if last >= first else -1
        numbers += range(first - 1, last - 1 + step, step)
    if not numbers or min(numbers) < 0 or max(numbers) >= inputs or len(set(numbers)) != len(numbers):
        raise table.error("channels", f"is {given!r}", f"set it to {what}, each once")
    return numbers


def _grids(table: Section, channels: int) -> Grids:
    what = f"a list of [rows, columns] that add up to {channels} channels"
    given = table.get("grids", list, what, [])
    shaped = all(isinstance(g, list) and len(g) == 2 and all(type(n) is int and n > 0 for n in g) for g in given)
    if given and not (shaped and sum(rows * columns for rows, columns in given) == channels):
        raise table.error("grids", f"is {given!r}", f"set it to {what}")
    return tuple((rows, columns) for rows, columns in given)


def _picker(columns: Array) -> slice | Array:
    """A slice where one will do, since that copies nothing."""
    return slice(int(columns[0]), int(columns[-1]) + 1) if (np.diff(columns) == 1).all() else columns


class Driver:
    """Subclasses read their settings, call `arrange`, and turn bytes into `block`s."""

    rate_hz: float
    full_scale_uv: float
    acc_channels = 0
    envelope: bool | None = False  # None for a device that takes any sensor, until the rig or the signal tells
    gives_counts = False  # Its "microvolts" are the device's own numbers.
    serial_line: tuple[str, int] | None = None  # its port and baud rate, if it streams on one

    def __init__(self, ports: Ports) -> None:
        self.ports = ports
        self.link: Link = UNCONNECTED
        self.can_wait = False
        self._awaited: tuple[Awaitable, Callable[[int], int]] | None = None

    def awaits(self, stream: object, bytes_until: Callable[[int], int]) -> None:
        """Call from `open` if it is known how many more bytes bring so many samples. The ticks then follow those."""
        self._awaited = (stream, bytes_until) if isinstance(stream, Awaitable) else None
        self.can_wait = self._awaited is not None

    def wait(self, samples: int, expected_s: float, latest_s: float) -> None:
        if self._awaited is not None:
            stream, bytes_until = self._awaited
            stream.wait(bytes_until(samples), expected_s, latest_s)

    def arrange(
        self, table: Section, needs: ModelNeeds, inputs: int, *, default: range | None = None, aux: int = 0
    ) -> None:
        """The device has `inputs` EMG inputs. With no `channels`, the model takes the first of `default`."""
        listed = _listed_channels(table, min(inputs, MAX_CHANNELS))
        self.inputs = np.array(listed or (default or range(inputs))[: needs.channels])
        self.channels = len(self.inputs)
        self.grids = _grids(table, self.channels)
        self.wraps: bool | None = table.get("wraps", bool, "true or false", None)  # None leaves it to the model
        if "envelope" in table:
            self.envelope = table.yes_or_no("envelope")
        self._pick = _picker(self.inputs)
        sensors = []
        scales = []
        for kind in Sensor if aux else ():
            for name in table.section(kind).names():
                sensor = table.section(kind).section(name)
                zero_v = sensor.number("zero_v", 0.0)
                full_v = sensor.number("full_v")
                if zero_v == full_v:
                    raise sensor.error("full_v", "equals zero_v", "give the voltage at full force or full flexion")
                sensors.append((kind, name.lower()))
                scales.append((sensor.whole("input", low=1, high=aux) - 1, zero_v, full_v - zero_v))
        self.sensors = tuple(sensors)
        self._sensor_scales = np.array(scales).reshape(-1, 3).T

    def sensed(self, aux_v: Array) -> Floats:
        """What the declared sensors read, from the voltages of all auxiliary inputs."""
        columns, zero_v, span_v = self._sensor_scales
        return floats((aux_v[:, columns.astype(int)] - zero_v) / span_v)

    def block(
        self,
        counts: Array,
        uv_per_count: Array | float,
        *,
        acc: Floats | None = None,
        aux_v: Array | None = None,
        lost: int = 0,
        misaligned: bool = False,
        lead_off: Array | None = None,
    ) -> Block:
        aux = self.sensed(aux_v) if self.sensors and aux_v is not None else None
        if counts.dtype.kind == "f":  # garbage read as floats may overflow
            with np.errstate(over="ignore", invalid="ignore"):
                emg = floats(counts[:, self._pick]) * np.asarray(uv_per_count, np.float32)
        else:
            emg = counts[:, self._pick].astype(np.float32, "C")
            emg *= np.asarray(uv_per_count, np.float32)
        return Block(emg, acc, aux, lost, misaligned, None if lead_off is None else lead_off[self._pick])

    def open(self) -> None:
        raise NotImplementedError

    def read(self) -> Block:
        raise NotImplementedError

    def farewell(self) -> bytes:
        """What stops the stream."""
        return b""

    def close(self) -> None:
        link, self.link = self.link, UNCONNECTED
        self._awaited, self.can_wait = None, False
        with contextlib.suppress(DeviceError):
            if link is not UNCONNECTED and self.farewell():
                link.write(self.farewell())
        link.close()


def rate_setting(table: Section, needs: ModelNeeds, choices: tuple[int, ...], default: int) -> int:
    """The rig's rate, or else the model's if the device has it."""
    wanted_hz = needs.rate_hz or default
    nearest_hz = min(choices, key=lambda rate_hz: abs(rate_hz - wanted_hz))
    return int(table.choice("rate_hz", choices, nearest_hz if is_same_rate(nearest_hz, wanted_hz) else default))


def scale_setting(table: Section, driver: Driver) -> float:
    """For a device that does not know its sensors' gain."""
    driver.gives_counts = "uv_per_count" not in table
    return table.number("uv_per_count", 1.0, 1e-9)


class Arrears:
    """The samples that the clock says are missing. A count of losses that rests on a guess must not exceed them."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._samples = 0.0
        self._before_s = math.inf

    def lost(self, now_s: float, came: int, claimed: int) -> int:
        due = max(0.0, now_s - self._before_s) * self._rate_hz * (1 + MAX_DRIFT)
        self._before_s = now_s
        self._samples = min(max(0.0, self._samples + due - came), MOST_ARREARS_S * self._rate_hz)
        self._samples -= (lost := min(claimed, math.ceil(self._samples)))
        return lost


class Clipping:
    """Finds the channels that were at a rail for over `share` of the last moment. One tick has too few samples."""

    def __init__(self, inputs: int, rate_hz: float, share: float) -> None:
        self._recent: Array = np.zeros((math.ceil(CLIPPING_S * rate_hz), inputs), bool)
        self._share = share

    def of(self, is_railed: Array) -> Array:
        self._recent = np.vstack([self._recent, is_railed])[-len(self._recent) :]
        return np.asarray(self._recent.mean(axis=0) > self._share)


def address(table: Section, key: str = "port") -> tuple[str, int]:
    return table.text("host"), table.whole(key, low=1, high=65535)
