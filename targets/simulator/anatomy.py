"""A forearm as a cylinder with motor units inside, and what each unit looks like from the skin."""

from dataclasses import dataclass

import numpy as np

from myoedge.edge.common.arrays import Array, Floats, Grids

RADIUS_MM = 40.0  # an adult's forearm
PITCH_MM = 10.0  # of the papers' grids
UNITS_PER_MUSCLE = 50  # enough for a dense signal, and few enough to run in real time
POTENTIAL_S = 0.028  # until the slowest wave has reached the end of the longest fibre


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


def grow_units(rng: np.random.Generator, fingers: int) -> Units:
    half_turn_mm = np.pi * RADIUS_MM
    spread_mm = np.linspace(-6.0, 6.0, fingers) * (fingers - 1)
    around_mm = np.concatenate([spread_mm, half_turn_mm + spread_mm, [34.0, half_turn_mm - 34.0]])
    muscles = len(around_mm)
    around_mm += rng.normal(0, 2.5, muscles)
    along_mm = rng.normal(0, 16, muscles)
    depth_mm = np.concatenate([rng.uniform(9, 14, fingers), rng.uniform(7, 11, fingers), [8.0, 8.0]])

    muscle = np.repeat(np.arange(muscles), UNITS_PER_MUSCLE)
    count = len(muscle)
    rank = np.tile(np.linspace(0, 1, UNITS_PER_MUSCLE), muscles)
    return Units(
        muscle=muscle,
        threshold=0.02 * 35**rank,  # many small units early, a few large ones late
        size_uv=110 * 6**rank * rng.lognormal(0, 0.3, count),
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
