"""The figures of a rehearsal: what the fingers did, why they were held, and how soon they followed the labels."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from myoedge.app.rehearsal import Rehearsal
from myoedge.edge.common.arrays import Array
from myoedge.edge.common.schema import Json
from myoedge.edge.control.devices import TICK_S
from myoedge.edge.control.laws.choosing import ChoosingLaw
from myoedge.edge.control.laws.gesture import GestureLaw
from myoedge.edge.model import Model
from myoedge.edge.model.conventions import REST
from myoedge.edge.recording import Recording

# These three are shares of a joint's range.
CREEP = 2e-4  # A joint that moves less in a tick stands still; the hands' position words are about this coarse.
MOVED = 0.005  # From here on, a finger counts as having begun to move.
LEAST_TRAVEL = 0.02  # A shorter way is no movement.
PAUSE_S = 0.3  # A movement goes on through a pause that is shorter.
LEAST_LABEL_S = 0.2  # A briefer label is noise in a measured force or angle.
NEAR_LABEL_S = 0.5  # People move a little before and after their label, so rest counts only from this far away.
START = "start"  # the cause of the first hold, which lasts until the wearer has rested
WAYS = {1: "close", -1: "open"}


@dataclass(frozen=True)
class Labels:
    """What a recording says that the wearer did, at each tick."""

    values: Array  # ticks x outputs, or ticks x 1 for gestures; NaN where it is not labelled
    names: tuple[str, ...]  # of the outputs

    @property
    def is_known(self) -> Array:
        return np.asarray(np.isfinite(self.values).all(axis=1))


def labels_of(recording: Recording, model: Model, time_s: Array) -> Labels | None:
    """None unless the recording has labels for everything that the model decodes."""
    values = getattr(recording, model.target)
    sources = [output.source for output in model.outputs]
    if values is None or not set(sources) <= set(recording.fingers):
        return None
    rows = np.minimum((time_s * recording.rate_hz + 1e-6).astype(int), recording.samples - 1)
    found = np.array(values[rows], float).reshape(len(rows), -1)
    if sources:
        found = found[:, [recording.fingers.index(source) for source in sources]]
    if recording.steady is not None:
        found[~recording.steady[rows]] = np.nan
    return Labels(found, tuple(output.name for output in model.outputs))


def _runs(values: Array) -> Iterator[tuple[int, int]]:
    """The first tick of each stretch of one value, and the tick after it."""
    return itertools.pairwise([0, *(np.flatnonzero(np.diff(values)) + 1).tolist(), len(values)])


@dataclass(frozen=True)
class _Onset:
    """The labels begin to ask for a movement."""

    start: int
    end: int
    goal: Array  # NaN for a joint that is not asked to move


def _onsets(rehearsal: Rehearsal, labels: Labels) -> list[_Onset]:
    """Those that last long enough, whether or not the rig gives them a joint to move."""
    law, found = rehearsal.law, []
    if isinstance(law, GestureLaw | ChoosingLaw):
        known = np.where(labels.is_known, labels.values[:, 0], REST)
        distinct, rows = np.unique(known, return_inverse=True)
        ways = np.array([law.intent.reader.plainly([value]).ways[0] for value in distinct.tolist()])[rows]
        for start, end in _runs(ways):
            if ways[start] != REST:
                found.append(_Onset(start, end, np.array(law.goal_of(int(ways[start])))))
    else:
        at_rest = [output.rest for output in law.outputs]
        known = np.where(labels.is_known[:, None], labels.values, at_rest)
        distinct, rows = np.unique(known, axis=0, return_inverse=True)
        ways = np.array([law.intent.reader.plainly(values).ways for values in distinct.tolist()])[rows.ravel()]
        for joints, way in zip(law.joints, ways.T, strict=True):
            for start, end in _runs(way):
                if way[start]:
                    is_asked = np.isin(np.arange(len(law.hand.joints)), joints)
                    found.append(_Onset(start, end, np.where(is_asked, float(way[start] > 0), np.nan)))
    return [onset for onset in found if (onset.end - onset.start) * TICK_S >= LEAST_LABEL_S]


def _delays(rehearsal: Rehearsal, onsets: list[_Onset]) -> Json:
    """An onset counts only if some joint had room to move as it asks. It goes by the way of the first such joint."""
    found: dict[int, list[float]] = {way: [] for way in WAYS}
    for onset in onsets:
        pose = rehearsal.poses[onset.start]
        room = np.nan_to_num(np.clip(onset.goal, rehearsal.low, rehearsal.high) - pose)
        ways = np.where(np.abs(room) > 2 * LEAST_TRAVEL, np.sign(room), 0)
        if ways.any():
            has_moved = ((rehearsal.poses[onset.start : onset.end] - pose) * ways > MOVED).any(axis=1)
            delay_ms = 1000 * TICK_S * int(has_moved.argmax()) if has_moved.any() else np.nan
            found[int(ways[ways.nonzero()[0][0]])].append(delay_ms)
    figures = {}
    for way, delays_ms in found.items():
        followed_ms = [delay_ms for delay_ms in delays_ms if not np.isnan(delay_ms)]
        figures[WAYS[way]] = {
            "onsets": len(delays_ms),
            "missed": len(delays_ms) - len(followed_ms),
            "median_ms": round(float(np.median(followed_ms))) if followed_ms else None,
            "worst_ms": round(max(followed_ms)) if followed_ms else None,
        }
    return figures


def _without_jitter(poses: list[float]) -> list[float]:
    """One joint's poses, in which it turns back only where it then goes at least `LEAST_TRAVEL`."""
    steady, way = poses[:1], 0.0
    for tick, pose in enumerate(poses[1:], 1):
        step = pose - steady[-1]
        if step * way <= 0 and abs(step) >= LEAST_TRAVEL:
            way, first = math.copysign(1, step), tick
            # The movement began some ticks ago, when it could not yet be told from jitter.
            while way * steady[-1] < way * poses[first - 1] < way * poses[first] and first > 1:
                first -= 1
            steady[first:] = poses[first:tick]
        steady.append(pose if step * way > 0 else steady[-1])
    return steady


