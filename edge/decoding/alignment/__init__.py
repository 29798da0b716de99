"""Estimates electrode shift and gain changes since the calibration, from ordinary use.

A map is the log amplitude of every electrode during one steady contraction. The atlas holds the calibration's maps, and
a search finds the shift and the gains under which recent maps match the atlas best.
"""

from dataclasses import dataclass

from myoedge.edge.model import MAX_CHANNELS

NOTABLE_GAIN_PERCENT = 10  # A smaller change of gain is within the scatter of one contraction, and is not reported.
NOTABLE_SHIFT = 0.3  # A smaller shift, in electrodes, is within the estimate's error, and is not reported.
HALVES = ("half an electrode", "one electrode", "one and a half electrodes", "two electrodes")


def _electrodes(count: float) -> str:
    # Python rounds ties to even, so a quarter goes to the nearest whole electrode.
    halves = max(1, round(2 * abs(count)))
    words = HALVES[halves - 1] if halves <= len(HALVES) else f"{halves / 2:g} electrodes"
    return words if halves == 2 * abs(count) else f"about {words}"


@dataclass(frozen=True)
class Alignment:
    """The shift and the gains that the decoder now compensates for. Run logs store them, and the page shows them."""

    is_on: bool = True
    around: float = 0.0  # Shifts are in electrodes, towards the higher channel numbers.
    along: float = 0.0
    gain_percent: int = 0  # A typical channel's gain has changed by this much.
    wraps: bool = False

    def __post_init__(self) -> None:
        if not abs(self.around) + abs(self.along) <= MAX_CHANNELS:
            raise ValueError("the electrodes cannot have moved so far")

    @property
    def words(self) -> str:
        if not self.is_on:
            return "The decoder is not following the socket."
        subject = "The band has" if self.wraps else "The electrodes have"
        ways = (("turned" if self.wraps else "moved around the arm", self.around), ("slid along the arm", self.along))
        moves = [f"{way} by {_electrodes(count)}" for way, count in ways if abs(count) > NOTABLE_SHIFT]
        found = [f"{subject} {', and '.join(moves)}."] if moves else []
        if self.gain_percent >= NOTABLE_GAIN_PERCENT:
            found.append(f"The gains have changed by about {self.gain_percent} %.")
        return (
            " ".join([*found, "The decoder allows for this change."])
            if found
            else "No movement of the electrodes has been found."
        )
