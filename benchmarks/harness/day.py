"""A real person's holds, spliced into trials of daily life and rehearsed on an emulated hand.

docs/results/hand.md describes the trials.
"""

import dataclasses
import functools
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np

from benchmarks.harness import people, public_data
from myoedge import readers
from myoedge.app.rehearsal import Stage
from myoedge.app.rig import read_toml
from myoedge.edge.recording import Recording

REST = 0
GRIP_LABELS = {"armband": (1, 2), "effort": (5, 6), "chores": (1, 2)}  # close and open; all others move the wrist
ARMBAND_TAKES = 15  # to calibrate on. The later takes are worn, since that set's test has the band turned.
SETTLED_S = 0.8  # An armband take may begin with the end of the movement before it.
OBJECT = 0.4  # the pose at which the fingers meet it
OVERLAP_S = 0.08
CUE_MVC = 0.5


class Person:
    """`name` is a folder of the field recordings, such as "armband/02"."""

    def __init__(self, name):
        self.name, group = name, name.partition("/")[0]
        self.folder = public_data(f"field/{name}")
        self.close, self.open = GRIP_LABELS[group]
        self.takes = [readers.read(path) for path in sorted((self.folder / "train").glob("*.npz"))]
        self.rate_hz, self.turned = self.takes[0].rate_hz, None
        if group == "armband":
            settled = slice(round(SETTLED_S * self.rate_hz), None)
            later = [people.part(take, settled) for take in self.takes[ARMBAND_TAKES:]]
            self.takes = self.takes[:ARMBAND_TAKES]
            self.holds = _holds(take for take in later if take.samples >= self.rate_hz / 2)
            self.turned = _holds([readers.read(self.folder / "moved" / "test.npz")])
        else:
            self.holds = _holds([readers.read(self.folder / "same" / "test.npz")])
            for label in self.holds.keys() - {REST}:  # Only the firmer half of them count as deliberate.
                self.holds[label] = sorted(self.holds[label], key=np.std)[len(self.holds[label]) // 2 :]
        self.wrist = sorted(self.holds.keys() - {REST, self.close, self.open})

    @functools.cached_property
    def chores(self):
        """Unbroken minutes of walking, using a phone, typing and writing, for those who were recorded at them."""
        path = self.folder / "activities.npz"
        found = dict(np.load(path)) if path.exists() else {}
        return {name: emg - emg.mean(axis=0) for name, emg in found.items() if emg.ndim == 2 and len(emg) > 1}

    def size(self, label):
        return float(np.median([hold.std() for hold in self.holds[label]]))

    def _taught(self, take, control, wrist):
        label = int(take.gesture[0])
        label = REST if label in self.wrist and wrist == "as rest" else label
        if control == "grips":
            return dataclasses.replace(take, gesture=np.full(take.samples, label))
        force = CUE_MVC * ((label == self.close) - (label == self.open))
        return dataclasses.replace(take, gesture=None, fingers=("index",), force=np.full((take.samples, 1), force, "f"))

    @functools.cache  # noqa: B019
    def model(self, control, wrist="not shown"):
        """`wrist` is how the calibration has its movements: "not shown", "as rest", or "as gestures" with no grip."""
        takes = [take for take in self.takes if wrist != "not shown" or take.gesture[0] not in self.wrist]
        return people.fit(
            [self._taught(take, control, wrist) for take in takes], "two-site" if control == "two-site" else "auto"
        )

    def rehearsed(self, emg, control, wrist="not shown", control_table="", object_at=OBJECT):
        grips = f'[grips]\n{self.close} = "power"\n{self.open} = "open"\n' if control == "grips" else ""
        with tempfile.TemporaryDirectory() as folder:
            rig = Path(folder, "rig.toml")
            rig.write_text(f'model = "m.myo"\n[hand]\nkind = "ability"\n{grips}[control]\n{control_table}')
            return Stage(read_toml(rig)).rehearse(
                self.model(control, wrist), Recording(emg.astype("f"), self.rate_hz), object_at
            )


def _holds(recordings):
    found = defaultdict(list)
    for recording in recordings:
        for start, end in people.runs(recording.gesture):
            emg = np.array(recording.emg[start:end], float)
            found[int(recording.gesture[start])].append(emg - emg.mean(axis=0))
    return dict(found)


class Day:
    """One stream, and what the hand should do in each stretch of it: "close", "open", "keep" or "stay"."""

    def __init__(self, person, seed=0):
        self.person, self.holds, self.rng = person, person.holds, np.random.default_rng(seed)
        self.overlap = self.samples(OVERLAP_S)
        self.emg, self.expected = self.doing(REST, 2), []

    def samples(self, seconds):
        return round(seconds * self.person.rate_hz)

    def spliced(self, first, *others):
        """The power of each fades into the next one's."""
        share = np.linspace(0, 1, self.overlap)[:, None]
        for other in others:
            joint = first[-self.overlap :] * np.sqrt(1 - share) + other[: self.overlap] * np.sqrt(share)
            first = np.vstack([first[: -self.overlap], joint, other[self.overlap :]])
        return first

    def doing(self, label, seconds):
        """With the samples that the next splice uses up."""
        holds, wanted = self.holds[label], self.samples(seconds) + self.overlap
        emg = holds[self.rng.integers(len(holds))]
        while len(emg) < wanted:
            emg = self.spliced(emg, holds[self.rng.integers(len(holds))])
        return emg[:wanted].copy()

    def then(self, emg, expected=None):
        start = len(self.emg) - self.overlap / 2
        self.emg = self.spliced(self.emg, emg)
        if expected:
            self.expected.append((expected, start, len(self.emg) - self.overlap))
        return self

    def trial(self, event, has_object, rests=True):
        if has_object:
            self.then(self.doing(self.person.close, 2), "close")
        self.then(event, "keep" if has_object else "stay")
        if rests:
            self.then(self.doing(REST, 2))
        self.then(self.doing(self.person.open, 2), "open" if has_object else None).then(self.doing(REST, 1))

    def dithered(self):
        """A hold that came back sample for sample would be a frozen amplifier. A dropout stays silent."""
        noise = self.rng.normal(0, self.person.size(REST) / 20, self.emg.shape)
        return self.emg + noise * self.emg.any(axis=1, keepdims=True)

    def outcomes(self, control, wrist):
        """Lists of "unwanted", "failed", "close_ms" and "open_ms". A stretch counts if the one before it went well."""
        rehearsal = self.person.rehearsed(self.dithered(), control, wrist)
        found = defaultdict(list)
        for expected, start, end in self.expected:
            time_s = rehearsal.time_s - start / self.person.rate_hz
            during = (time_s >= 0) & (rehearsal.time_s <= end / self.person.rate_hz)
            index = rehearsal.poses[during, 0]
            grips, travel = index >= OBJECT - 0.02, index - index[0]
            if grips[0] != (expected in ("open", "keep")):
                continue
            if expected in ("keep", "stay"):
                found["unwanted"].append(not grips.all() if expected == "keep" else travel.max() > 0.1)
            else:
                found["failed"].append(not grips[-1] if expected == "close" else travel[-1] > -0.1)
                has_begun = (travel if expected == "close" else -travel) > 0.005
                found[f"{expected}_ms"] += (1000 * time_s[during][has_begun][:1]).tolist()
        return found
