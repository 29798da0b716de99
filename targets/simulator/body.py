"""A person who follows cues, imperfectly, and the EMG that this makes."""

import math
from collections import deque
from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np

from myoedge.edge.common.arrays import Array, Floats, Grids
from myoedge.targets.simulator import anatomy
from myoedge.targets.simulator.anatomy import FINGERS, LIMB, WHOLE_HAND
from myoedge.targets.simulator.everyday import Everyday

GRIDS = ((8, 16), (8, 16))
BLOCKS_PER_S = 64  # how often the drive changes; no unit fires twice in a block

# Together these were set so that the paper's deep forest errs by 5-8 % MVC, as it does on people.
# Each body draws from the ranges.
LAG_S = (0.15, 0.35)  # behind a cue
ENSLAVING = (0.06, 0.22)  # of a finger's force that its neighbour joins in with
LITTLE_ENSLAVING = (0.15, 0.3)  # it shares more with its neighbour than the others do
THUMB_ENSLAVING = (0.02, 0.08)  # and the thumb less
WRIST_ENSLAVING = 0.03  # between a joint of the wrist and any other
COCONTRACTION = (0.08, 0.2)  # of a force that its antagonist adds
NOISE_UV = (4, 7)  # of an electrode in good contact
CONTACT_SPREAD = 0.15  # of the electrodes' log gains
WEARING_SPREAD = 0.06  # the same, from one wearing to the next
HUM_UV = 8
OFFSET_UV = 150
WANDER_S = 3.0  # aim, habit and posture drift this slowly
TREMOR_S = 0.12
TREMOR = 0.03  # of each muscle's drive
INTENT_S = 0.08  # time constants: from seeing the cue to meaning it,
TWITCH_S = 0.03  # from there to the muscle,
FORCE_S = 0.04  # and on to the fingertip
BRACING = 0.2  # of the fingers' force that the wrist sets against it
FIRST_FIRING_HZ = 8  # of a unit that has just been recruited
FIRING_HZ_PER_MVC = 45
MAX_FIRING_HZ = 35

# Time in seconds -> effort for each finger as a share of MVC, flexion positive; one more value moves the wrist,
# and another tenses every muscle.
Cue = Callable[[float], Array]


@dataclass(frozen=True)
class Activity:
    """A stretch of EMG, with the truth behind it."""

    emg: Floats
    force: Floats  # samples x fingers
    intent: Floats  # the cue as the wearer followed it, before any muscle acts
    discharges: Array  # rows of (unit, sample since the wearer was made)


def _between(values: Array, low: float, high: float) -> Array:
    """On so few values, several times quicker than `np.clip`."""
    return np.asarray(np.minimum(np.maximum(values, low), high))


def _enslaving(body: np.random.Generator, outer: np.random.Generator, fingers: tuple[str, ...]) -> Array:
    """From the fingers that are meant (columns) to those that push."""
    count = len(WHOLE_HAND)
    shares = outer.uniform(*LITTLE_ENSLAVING, (count, count))
    shares[0], shares[:, 0] = outer.uniform(*THUMB_ENSLAVING, (2, count))
    shares[1:-1, 1:-1] = body.uniform(*ENSLAVING, (len(FINGERS), len(FINGERS)))
    apart = np.abs(np.subtract.outer(np.arange(count), np.arange(count)))
    found = np.where(np.eye(len(LIMB)), 1, WRIST_ENSLAVING)
    found[:count, :count] = np.where(apart == 0, 1, shares / np.maximum(apart, 1) ** 1.5)
    chosen = [LIMB.index(name) for name in fingers]
    return found[np.ix_(chosen, chosen)]


