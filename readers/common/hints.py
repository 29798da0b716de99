"""What the user tells a reader, for files that do not say it themselves."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

from myoedge.edge.common.errors import InputError
from myoedge.edge.recording.recordingfile import MAX_INFLATION

UV_PER_UNIT = {"v": 1e6, "mv": 1e3, "uv": 1.0, "nv": 1e-3}
MAX_VALUES = 1 << 32  # an hour of 256 channels at 2048 Hz is 1.9e9


def uv_per(unit: str) -> float | None:
    """Microvolts in one of `unit`, however it is spelt; None if it is not a voltage."""
    text = re.sub(r"[\s\[\]()]", "", unit).lower()
    text = re.sub("volts?$", "v", text).replace("micro", "u").replace("milli", "m").replace("nano", "n")
    return UV_PER_UNIT.get(re.sub("^â?[µμ\ufffd]", "u", text))


@dataclass(frozen=True)
class Hints:
    """The options that describe a recording; None where one was not given."""

    rate_hz: float | None = None
    unit: str | None = None
    emg: str | None = None  # these five name columns, as in "2-9" or "index,middle"
    force: str | None = None
    angle: str | None = None
    gesture: str | None = None
    repetition: str | None = None
    decimal: str | None = None

    def __post_init__(self) -> None:
        if self.unit is not None and uv_per(self.unit) is None:
            raise InputError(f"--unit is {self.unit!r}; choose from V, mV, uV and nV.")
        if self.rate_hz is not None and not 0 < self.rate_hz < float("inf"):
            raise InputError(f"--rate is {self.rate_hz}; give the sampling rate in Hz.")

    def rate(self, path: Path, stated_hz: float | None) -> float:
        """What a file states stands; an option only fills a gap."""
        if rate_hz := stated_hz or self.rate_hz:
            return float(rate_hz)
        raise InputError(f"{path} does not state its sampling rate; give it, as in --rate 1000.")

    def scale(self, path: Path, stated_unit: str = "", *, also_rate: bool = False) -> float:
        if scale := uv_per(stated_unit) or uv_per(self.unit or ""):
            return scale
        what, example = ("its sampling rate or ", "--rate 1000 ") if also_rate else ("", "")
        raise InputError(f"{path} does not state {what}the unit of its EMG; add options such as {example}--unit mV.")


def check_size(path: Path, values: float, *, loaded_bytes: int = 0, packed: bool = False) -> None:
    """Refuse before anything is allocated. `loaded_bytes` is the cost of a value, in formats that are read whole."""
    if values > MAX_VALUES or (packed and values > MAX_INFLATION * path.stat().st_size):
        raise InputError(
            f"{path} claims {values:.3g} values, more than it can hold or than the limit; split or mend it."
        )
    if hasattr(os, "sysconf") and values * loaded_bytes > os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"):
        raise InputError(f"{path} is too large for this computer's memory; split it, or save it as .npz or EDF.")
