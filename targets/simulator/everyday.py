"""What a day does to a real arm. Each condition is off unless it is asked for, and draws on its own random numbers."""

import math
from collections.abc import Collection
from enum import StrEnum

import numpy as np

from myoedge.edge.common.arrays import Array, Floats, Grids, floats
from myoedge.targets.simulator.anatomy import PITCH_MM

# Fatigue runs from 0 to 1 in each muscle.
TIRING_S = 15.0  # at full drive; a minute at half of it
RECOVERY_S = 180.0
TIRED_DRIVE = 0.35  # more, for the same force
TIRED_ECHO = 0.5  # slower fibres lower the spectrum, as does adding this share of the signal,
ECHO_S = 0.002  # so much later

SWEAT_S = 120.0  # the time constant with which the skin gets wet
SWEAT_SPREAD = 0.25  # of the electrodes' log gains by then
BRIDGING = 0.1  # of each neighbour's signal, which wet skin carries over
DRIFT_SPREAD = 0.08  # the log gains wander by this much besides,
DRIFT_S = 60.0  # this slowly

POSTURE_S = 12.0  # the mean time between changes
REACHING_S = 0.7  # the time constant of a change
SLIDE_MM = 3.0  # the muscles move under the skin by up to this much
HOLDING_DRIVE = 0.06  # the most that the wrist adds against gravity

ARTEFACT_EVERY_S = 10.0
ARTEFACT_S = 0.15  # the time constant of its fading
ARTEFACT_HZ = (2, 15)
ARTEFACT_UV = (300, 2000)
ARTEFACT_SHARE = (0.1, 1.0)  # of the channels, in one run


class Condition(StrEnum):
    """As `simulate --with` spells them."""

    FATIGUE = "fatigue"
    SWEAT = "sweat"
    POSTURE = "posture"
    ARTEFACTS = "artefacts"


def _neighbours(grids: Grids, by: int) -> Array:
    """Each channel's neighbour around the arm, or itself at an edge."""
    if all(grid == (1, 1) for grid in grids):
        return np.roll(np.arange(len(grids)), -by)
    ends = np.cumsum([rows * columns for rows, columns in grids])
    layouts = (np.arange(end - r * c, end).reshape(r, c) for end, (r, c) in zip(ends, grids, strict=True))
    return np.concatenate([grid[np.clip(np.arange(len(grid)) + by, 0, len(grid) - 1)].ravel() for grid in layouts])


class Everyday:
    """Changes each block of a wearer: first the muscles' drives, then the signal at the skin."""

    def __init__(
        self, conditions: Collection[str], grids: Grids, rate_hz: float, block_s: float, seed: list[int]
    ) -> None:
        self._conditions = {Condition(name) for name in conditions}
        self._rngs = {condition: np.random.default_rng([*seed, n]) for n, condition in enumerate(Condition)}
        self._rate_hz = rate_hz
        self._block_s = block_s
        self._before = _neighbours(grids, -1)
        self._after = _neighbours(grids, 1)
        channels = len(self._after)
        self._pitch_mm = PITCH_MM if max(map(max, grids)) > 1 else 3 * PITCH_MM

        self._fatigue: Array = np.zeros(1)
        self._earlier = np.zeros((max(1, round(ECHO_S * rate_hz)), channels), np.float32)
        self._wetness = 0.0
        self._wet_gains = self._rngs[Condition.SWEAT].normal(0, SWEAT_SPREAD, channels)
        self._drift = np.zeros(channels)
        self._posture = np.zeros(3)  # the slide, and each wrist muscle's tone, all from -1 to 1
        self._next_posture = np.zeros(3)
        self._swing_uv = np.zeros(channels, complex)
        self._swing_turn = 0j

    def _share(self, time_constant_s: float) -> float:
        return -math.expm1(-self._block_s / time_constant_s)

    def drives(self, drives: Array) -> Array:
        """The last two are the wrist's."""
        if Condition.FATIGUE in self._conditions:
            tiring = np.square(drives) * (1 - self._fatigue) / TIRING_S
            self._fatigue = self._fatigue + self._block_s * (tiring - self._fatigue / RECOVERY_S)
            drives = drives * (1 + TIRED_DRIVE * self._fatigue)
        if Condition.POSTURE in self._conditions:
            rng = self._rngs[Condition.POSTURE]
            if rng.random() < self._share(POSTURE_S):
                self._next_posture = rng.uniform(-1, 1, 3)
            self._posture += self._share(REACHING_S) * (self._next_posture - self._posture)
            drives = drives + np.pad(HOLDING_DRIVE * np.maximum(self._posture[1:], 0), (len(drives) - 2, 0))
        return drives

    def at_the_skin(self, emg: Floats) -> Floats:
        if Condition.FATIGUE in self._conditions:
            joined = np.vstack([self._earlier, emg])
            self._earlier = joined[len(emg) :]
            emg = floats(emg + TIRED_ECHO * self._fatigue.max() * joined[: len(emg)])
        if Condition.POSTURE in self._conditions:
            slide = self._posture[0] * SLIDE_MM / self._pitch_mm
            emg = floats(emg + abs(slide) * (emg[:, self._after if slide > 0 else self._before] - emg))
        if Condition.SWEAT in self._conditions:
            emg = self._sweaty(emg)
        if Condition.ARTEFACTS in self._conditions:
            emg = floats(emg + self._swing(len(emg)))
        return emg

    def _sweaty(self, emg: Floats) -> Floats:
        self._wetness += self._share(SWEAT_S) * (1 - self._wetness)
        keep = 1 - self._share(DRIFT_S)
        steps = self._rngs[Condition.SWEAT].normal(0, DRIFT_SPREAD, len(self._drift))
        self._drift = keep * self._drift + math.sqrt(1 - keep * keep) * steps
        bridged = emg + BRIDGING * self._wetness * (emg[:, self._before] + emg[:, self._after] - 2 * emg)
        return floats(bridged * np.exp(self._wetness * self._wet_gains + self._drift))

    def _swing(self, samples: int) -> Array:
        rng = self._rngs[Condition.ARTEFACTS]
        channels = len(self._swing_uv)
        if rng.random() < self._share(ARTEFACT_EVERY_S):
            is_hit = np.roll(np.arange(channels) < rng.uniform(*ARTEFACT_SHARE) * channels, rng.integers(channels))
            self._swing_uv += rng.uniform(*ARTEFACT_UV) * np.where(is_hit, rng.normal(size=channels), 0)
            self._swing_turn = (2j * np.pi * rng.uniform(*ARTEFACT_HZ) - 1 / ARTEFACT_S) / self._rate_hz
        swing = np.outer(np.exp(self._swing_turn * np.arange(samples + 1)), self._swing_uv)
        self._swing_uv = swing[-1]
        return np.asarray(swing[:-1].imag)
