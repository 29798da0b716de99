"""The result of one of `doctor`'s checks."""

from dataclasses import dataclass
from enum import StrEnum


class Health(StrEnum):
    """How a check came out."""

    OK = "ok"
    ADVISED = "advice"
    FAILED = "FAILED"


@dataclass(frozen=True)
class Finding:
    """The result of one check, with the remedy if there is need of one."""

    check: str
    status: Health
    text: str