class Wearer:
    """`seed` fixes the body. `session` fixes the noise and how well the electrodes sit on this wearing."""

    def __init__(
        self,
        seed: int = 0,
        *,
        session: int = 0,
        fingers: tuple[str, ...] = FINGERS,
        grids: Grids = GRIDS,
        rate_hz: float = 2048.0,
        shift_mm: tuple[float, float] = (0.0, 0.0),
        cue_error: float = 0.06,
        mains_hz: float = 50.0,
        conditions: Collection[str] = (),
    ) -> None:
        body = np.random.default_rng([seed, 1])
        self.fingers = fingers
        self.grids = grids
        self.rate_hz = rate_hz
        outer = np.random.default_rng([seed, 7])
        self.units = anatomy.grow_units([body, outer, np.random.default_rng([seed, 8])], fingers)
        self.lag_s = float(body.uniform(*LAG_S))
        self._enslaving = _enslaving(body, outer, fingers)
        self._cocontraction = body.uniform(*COCONTRACTION)

        around_mm, along_mm = anatomy.electrodes_mm(grids, shift_mm)
        self.channels = len(around_mm)
        self._rng = np.random.default_rng([seed, 2, session])
        contact = body.lognormal(0, CONTACT_SPREAD, self.channels) * self._rng.lognormal(
            0, WEARING_SPREAD, self.channels
        )
        self._potentials = anatomy.potentials_uv(self.units, around_mm, along_mm, rate_hz) * contact.astype(np.float32)
        self._noise_uv = (body.uniform(*NOISE_UV) / contact**1.5).astype(np.float32)
        self._mains_uv = body.lognormal(np.log(HUM_UV), 0.6, self.channels).astype(np.float32)
        self._offset_uv = body.normal(0, OFFSET_UV, self.channels).astype(np.float32)
        self._mains_hz = mains_hz
        self._cue_error = cue_error

        count = len(fingers)
        self._block = max(1, round(rate_hz / BLOCKS_PER_S))
        self._block_s = self._block / rate_hz
        self._everyday = Everyday(conditions, grids, rate_hz, self._block_s, [seed, 6, session])
        self._seen = deque([np.zeros(count + 2)] * round(self.lag_s / self._block_s))
        self._intent = np.zeros(count + 1)
        self._tension = np.zeros(1)
        self._twitch = np.zeros(count)
        self._force = np.zeros(count)
        self._wander = self._rng.normal(size=(3, 2 * count + 2))
        self._tremor = np.zeros(2 * count + 2)
        self._until_fire = self._rng.uniform(0, 1, len(self.units.muscle))
        self._tail = np.zeros((self._block + self._potentials.shape[1], self.channels), np.float32)
        self._made = self.samples = 0
        self._spare = self._next_block(np.zeros(count))

    def _follow(self, value: Array, goal: Array, time_constant_s: float) -> None:
        value += (goal - value) * -math.expm1(-self._block_s / time_constant_s)

    def _drift(self, noise: Array, time_constant_s: float) -> None:
        keep = math.exp(-self._block_s / time_constant_s)
        noise *= keep
        noise += math.sqrt(1 - keep * keep) * self._rng.standard_normal(noise.shape)

    def _drives(self, cue: Array) -> Array:
        """Each muscle's drive for the next block. Also moves the force on."""
        count = len(self.fingers)
        self._seen.append(np.concatenate([cue, [0.0] * (count + 2 - len(cue))]))
        self._drift(self._wander, WANDER_S)
        self._drift(self._tremor, TREMOR_S)
        aim, habit, posture = self._wander
        seen = self._seen.popleft()
        self._follow(self._intent, seen[:-1] * (1 + self._cue_error * aim[: count + 1]), INTENT_S)
        self._follow(self._tension, seen[-1:], INTENT_S)
        wanted = self._enslaving @ self._intent[:count]
        flex = np.maximum(wanted, 0)
        extend = np.maximum(-wanted, 0)
        stiffen = self._cocontraction * np.exp(0.35 * habit[:count]) * np.abs(wanted)
        # The wrist braces against the fingers, differently from moment to moment.
        flexing, extending = sum(flex.tolist()), sum(extend.tolist())
        brace = [BRACING * (extending + 0.4 * flexing) + 0.012, BRACING * (flexing + 0.4 * extending) + 0.012]
        turning = float(self._intent[count])
        wrist = np.exp(0.45 * posture[:2]) * brace + [max(turning, 0), max(-turning, 0)]
        drives = (np.concatenate([flex + stiffen, extend + stiffen, wrist]) + self._tension) * (
            1 + TREMOR * self._tremor
        )
        self._follow(self._twitch, drives[:count] - drives[count : 2 * count], TWITCH_S)
        self._follow(self._force, self._twitch, FORCE_S)
        # Posture changes how much EMG a given force takes.
        return _between(self._everyday.drives(drives * np.exp(0.05 * posture[::-1])), 0.0, 1.3)

    def _next_block(self, cue: Array) -> Activity:
        force_before = self._force.copy()
        excess = self._drives(cue)[self.units.muscle] - self.units.threshold
        progress = (
            np.where(excess > 0, np.minimum(FIRST_FIRING_HZ + FIRING_HZ_PER_MVC * excess, MAX_FIRING_HZ), 0)
            * self._block_s
        )
        firing = (progress > self._until_fire).nonzero()[0]
        offsets = (self._until_fire[firing] / progress[firing] * self._block).astype(int)
        self._until_fire -= progress
        self._until_fire[firing] += _between(self._rng.normal(1, 0.15, len(firing)), 0.6, 1.6)
        np.maximum(self._until_fire, 0, out=self._until_fire)
        length = self._potentials.shape[1]
        for unit, offset in zip(firing.tolist(), offsets.tolist(), strict=True):
            self._tail[offset : offset + length] += self._potentials[unit]

        rows = np.arange(self._block)
        hum = np.sin(2 * np.pi * self._mains_hz * (self._made + rows) / self.rate_hz).astype(np.float32)
        emg = self._rng.standard_normal((self._block, self.channels), np.float32) * self._noise_uv
        emg += self._everyday.at_the_skin(self._tail[: self._block]) + hum[:, None] * self._mains_uv + self._offset_uv
        self._tail[:length] = self._tail[self._block :]
        self._tail[length:] = 0
        force = force_before + (rows[:, None] + 1) / self._block * (self._force - force_before)
        intent = np.full(force.shape, self._intent[:-1], np.float32)
        self._made += self._block
        discharges = np.array([firing, self._made - self._block + offsets]).T
        return Activity(emg, force.astype(np.float32), intent, discharges)

    def perform(self, cue: Cue, samples: int) -> Activity:
        """The next `samples` samples; for a cue that depends on time alone, the same however they are asked for."""
        parts = [self._spare]
        while self._made < self.samples + samples:
            parts.append(self._next_block(np.asarray(cue(self._made / self.rate_hz), float)))
        emg, force, intent, discharges = (
            np.concatenate(x) for x in zip(*(vars(p).values() for p in parts), strict=True)
        )
        self.samples += samples
        later = discharges[:, 1] >= self.samples
        self._spare = Activity(emg[samples:], force[samples:], intent[samples:], discharges[later])
        return Activity(emg[:samples], force[:samples], intent[:samples], discharges[~later])
