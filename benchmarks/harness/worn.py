"""A bench that a simulated person wears, with a real `auto` model, in any of the three control modes."""

import functools

import numpy as np

from benchmarks.harness.virtual import CLOSE_UV, OPEN_UV, REST_UV, Bench, Muscle, attach
from benchmarks.harness.wires import Clock
from myoedge.edge.recording import Recording
from myoedge.targets.simulator.body import Wearer
from myoedge.training import decoders
from myoedge.training.data import dataset

MODES = ("velocity", "position", "gesture")
CHANNELS = 8  # which every amplifier but the bridge has
FINGERS = ("index", "middle", "ring")
# The levels of a plain `Muscle` serve as the names of what the wearer does.
EFFORT = {REST_UV: 0.0, CLOSE_UV: 0.45, OPEN_UV: -0.45}
GESTURE = {REST_UV: 0, CLOSE_UV: 1, OPEN_UV: 2}
RIGS = {
    "velocity": {},
    "position": {"control": {"mode": "position"}},
    "gesture": {"grips": {"1": "power", "2": "open"}},
}
CLIP_S = 4
RISE_S = 0.04
DITHER_UV = 2.0  # so that a clip never comes back sample for sample


def _perform(person, effort, seconds):
    return person.perform(lambda _: np.full(len(FINGERS), effort), round(seconds * person.rate_hz))


@functools.cache
def _person(rate_hz):
    """A session to train on, and later clips to be worn: simulating each sample anew would take too long."""
    person = Wearer(3, grids=((CHANNELS, 1),), rate_hz=rate_hz)
    steps = [(REST_UV, 1), (CLOSE_UV, 1), (REST_UV, 1), (OPEN_UV, 1), (REST_UV, 1), (CLOSE_UV, 0.6)]
    steps += [(REST_UV, 1), (OPEN_UV, 0.6), (REST_UV, 1)]
    session = [(what, _perform(person, EFFORT[what] * share, 2)) for what, share in steps]
    clips = {what: _perform(person, effort, 1 + CLIP_S).emg[round(rate_hz) :] for what, effort in EFFORT.items()}
    return session, {what: clip - clip.mean(axis=0) for what, clip in clips.items()}


@functools.cache
def auto_model(rate_hz, target, channels=CHANNELS):
    session, _ = _person(rate_hz)
    emg = np.vstack([activity.emg[:, :channels] for _, activity in session])
    emg += np.random.default_rng(0).normal(0, DITHER_UV, emg.shape)
    force = np.vstack([activity.force for _, activity in session])
    gesture = np.select([force.mean(axis=1) > 0.12, force.mean(axis=1) < -0.12], [GESTURE[CLOSE_UV], GESTURE[OPEN_UV]])
    labels = {"fingers": FINGERS, "force": force} if target == "force" else {"gesture": gesture}
    return decoders.train(dataset.select([Recording(emg, rate_hz, **labels)]), "auto", decoders.Options(trees=12))


class Arm(Muscle):
    """Fades from clip to clip as `level_uv` changes. The mains hum of the clips stays in phase."""

    def __init__(self, rate_hz, seed):
        super().__init__(CHANNELS, seed)
        self.rate_hz, self.clips = rate_hz, _person(rate_hz)[1]
        self.at, self.shares = self.rng.integers(CLIP_S * rate_hz), {what: float(what == REST_UV) for what in EFFORT}

    def emg(self, count):
        rows, self.at = np.arange(self.at, self.at + count) % len(self.clips[REST_UV]), self.at + count
        left = np.exp(-np.arange(1, count + 1) / self.rate_hz / RISE_S)[:, None]
        emg = self.rng.normal(0, DITHER_UV, (count, CHANNELS))
        for what, share in self.shares.items():
            shares = (what == self.level_uv) + left * (share - (what == self.level_uv))
            emg += shares * self.clips[what][rows]
            self.shares[what] = shares[-1, 0]
        return emg.astype(np.float32)


def worn(amplifier, hand, mode, seed=0, **settings):
    device = attach(amplifier, Clock())[0]
    rate_hz, channels = float(device.rate_hz), min(CHANNELS, device.channels)
    first = 129 if amplifier in ("quattrocento", "otbiolab-light") else 1
    keys = {"channels": f"{first}-{first + channels - 1}", "grids": [[channels, 1]]}
    model = auto_model(rate_hz, "gesture" if mode == "gesture" else "force", channels)
    return Bench(
        amplifier, hand, model=model, rig=RIGS[mode], muscle=Arm(rate_hz, seed), amplifier_keys=keys, **settings
    )
