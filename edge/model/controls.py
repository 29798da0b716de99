"""A clinician's settings for a wearer's gestures or two sites, which are stored with the model."""

from dataclasses import dataclass
from enum import StrEnum

from myoedge.edge.common.text import is_text

MAX_NAME = 40
CONFIDENCES = (0.3, 0.95)  # With a higher threshold, a gesture would hardly ever count.
THRESHOLDS = (0.05, 0.8)  # A threshold is a share of the site's level in the calibration.
SITE_GAINS = (0.25, 4.0)


@dataclass(frozen=True)
class GestureSetting:
    """A clinician's settings for one gesture. The rig supplies whatever is left empty."""

    does: str = ""  # The action is one of ACTIONS in control/grips.py.
    name: str = ""
    is_on: bool = True
    confidence: float | None = None  # The gesture needs this confidence before it moves the hand.

    def __post_init__(self) -> None:
        if len(self.name) > MAX_NAME or not all(map(is_text, self.name)):
            raise ValueError(f"a grip's name has up to {MAX_NAME} characters, and no line break")
        if self.confidence is not None and not CONFIDENCES[0] <= self.confidence <= CONFIDENCES[1]:
            raise ValueError(f"a grip's confidence is from {CONFIDENCES[0]} to {CONFIDENCES[1]}")


class Switch(StrEnum):
    """The signal with which a two-site wearer switches to the next grip or to the wrist."""

    OFF = "off"
    CO_CONTRACTION = "co-contraction"
    DOUBLE_PULSE = "double-pulse"  # The wearer pulses the opening muscle twice.
    HOLD_OPEN = "hold-open"  # The wearer keeps opening a hand that is already open.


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
    """The settings of two-site control. The first site belongs to the positive force, or to the first gesture."""

    sites: tuple[Site, Site] = (Site(), Site())
    switch: Switch = Switch.CO_CONTRACTION  # The switch matters only if there is a second mode.
    # The modes are named grips and wrist joints, in switching order. Empty means one grip and any wrist.
    modes: tuple[str, ...] = ()