def _movements(rehearsal: Rehearsal, poses: Array, way: int) -> Iterator[tuple[int, Json]]:
    """Each with its first tick. Joints that move the same way at about the same time make one movement."""
    steps = np.diff(poses, axis=0, prepend=poses[:1]) * way
    moving = np.flatnonzero((steps > CREEP).any(axis=1))
    for ticks in np.split(moving, np.flatnonzero(np.diff(moving) * TICK_S > PAUSE_S) + 1) if len(moving) else ():
        first, last = int(ticks[0]), int(ticks[-1])
        travel = steps[first : last + 1].clip(0).sum(axis=0)
        if joints := [
            joint for joint, share in zip(rehearsal.law.hand.joints, travel, strict=True) if share >= LEAST_TRAVEL
        ]:
            times_s = {"start_s": round(rehearsal.time_s[first - 1], 2), "end_s": round(rehearsal.time_s[last], 2)}
            yield first, times_s | {"way": WAYS[way], "joints": joints, "travel": round(float(travel.max()), 2)}


def _holds(reasons: list[str]) -> Json:
    """A hold goes under the fault that began it, with the wait for rest that follows."""
    found: Json = {}
    for start, end in _runs(np.array([bool(reason) for reason in reasons], int)):
        if reasons[start]:
            hold = found.setdefault(str(reasons[start]) if start else START, {"count": 0, "seconds": 0.0})
            hold["count"] += 1
            hold["seconds"] = round(hold["seconds"] + (end - start) * TICK_S, 2)
    return found


def _is_clearly_rest(labels: Labels, onsets: list[_Onset]) -> Array:
    is_rest, margin = labels.is_known.copy(), round(NEAR_LABEL_S / TICK_S)
    for onset in onsets:
        is_rest[max(0, onset.start - margin) : onset.end + margin] = False
    return is_rest


def figures(rehearsal: Rehearsal, labels: Labels | None) -> Json:
    """Without labels, what rests on them is None."""
    onsets = _onsets(rehearsal, labels) if labels else []
    is_rest = _is_clearly_rest(labels, onsets) if labels else None
    poses = np.transpose([_without_jitter(joint) for joint in rehearsal.poses.T.tolist()])
    moves = sorted((move for way in WAYS for move in _movements(rehearsal, poses, way)), key=lambda move: move[0])
    return {
        "seconds": round(float(rehearsal.time_s[-1]), 2),
        "ticks": len(rehearsal.time_s),
        "following_percent": round(100 * rehearsal.reasons.count("") / len(rehearsal.reasons), 1),
        "movements": [move | {"at_rest": None if is_rest is None else bool(is_rest[first])} for first, move in moves],
        "holds": _holds(rehearsal.reasons),
        "delay": _delays(rehearsal, onsets) if labels else None,
    }
