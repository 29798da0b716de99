"""Few arms rest at zero force. A finger's tone widens its dead band on that side, so a true rest stays rest."""

import functools
import math
from collections.abc import Sequence

# As decoded, which for a tone in all fingers is up to twice the truth. More is meant, however steady.
MAX_TONE_MVC = 0.15
HELD_S = 1.0  # the time constant while the hand is held, when the wearer is trying to rest
FOLLOWING_S = 10.0  # and while it follows: slow beside any movement that is meant
FADING_S = 3.0  # of a tone that has gone


@functools.lru_cache(4)
def _shares(passed_s: float, is_held: bool) -> tuple[float, float]:
    """Of the way to the newest force, for a tone that rises and for one that fades."""
    rising_s, fading_s = (HELD_S, HELD_S) if is_held else (FOLLOWING_S, FADING_S)
    return -math.expm1(-passed_s / rising_s), -math.expm1(-passed_s / fading_s)


def followed(tones: Sequence[float], forces: Sequence[float], passed_s: float, is_held: bool) -> tuple[float, ...]:
    """Nothing is learnt while any finger is at work, since the others then show its crosstalk."""
    if max(map(abs, forces)) > MAX_TONE_MVC:
        return tuple(tones)
    rising, fading = _shares(passed_s, is_held)
    pairs = zip(tones, forces, strict=True)
    return tuple([tone + (force - tone) * (fading if abs(force) < abs(tone) else rising) for tone, force in pairs])


def beyond(tones: Sequence[float], forces: Sequence[float]) -> list[float]:
    """What is left of each force. A tone never turns a force round, or adds to one."""
    return [force - min(max(tone, min(force, 0.0)), max(force, 0.0)) for tone, force in zip(tones, forces, strict=True)]
