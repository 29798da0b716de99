"""What a clinician sets for a wearer's gestures, or for their two sites. It is stored with the model."""

from dataclasses import dataclass
from enum import StrEnum

from myoedge.edge.common.text import is_text

MAX_NAME = 40
CONFIDENCES = (0.3, 0.95)  # With more, a gesture would hardly ever count.
THRESHOLDS = (0.05, 0.8)  # of the site's level in the calibration
SITE_GAINS = (0.25, 4.0)


@dataclass(frozen=True)
class GestureSetting:
    """What is left empty is the rig's."""

    does: str = ""  # a named grip, or another action of control/grips.py
    name: str = ""
    is_on: bool = True
    confidence: float | None = None  # that it needs

    def __post_init__(self) -> None:
        if len(self.name) > MAX_NAME or not all(map(is_text, self.name)):
            raise ValueError(f"a grip's name has up to {MAX_NAME} characters, and no line break")
        if self.confidence is not None and not CONFIDENCES[0] <= self.confidence <= CONFIDENCES[1]:
            raise ValueError(f"a grip's confidence is from {CONFIDENCES[0]} to {CONFIDENCES[1]}")


class Switch(StrEnum):
    """How the wearer of two sites goes on to their next grip, or to the wrist."""

    OFF = "off"
    CO_CONTRACTION = "co-contraction"
    DOUBLE_PULSE = "double-pulse"  # of the opening muscle
    HOLD_OPEN = "hold-open"  # while the hand is open already


@dataclass(frozen=True)
class Site:
    """One electrode of direct control. Its level is 0 at rest, and 1 in the calibration's contraction."""

    threshold: float = 0.2
    gain: float = 1.0

    def __post_init__(self) -> None:
        if not (THRESHOLDS[0] <= self.threshold <= THRESHOLDS[1] and SITE_GAINS[0] <= self.gain <= SITE_GAINS[1]):
            raise ValueError("a site's threshold or gain makes no sense")


@dataclass(frozen=True)
class TwoSite:
    """The first site is that of the positive force, or of the first gesture."""

    sites: tuple[Site, Site] = (Site(), Site())
    switch: Switch = Switch.CO_CONTRACTION  # It counts only where there is something to switch to.
    modes: tuple[str, ...] = ()  # named grips and joints of the wrist, in turn. Empty for one grip, and any wrist.
