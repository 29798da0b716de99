"""What the user says about recordings."""

import math
import re
from dataclasses import dataclass
from typing import Any

from myoedge.edge.common.errors import InputError
from myoedge.readers.common import filenames

ROLES = ("emg", "force", "angle", "gesture", "repetition")
UV_PER_UNIT = {"v": 1e6, "mv": 1e3, "uv": 1.0, "nv": 1e-3}


def uv_per(unit: str) -> float | None:
    """Microvolts in one of `unit`, however it is spelt; None if it is not a voltage."""
    text = re.sub(r"[\s\[\]()]", "", unit).lower()
    text = re.sub("volts?$", "v", text).replace("micro", "u").replace("milli", "m").replace("nano", "n")
    return UV_PER_UNIT.get(re.sub("^â?[µμ\ufffd]", "u", text))


def is_counts(unit: str) -> bool:
    return re.fullmatch(r"(?i)(adc ?)?counts|adc|adu|lsb", unit.strip()) is not None


def flag_of(option: str) -> str:
    return "--rate" if option == "rate_hz" else f"--{option}"


def _listed(given: Any) -> str | None:
    return ",".join(map(str, given)) if isinstance(given, list | tuple) else None if given is None else str(given)


@dataclass(frozen=True)
class Hints:
    """The options that describe a recording; None where one was not given. Numbers and lists become text."""

    rate_hz: float | None = None
    unit: str | None = None
    emg: str | None = None  # these five name columns, as in "2-9" or "index,middle"
    force: str | None = None
    angle: str | None = None
    gesture: str | None = None
    repetition: str | None = None
    decimal: str | None = None
    names: str | None = None
    rest: str | None = None
    ignore: str | None = None
    mvc: str | None = None
    envelope: str | None = None  # "yes" or "no", for which True and False may stand

    def __post_init__(self) -> None:
        if self.envelope is not None:
            spelt = {"true": "yes", "false": "no"}.get(word := str(self.envelope).strip().lower(), word)
            if spelt not in ("yes", "no"):
                raise InputError(f"--envelope is {self.envelope!r}; give yes or no.")
            object.__setattr__(self, "envelope", spelt)
        for option in set(self.given) - {"rate_hz"}:
            object.__setattr__(self, option, text := _listed(getattr(self, option)))
            if not str(text).strip() and (text or option not in (*ROLES, "decimal")):  # The first release let these be.
                raise InputError(f"--{option} is empty; give it a value, or leave it out.")
        if self.unit is not None and not (uv_per(self.unit) or is_counts(self.unit)):
            raise InputError(f"--unit is {self.unit!r}; choose from V, mV, uV, nV and counts.")
        if self.rate_hz is not None and not 0 < self.rate_hz < math.inf:
            raise InputError(f"--rate is {self.rate_hz}; give the sampling rate in Hz.")
        if self.decimal not in (None, "", ".", ","):
            raise InputError(f"--decimal is {self.decimal!r}; give a point or a comma.")
        if not all(0 < abs(force) < math.inf for force in self.maxima):
            raise InputError(f"--mvc is {self.mvc!r}; give the force that counts as 100 %, or one for each finger.")
        for field in filenames.fields_of(self.names) if self.names else ():
            if getattr(self, field):
                raise InputError(f"--names and --{field} both say where the {field} is; leave one out.")

    @property
    def given(self) -> list[str]:
        return [option for option, value in vars(self).items() if value is not None]

    @property
    def ignored(self) -> tuple[str, ...]:
        return tuple(label.strip() for label in self.ignore.split(",")) if self.ignore else ()

    @property
    def maxima(self) -> tuple[float, ...]:
        try:
            return tuple(map(float, self.mvc.split(","))) if self.mvc else ()
        except ValueError:
            return (math.nan,)
