"""A forearm as a cylinder with motor units inside, and what each unit looks like from the skin."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from myoedge.edge.common.arrays import Array, Floats, Grids

RADIUS_MM = 40.0  # an adult's forearm
PITCH_MM = 10.0  # of the papers' grids
UNITS_PER_MUSCLE = 50  # enough for a dense signal, and few enough to run in real time
POTENTIAL_S = 0.028  # until the slowest wave has reached the end of the longest fibre
HALF_TURN_MM = np.pi * RADIUS_MM

FINGERS = ("index", "middle", "ring")  # the papers' three
WHOLE_HAND = ("thumb", *FINGERS, "little")
WRISTS = ("wrist", "wrist-flexion")  # A wearer may have these beside their fingers.
LIMB = (*WHOLE_HAND, *WRISTS)


class _Muscle(NamedTuple):
    """Where a muscle lies, and its size beside the middle finger's. The index's is at -12 mm, the ring's at 12."""

    around_mm: float
    along_mm: float
    depth_mm: tuple[float, float]
    size: float


# The thumb's long flexor and extensors lie under other muscles, towards the wrist. The little finger's are slender,
# and run along the ring finger's.
OUTER_MUSCLES = (
    _Muscle(-22, 25, (16, 21), 0.8),  # the thumb's flexor
    _Muscle(20, 0, (12, 17), 0.6),  # the little finger's
    _Muscle(HALF_TURN_MM - 20, 30, (11, 15), 0.6),  # the thumb's extensor
    _Muscle(HALF_TURN_MM + 19, 0, (7, 11), 0.5),  # the little finger's
)
# These turn the forearm: the pronator lies near the surface, and the supinator under the extensors.
TURNING_MUSCLES = (_Muscle(-48, -35, (8, 12), 0.9), _Muscle(HALF_TURN_MM + 46, -35, (12, 16), 0.9))
# The muscles in the order in which they are grown: the papers' forearm, the outer ones, and those that turn it.
# The wrist is bent by the two that also brace it against the fingers.
FLEXORS = {"index": 0, "middle": 1, "ring": 2, "thumb": 8, "little": 9, "wrist": 12, "wrist-flexion": 6}
EXTENSORS = {"index": 3, "middle": 4, "ring": 5, "thumb": 10, "little": 11, "wrist": 13, "wrist-flexion": 7}
WRIST = (6, 7)


@dataclass(frozen=True)
class Units:
    """One entry a motor unit. Muscles are the finger flexors, the finger extensors, then two wrist muscles."""

    muscle: Array
    threshold: Array  # the drive, as a share of MVC, that recruits it
    size_uv: Array
    around_mm: Array  # position around the arm, from the middle of the flexor side
    along_mm: Array  # of its end plate
    depth_mm: Array
    reach_mm: Array  # of its fibres, each way
    speed_mm_s: Array


def grow_units(rngs: Sequence[np.random.Generator], fingers: Sequence[str]) -> Units:
    """Each group of muscles draws its own numbers, so a seed has the same forearm with them or without."""
    groups = _inner_units(rngs[0]), _placed_units(rngs[1], OUTER_MUSCLES), _placed_units(rngs[2], TURNING_MUSCLES)
    muscles = [*(FLEXORS[name] for name in fingers), *(EXTENSORS[name] for name in fingers), *WRIST]
    rows = (UNITS_PER_MUSCLE * np.array(muscles)[:, None] + np.arange(UNITS_PER_MUSCLE)).ravel()
    found = {key: np.concatenate([getattr(group, key) for group in groups])[rows] for key in vars(groups[0])}
    return Units(**found | {"muscle": np.repeat(np.arange(len(muscles)), UNITS_PER_MUSCLE)})


