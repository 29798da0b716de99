"""The papers' recording sessions, performed by a simulated wearer."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from myoedge.edge.common.arrays import Array
from myoedge.edge.model import Target
from myoedge.edge.recording import Recording, hold
from myoedge.targets.simulator.anatomy import FINGERS, LIMB, WHOLE_HAND, WRISTS
from myoedge.targets.simulator.body import Cue, Wearer

LEVEL_MVC = 0.5  # the top of the papers' trapezoids
ACC_RATE_HZ = 128.0  # slower than the EMG, as on real sensors
ASIDE_MVC = 0.3
WRIST_HZ = 0.5
FULL_BEND_MVC = 0.32  # the force that bends a free finger all the way
JOINT_TIME_CONSTANT_S = 0.3
GESTURE_MVC = 0.4
# Effort of index, middle, ring and wrist for gestures 1 to 8.
GESTURES = GESTURE_MVC * np.array(
    [
        [1, 0, 0, 0],
        [0, 1, 0, 0],
        [0, 0, 1, 0],
        [1, 1, 1, 0],
        [-1, -1, -1, 0],
        [1, 1, 0, 0],
        [-1, 0.7, 0.7, 0],
        [0, 0, 0, 1],
    ]
)
GESTURE_COLUMNS = {
    "thumb": 0,
    "index": 0,
    "middle": 1,
    "ring": 2,
    "little": 2,
}  # the outer two go with their neighbours

WRIST_MOVEMENTS = {
    "pronate": {"wrist": 1.0},
    "supinate": {"wrist": -1.0},
    "flex": {"wrist-flexion": 1.0},
    "extend": {"wrist-flexion": -1.0},
}
NAMED_MOVEMENTS = WRIST_MOVEMENTS | {
    "close": {"hand": 1.0},
    "power": {"hand": 1.0},
    "open": {"hand": -1.0},
    "pinch": {"thumb+index": 1.0},
    "tripod": {"middle": 1.0},
    "key": {"thumb": 1.0, "index": -0.7},
    "hook": {"ring+little": 1.0},
    "point": {"index": -1.0, "middle+ring+little": 0.7},
}


@dataclass(frozen=True)
class Trial:
    """One recording of a protocol, and the cue that the wearer follows in it."""

    name: str
    repetition: int
    seconds: float
    cue: Cue
    intended: tuple[int, ...] = ()


def trapezoid(time_s: float, start_s: float, ramp_s: float, plateau_s: float) -> float:
    return max(0.0, min(1.0, (time_s - start_s) / ramp_s, (start_s + 2 * ramp_s + plateau_s - time_s) / ramp_s))


def sequence(levels: Sequence[Array], ramp_s: float, plateau_s: float, period_s: float, start_s: float = 1.0) -> Cue:
    """One trapezoid after another, each to its own levels."""

    def cue(time_s: float) -> Array:
        number = min(max(int((time_s - start_s) / period_s), 0), len(levels) - 1)
        return levels[number] * trapezoid(time_s, start_s + number * period_s, ramp_s, plateau_s)

    return cue


def force_trials(fingers: Sequence[str], rng: np.random.Generator) -> list[Trial]:
    """Fan & Hu: four trials of each finger alone, then sixteen in which others join the cued finger."""
    count = len(fingers)
    trials = []
    alone = LEVEL_MVC * np.eye(count)
    for repetition, finger in itertools.product(range(1, 5), range(count)):
        cue = sequence([alone[finger], -alone[finger]], 3.0, 2.0, 10.0)
        trials.append(Trial(f"single-{fingers[finger]}-{repetition}", repetition, 21.0, cue, (finger,)))
    for number in range(16 if count > 1 else 0):
        involved = rng.permutation(count)[: 3 if number // 4 == 3 else 2]
        levels = []
        for finger, sign in itertools.product(involved, (1, -1)):
            level = np.zeros(count)
            level[involved] = rng.uniform(0.1, 0.55, len(involved))
            level[finger] = 1
            levels.append(sign * LEVEL_MVC * level)
        seconds = 27.0 if len(involved) == 2 else 42.0
        cue = sequence(levels, 2.0, 1.2, (seconds - 1) / len(levels))
        trials.append(Trial(f"multi-{number + 1:02}", number % 4 + 1, seconds, cue, tuple(sorted(involved.tolist()))))
    return trials


def angle_trials(fingers: Sequence[str], rng: np.random.Generator) -> list[Trial]:
    """Fan et al.: four half-sine movements in 10 s, for each finger and for all together, eight times over."""

    def movements(moving: tuple[int, ...]) -> Cue:
        mask = np.isin(np.arange(len(fingers)), moving)

        def cue(time_s: float) -> Array:
            turn = np.pi * min((max(time_s - 0.6, 0) % 2.3) / 1.8, 1.0) if time_s < 9.4 else 0.0
            # The flexors work against the joint's spring and lead it; the extensors bring the finger back.
            lead = 0.13 * np.sin(2 * turn) * (2 if turn > np.pi / 2 else 1)
            return np.where(mask, 0.3 * np.sin(turn) + lead, 0.0)

        return cue

    patterns = {name: (n,) for n, name in enumerate(fingers)} | {"all": tuple(range(len(fingers)))}
    return [
        Trial(f"angle-{name}-{repetition}", repetition, 10.0, movements(moving), moving)
        for repetition in range(1, 9)
        for name, moving in patterns.items()
    ]


def gesture_efforts(fingers: Sequence[str]) -> Array:
    """Gestures x (these fingers, then the wrist)."""
    columns = [
        GESTURES[:, GESTURE_COLUMNS[name]] if name in GESTURE_COLUMNS else 0 * GESTURES[:, 0] for name in fingers
    ]
    return np.column_stack([*columns, GESTURES[:, -1]])


def gesture_trials(fingers: Sequence[str], rng: np.random.Generator) -> list[Trial]:
    """Fang et al.: every gesture held in turn, with rest between, six times over."""
    levels = gesture_efforts(fingers)
    return [
        Trial(
            f"gesture-{repetition}", repetition, 1 + 4.0 * len(levels), sequence(list(levels * effort), 0.2, 2.1, 4.0)
        )
        for repetition, effort in enumerate(rng.uniform(0.7, 1.3, (6, len(levels), 1)), 1)
    ]


PROTOCOLS = {"force": force_trials, "angle": angle_trials, "gesture": gesture_trials}


def trials(protocol: str, wearer: Wearer, seed: int) -> list[Trial]:
    return PROTOCOLS[protocol](wearer.fingers, np.random.default_rng([seed, 3]))


def _angles(force: Array, rate_hz: float) -> Array:
    """Joints as damped springs, in shares of their range."""
    angles = np.empty_like(force)
    angle = np.zeros(force.shape[1])
    for at in range(0, len(force), 8):
        angle = np.clip(angle + (force[at] / FULL_BEND_MVC - angle) * min(1, 8 / rate_hz / JOINT_TIME_CONSTANT_S), 0, 1)
        angles[at : at + 8] = angle
    return angles


def _gestures(trial: Trial, wearer: Wearer, start: int, samples: int) -> tuple[Array, Array]:
    """Labels, and two accelerometers that tilt with each gesture and with the arm's posture."""
    time_s = np.arange(0, samples / wearer.rate_hz, 1 / ACC_RATE_HZ) - wearer.lag_s - 0.08
    cues = np.array([trial.cue(t) for t in time_s])
    labels = np.where(np.abs(cues).max(axis=1) > 0.1, (time_s - 1) // 4 + 1, 0).astype(np.int16)
    rng = np.random.default_rng([start, 4])
    tilt = np.random.default_rng(5).normal(0, 0.12, (cues.shape[1], 6))
    sway = 0.03 * np.sin(np.outer(time_s, rng.uniform(0.2, 1.2, 6)) + rng.uniform(0, 7, 6))
    acc = cues @ tilt + sway + [0, 0, 1, 0, 0, -1] + rng.normal(0, 0.02, sway.shape)
    return hold(labels, ACC_RATE_HZ, samples, wearer.rate_hz), hold(acc, ACC_RATE_HZ, samples, wearer.rate_hz)


def record(protocol: str, wearer: Wearer, trial: Trial) -> Recording:
    start = wearer.samples
    samples = round(trial.seconds * wearer.rate_hz)
    activity = wearer.perform(lambda time_s: trial.cue(time_s - start / wearer.rate_hz), samples)
    recording = Recording(
        activity.emg,
        wearer.rate_hz,
        wearer.grids,
        wearer.fingers,
        repetition=np.full(samples, trial.repetition, np.int8),
        discharges=(activity.discharges - [0, start]).astype(np.int32),
        intended=tuple(wearer.fingers[finger] for finger in trial.intended),
        simulated=True,
        name=trial.name,
    )
    if protocol == "force":
        recording.force = activity.force
    elif protocol == "angle":
        recording.angle = _angles(activity.force, wearer.rate_hz)
    else:
        recording.gesture, acc = _gestures(trial, wearer, start, samples)
        recording.acc = acc.astype(np.float32)
    return recording


def session(protocol: str, wearer: Wearer, seed: int) -> Iterator[Recording]:
    return (record(protocol, wearer, trial) for trial in trials(protocol, wearer, seed))


_SHOWN = [[1, 0, 0], [0, 1, 0], [0, 0, 1], [-1, -1, -1], [1, 0.7, 0], [-1, -0.7, 0]]
_SHOWCASE = sequence(list(0.35 * np.array(_SHOWN)), 0.8, 0.8, 3.0, 2.0)
# A pinch, a fist, and the thumb and the little finger; after each, the hand opens.
_WHOLE_SHOWN = [[1, 1, 0, 0, 0], [-1, -1, 0, 0, 0], [1] * 5, [-1] * 5, [1, 0, 0, 0, 1], [-1, 0, 0, 0, -1]]
_WHOLE_SHOWCASE = sequence(list(0.35 * np.array(_WHOLE_SHOWN)), 0.8, 0.8, 3.0, 2.0)

_WRIST_SHOWN = [[1, 0], [-1, 0], [-1, 0], [1, 0], [0, 1], [0, -1]]
_WRIST_SHOWCASE = sequence(list(0.35 * np.array(_WRIST_SHOWN)), 0.3, 0.6, 3.0, 2.0)


def showcase(time_s: float, fingers: tuple[str, ...] = FINGERS) -> Array:
    """What an emulated wearer does unprompted: rest, then fingers alone and together, every 20 s."""
    if fingers == FINGERS:
        return _SHOWCASE(time_s % 20)
    efforts = np.concatenate([_WHOLE_SHOWCASE(time_s % 20), [0.0] * len(WRISTS)])
    if set(fingers) & set(WRISTS):  # Every second round is the wrist's.
        efforts = (
            efforts if time_s % 40 < 20 else np.concatenate([[0.0] * len(WHOLE_HAND), _WRIST_SHOWCASE(time_s % 20)])
        )
    return efforts[[LIMB.index(name) for name in fingers]]


def wearer_for(
    seed: int, channels: int, rate_hz: float, session: int = 0, fingers: tuple[str, ...] = FINGERS
) -> Wearer:
    """A wearer with two grids, or a ring of single electrodes, to suit an amplifier."""
    grids = ((8, channels // 16),) * 2 if channels >= 32 and channels % 16 == 0 else ((1, 1),) * channels
    return Wearer(seed, session=session, fingers=fingers, grids=grids, rate_hz=rate_hz)


def efforts_of(levels: dict[str, float], fingers: Sequence[str]) -> Array:
    """Each name is a finger, a joint of the wrist, several of them joined by +, or "hand" for all digits."""
    own = [{finger} if finger in WRISTS else {finger, "hand"} for finger in fingers]
    return np.array([sum(level for names, level in levels.items() if one & {*names.split("+")}) for one in own], float)


def _gesture(name: str, place: int, fingers: tuple[str, ...]) -> Array:
    """A cue is called as in "Mug (power)", "pronate (3)" or "open". Those with no movement of their own go by place."""
    words = name.replace("(", " ").replace(")", " ").split()
    if levels := NAMED_MOVEMENTS.get(words[-1]) or WRIST_MOVEMENTS.get(words[0]):
        return np.append(GESTURE_MVC * efforts_of(levels, fingers), 0.0)
    return np.asarray(gesture_efforts(fingers)[place % len(GESTURES)])


def following(
    cue: dict[str, float], target: Target, aside: dict[str, float], time_s: float, fingers: tuple[str, ...] = FINGERS
) -> Array:
    """The effort of a wearer with these fingers who is shown this cue of the calibration routine.

    `aside` may ask them to move the "wrist" to and fro, or to "tense" the forearm, with the fingers relaxed.
    """
    if aside:
        wrist = aside.get("wrist", 0.0) * np.sin(2 * np.pi * WRIST_HZ * time_s)
        return ASIDE_MVC * np.array([*[0.0] * len(fingers), wrist, aside.get("tense", 0.0)])
    if target == Target.GESTURE:
        return np.asarray(np.array(list(cue.values())) @ [_gesture(name, n, fingers) for n, name in enumerate(cue)])
    return efforts_of(cue, fingers) * (FULL_BEND_MVC if target == Target.ANGLE else 1)
