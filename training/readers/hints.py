"""What the user tells a reader, for files that do not say it themselves."""

import re
from dataclasses import dataclass
from pathlib import Path

from edge.errors import InputError

UV_PER_UNIT = {"v": 1e6, "mv": 1e3, "uv": 1.0, "nv": 1e-3}
MAX_VALUES = 1 << 32  # an hour of 256 channels at 2048 Hz is 1.9e9


def uv_per(unit: str) -> float | None:
    """Microvolts in one of `unit`, however it is spelt; None if it is not a voltage."""
    text = re.sub(r"[\s\[\]()]", "", unit).lower()
    text = re.sub("volts?$", "v", text).replace("micro", "u").replace("milli", "m").replace("nano", "n")
    return UV_PER_UNIT.get(re.sub("^â?[µμ\ufffd]", "u", text))


@dataclass(frozen=True)
class Hints:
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

    def scale(self, path: Path, stated_unit: str = "") -> float:
        if scale := uv_per(stated_unit) or uv_per(self.unit or ""):
            return scale
        raise InputError(f"{path} does not state the unit of its EMG; give it, as in --unit mV.")


def check_size(path: Path, values: float) -> None:
    if values > MAX_VALUES:
        raise InputError(f"{path} claims {values:.3g} values, over the limit of {MAX_VALUES:.3g}; split or mend it.")
