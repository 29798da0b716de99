"""Judges whether the muscles are really doing what the decoder says."""

import math

import numpy as np

from myoedge.edge.common.arrays import Array, Floats
from myoedge.edge.kernels.reference.forces import strongest_way
from myoedge.edge.kernels.reference.numbers import Numbers

MOST_FOR = 1.0  # No update counts for more than one, however well it matches.
MOST_AGAINST = 3.0
EVIDENCE_STEP = 0.25  # Finer steps would change no decision, and would make run logs larger.
UNKNOWN = (-MOST_AGAINST, 0.0, 0.0)

STEADY_UNEVENNESS = 1.2  # The steps of a steady contraction differ by about this much in power.
SLOPE = 4.5  # The slopes convert the logarithm of a ratio of distances to evidence.
RIVAL_SLOPE = 9.0
LEAST_DISTANCE = 1e-3
NEVER = 1e6  # A prototype with this charge does not belong to the group.
SHARED_ROWS = 3  # The last rows of the charges are for any known movement, the rivals, and a co-contraction.

# A co-contraction can lock the hand, so it must match closely, and better than any movement does.
BRACING_LIMIT = 1.1
BRACING_LEAD = 0.04

# A movement's limit follows how well it matches in this wearing, within the model's bounds.
LIMIT_PER_DISTANCE = 1.9
SETTLED_S = 0.3  # Only a contraction that has been recognised for this long changes the limit.
TIGHTENING_S = 0.5
LOOSENING_S = 3.0


class Recogniser(Numbers):
    """The settings of the `recognise` stage, and its two counters."""

    step_s: float
    least_limit: float
    most_limit: float
    chance_share: float
    firm: float  # A co-contraction is at least this loud.
    steps: float  # The powers of this many steps are known.
    recognised_s: float


def _followed_limit(rule: Recogniser, limit: float, distance: float) -> float:
    """Move a movement's limit towards its present match, since a socket that was put on anew matches less closely."""
    wanted = LIMIT_PER_DISTANCE * distance
    limit += (wanted - limit) * rule.step_s / (TIGHTENING_S if wanted < limit else LOOSENING_S)
    return min(max(limit, rule.least_limit), rule.most_limit)


def _unevenness(powers: Array, window: Array) -> tuple[float, bool]:
    """Return how many times fewer samples the window has in effect, and whether the power is rising."""
    mean, mean_square = float(window @ powers), float(window @ np.square(powers))
    return max(STEADY_UNEVENNESS, mean_square / (mean * mean + 1e-60)), bool(powers[0] > mean)


@np.errstate(all="ignore")
def recognise(
    place: Floats,
    contact: Floats,
    forces: Floats | None,
    gesture: Array | None,
    classes: Array,
    prototypes: Floats,
    lengths: Floats,
    charges: Floats,
    window: Array,
    objects: Array,
    numbers: Array,
    powers: Array,
    limits: Array,
    out: Array,
) -> None:
    """Run the `recognise` stage.

    `prototypes` are multiplied by -2, and `lengths` are their squared norms. `window` and `powers` have the newest step
    first.
    """
    rule, decoded = Recogniser(numbers), gesture if forces is None else forces
    assert decoded is not None
    if not (np.isfinite(decoded).all() and np.isfinite(place).all()):
        rule.steps = rule.recognised_s = 0
        out[:] = UNKNOWN
        return
    group = classes.tolist().index(decoded[0]) if forces is None else strongest_way(forces) % len(limits)
    loudness, place = place.item(0), place[1:]
    rows = np.vstack([charges[group], NEVER * (charges[group] >= NEVER), charges[-SHARED_ROWS:]], dtype="f")
    least = (rows + (prototypes @ place + lengths)).min(axis=1) + place @ place
    charged, own, known, rival, bracing = [max(LEAST_DISTANCE, distance) for distance in least.tolist()]

    # At an onset the window holds few samples of the contraction, so it looks weaker and less exact than it is.
    powers[:] = max(0.0, float(contact[0].sum())), *powers[:-1]
    rule.steps = steps = min(int(rule.steps) + 1, len(window))
    unevenness, is_rising = _unevenness(powers[:steps], window[:steps])
    charge = (charged - own) * ((STEADY_UNEVENNESS / unevenness) ** 2 if is_rising else 1)
    limit = limits[group] * (1 + rule.chance_share * (unevenness - STEADY_UNEVENNESS))
    evidence = min(SLOPE * np.log(limit / (own + charge)), RIVAL_SLOPE * math.log(rival / own), MOST_FOR - charge)

    rule.recognised_s = rule.recognised_s + rule.step_s if evidence > 0 and loudness > 0 else 0.0
    if rule.recognised_s > SETTLED_S:
        limits[group] = _followed_limit(rule, limits[group], own)
    bounded = -MOST_AGAINST if objects[0] else min(max(-MOST_AGAINST, evidence), MOST_FOR)
    is_bracing = loudness > rule.firm and bracing < min(known - BRACING_LEAD, BRACING_LIMIT)
    out[:] = round(bounded / EVIDENCE_STEP) * EVIDENCE_STEP, loudness < 0, is_bracing