def _inner_units(rng: np.random.Generator) -> Units:
    spread_mm = np.array([-12.0, 0.0, 12.0])
    around_mm = np.concatenate([spread_mm, HALF_TURN_MM + spread_mm, [34.0, HALF_TURN_MM - 34.0]])
    around_mm += rng.normal(0, 2.5, len(around_mm))
    along_mm = rng.normal(0, 16, len(around_mm))
    depth_mm = np.concatenate([rng.uniform(9, 14, len(FINGERS)), rng.uniform(7, 11, len(FINGERS)), [8.0, 8.0]])
    return _units(rng, around_mm, along_mm, depth_mm, np.ones(len(around_mm)))


def _placed_units(rng: np.random.Generator, muscles: Sequence[_Muscle]) -> Units:
    around_mm, along_mm, depths_mm, size = map(np.array, zip(*muscles, strict=True))
    return _units(rng, rng.normal(around_mm, 2.5), rng.normal(along_mm, 16), rng.uniform(*depths_mm.T), size)


def _units(rng: np.random.Generator, around_mm: Array, along_mm: Array, depth_mm: Array, size: Array) -> Units:
    """Each argument has a value for every muscle."""
    muscles = len(around_mm)
    muscle = np.repeat(np.arange(muscles), UNITS_PER_MUSCLE)
    count = len(muscle)
    rank = np.tile(np.linspace(0, 1, UNITS_PER_MUSCLE), muscles)
    return Units(
        muscle=muscle,
        threshold=0.02 * 35**rank,  # many small units early, a few large ones late
        size_uv=110 * 6**rank * rng.lognormal(0, 0.3, count) * size[muscle],
        around_mm=around_mm[muscle] + rng.normal(0, 6, count),
        along_mm=along_mm[muscle] + rng.normal(0, 9, count),
        depth_mm=np.maximum(depth_mm[muscle] + rng.normal(0, 3, count), 3.5),
        reach_mm=rng.uniform(35, 60, count),
        speed_mm_s=3400 + 1400 * rank + rng.normal(0, 200, count),
    )


def electrodes_mm(grids: Grids, shift_mm: tuple[float, float]) -> tuple[Array, Array]:
    """Each channel's place around and along the arm. Grids are spaced evenly, the flexor grid first."""
    around = []
    along = []
    for number, (rows, columns) in enumerate(grids):
        row, column = np.divmod(np.arange(rows * columns), columns)
        around.append(2 * np.pi * RADIUS_MM * number / len(grids) + (row - (rows - 1) / 2) * PITCH_MM)
        along.append((column - (columns - 1) / 2) * PITCH_MM)
    return np.concatenate(around) + shift_mm[0], np.concatenate(along) + shift_mm[1]


def potentials_uv(units: Units, around_mm: Array, along_mm: Array, rate_hz: float) -> Floats:
    """Units x samples x channels: a wave that runs from the end plate both ways, and its far-field end."""
    time_s = np.arange(max(2, round(POTENTIAL_S * rate_hz)))[:, None] / rate_hz - 0.006
    out = np.empty((len(units.muscle), len(time_s), len(around_mm)), np.float32)
    for u in range(len(out)):
        inner_mm = RADIUS_MM - units.depth_mm[u]
        turn = (around_mm - units.around_mm[u]) / RADIUS_MM
        distance_mm = np.sqrt(RADIUS_MM**2 + inner_mm**2 - 2 * RADIUS_MM * inner_mm * np.cos(turn))
        travel_mm = np.abs(along_mm - units.along_mm[u])
        width_s = 0.0008 + 0.00005 * np.minimum(distance_mm, 30)  # tissue blurs distant sources
        phase = (time_s - np.minimum(travel_mm, units.reach_mm[u]) / units.speed_mm_s[u]) / width_s
        wave = (phase**2 - 1 + 0.4 * phase) * np.exp(-(phase**2) / 2)
        fade = 1 / (1 + np.exp((travel_mm - units.reach_mm[u]) / 9))
        ending = (time_s - units.reach_mm[u] / units.speed_mm_s[u]) / 0.0011
        far = 0.05 * ending * np.exp(-(ending**2) / 2) / (1 + np.hypot(distance_mm, travel_mm / 2) / 25)
        out[u] = units.size_uv[u] * (wave * fade / (1 + (distance_mm / 7) ** 2) + far)
    return out
