"""Learns each finger's resting tone, since few arms rest at zero force. A tone widens the dead band on its side."""

import functools
import math
from collections.abc import Sequence

# A larger decoded force is a movement, however steady. A tone in all fingers can be decoded at twice its true size.
MAX_TONE_MVC = 0.15
HELD_S = 1.0  # A tone is learnt with this time constant while the hand is held and the wearer tries to rest.
FOLLOWING_S = 10.0  # While the hand follows, the time constant is long beside any deliberate movement.
FADING_S = 3.0  # A tone that has ended is forgotten with this time constant.


@functools.lru_cache(4)
def _shares(passed_s: float, is_held: bool) -> tuple[float, float]:
    """Return how far a rising tone and a fading tone each move towards the newest force, as shares."""
    rising_s, fading_s = (HELD_S, HELD_S) if is_held else (FOLLOWING_S, FADING_S)
    return -math.expm1(-passed_s / rising_s), -math.expm1(-passed_s / fading_s)


def followed(tones: Sequence[float], forces: Sequence[float], passed_s: float, is_held: bool) -> tuple[float, ...]:
    """Update the tones. Nothing is learnt while any finger is active, since the others then show its crosstalk."""
    if max(map(abs, forces)) > MAX_TONE_MVC:
        return tuple(tones)
    rising, fading = _shares(passed_s, is_held)
    pairs = zip(tones, forces, strict=True)
    return tuple([tone + (force - tone) * (fading if abs(force) < abs(tone) else rising) for tone, force in pairs])


def beyond(tones: Sequence[float], forces: Sequence[float]) -> list[float]:
    """Subtract each tone from its force. A tone never reverses a force or adds to one."""
    return [force - min(max(tone, min(force, 0.0)), max(force, 0.0)) for tone, force in zip(tones, forces, strict=True)]
