"""The two tests that run on the hand, as state machines that are fed the loop's status."""

import itertools

import numpy as np

from myoedge.calibration.outcomes import measures
from myoedge.calibration.records.outcomes import Figures, Test, Trial
from myoedge.calibration.routine.plan import RoutineRequest
from myoedge.edge.common.arrays import Array
from myoedge.edge.common.errors import InputError
from myoedge.edge.control.devices import TICK_S
from myoedge.edge.control.laws.base import Axis
from myoedge.edge.control.limits import Limits
from myoedge.edge.loop.status import Status
from myoedge.edge.model import Model
from myoedge.training.evaluation.metrics import mean_of

REST_S = 1.5  # The wearer must rest this long, with the hand ready, before each trial.
SEED = 0  # Every run has the same order, so that runs can be compared.

# These distances are shares of a joint's range.
TOLERANCE = 0.05
DISTANCE = 0.35
MARGIN = 0.1  # A target lies at least this far from either end, since an end can be reached without aiming.
DWELL_S = 2.0
LIMIT_S_PER_JOINT = 15.0
MOST_JOINTS = 3
TRIALS_PER_LEVEL = 4

MOTION_LIMIT_S = 5.0
MOTION_NEEDED_S = 1.0  # A trial is completed once the right decisions add up to this time.
MOTION_REPEATS = 3


def _rounded(figures: Figures) -> Figures:
    return {key: value and round(value, 3) for key, value in figures.items()}


class Run:
    """One run of a test, which alternates between a rest and a trial."""

    test: Test
    columns: tuple[str, ...]
    count: int  # The run has this many trials.
    limit_s = 0.0  # The present trial may take this long.
    settings: dict[str, float | str]

    def __init__(self) -> None:
        self.trials: list[Trial] = []
        self.rows: list[tuple[float, ...]] = []
        self.title = ""
        self.time_s = 0.0
        self._began_s: float | None = None
        self._rested_from_s: float | None = None

    @property
    def is_over(self) -> bool:
        return len(self.trials) == self.count

    @property
    def is_resting(self) -> bool:
        return self._began_s is None

    def feed(self, status: Status) -> None:
        if self.is_over:
            return
        if self._began_s is None:
            is_ready = status.is_following and status.is_resting and status.pose is not None
            self._rested_from_s = (self._rested_from_s or status.time_s) if is_ready else None
            if self._rested_from_s is None or status.time_s - self._rested_from_s < REST_S:
                return
            self._began_s, self.rows = status.time_s, []
            self._begin(status)
        self.time_s = round(status.time_s - self._began_s, 3)
        if self._note(status) or self.time_s >= self.limit_s:
            self.trials.append(self._end())
            self._began_s = self._rested_from_s = None

    def _begin(self, status: Status) -> None:
        raise NotImplementedError

    def _note(self, status: Status) -> bool:
        """Record one tick of the trial, and return whether the trial is completed."""
        raise NotImplementedError

    def _end(self) -> Trial:
        raise NotImplementedError

    def cue(self) -> dict[str, float]:
        """Return the movement that is asked for, in a test that names one."""
        return {}

    def figures(self) -> Figures:
        raise NotImplementedError

    def _means(self, timed: str, *others: str) -> Figures:
        completed = [trial.figures[timed] is not None for trial in self.trials]
        means = {key: mean_of([trial.figures[key] for trial in self.trials]) for key in (timed, *others)}
        return {"trials": len(self.trials)} | _rounded({"completed": mean_of(completed), **means})


class TargetTest(Run):
    """The Target Achievement Control test. Targets are set from the hand's pose, so only the wearer ever moves it."""

    test = Test.TAC

    def __init__(self, axes: list[Axis], limits: Limits, speed: float) -> None:
        super().__init__()
        self._ends = np.array([(limits.low[axis.joint], min(axis.top, limits.high[axis.joint])) for axis in axes])
        is_free = [high - low >= 2 * (MARGIN + TOLERANCE) + 0.1 for low, high in self._ends]
        self.axes, self._ends = list(itertools.compress(axes, is_free)), self._ends[is_free]
        if not self.axes:
            raise InputError(
                "This fitting moves no joint both ways, and far enough, for that test; use the Motion Test."
            )
        self.columns = tuple(axis.name for axis in self.axes)
        self._rng = np.random.default_rng(SEED)
        self._moved: list[tuple[int, ...]] = []
        for joints in range(1, min(MOST_JOINTS, len(self.axes)) + 1):
            sets = itertools.cycle(itertools.combinations(range(len(self.axes)), joints))
            self._moved += itertools.islice(sets, max(TRIALS_PER_LEVEL, len(self.axes) * (joints == 1)))
        self.count = len(self._moved)
        self.pose = self.target = np.zeros(len(self.axes))
        self.dwelt_s = 0.0
        self._entered_s: float | None = None
        self.settings = {"tolerance": TOLERANCE, "distance": DISTANCE, "dwell_s": DWELL_S}
        self.settings |= {"limit_s_per_joint": LIMIT_S_PER_JOINT, "joints": ", ".join(self.columns)}
        self.settings |= {
            "speed_per_s": limits.speed_per_s * speed,
            "wrist_speed_per_s": limits.wrist_speed_per_s * speed,
        }

    def _pose_in(self, status: Status) -> Array:
        return np.array([status.pose[axis.joint] for axis in self.axes]).round(3) if status.pose else self.pose

    def _begin(self, status: Status) -> None:
        self.target, moved = self._pose_in(status), self._moved[len(self.trials)]
        for axis in moved:
            now, (low, high) = self.target[axis], self._ends[axis]
            goals = np.clip(now + DISTANCE * self._rng.permutation([-1, 1]), low + MARGIN, high - MARGIN)
            self.target[axis] = goals[np.abs(goals - now).round(3).argmax()].round(3)
        self.title = " and ".join(self.columns[axis] for axis in moved)
        self.limit_s, self._entered_s = LIMIT_S_PER_JOINT * len(moved), None

    def _note(self, status: Status) -> bool:
        self.pose = self._pose_in(status)
        self.rows.append((self.time_s, *self.pose.tolist()))
        if not measures.is_inside(self.pose, self.target, TOLERANCE):
            self._entered_s = None
        elif self._entered_s is None:
            self._entered_s = self.time_s
        self.dwelt_s = 0.0 if self._entered_s is None else self.time_s - self._entered_s
        return self.dwelt_s >= DWELL_S - measures.SLACK

    def _end(self) -> Trial:
        rows = np.array(self.rows)
        found = measures.reach(rows[:, 0], rows[:, 1:], self.target, TOLERANCE, DWELL_S)
        figures = _rounded(found._asdict()) | {"joints": len(self._moved[len(self.trials)])}
        return Trial(self.title, tuple(self.target.tolist()), figures, self.rows)

    def figures(self) -> Figures:
        return self._means("time_s", "path_efficiency", "overshoots")


class MotionTest(Run):
    """The Motion Test. A decision is right if the intent stage passed that movement alone while the hand followed."""

    test = Test.MOTION

    def __init__(self, model: Model, request: RoutineRequest) -> None:
        super().__init__()
        self._model, self.request = model, request
        movements, rng = request.control.movements(request), np.random.default_rng(SEED)
        self._movements = [movements[n] for _ in range(MOTION_REPEATS) for n in rng.permutation(len(movements))]
        self.count, self.limit_s = len(self._movements), MOTION_LIMIT_S
        self.columns = ("is_moving", "is_right", *request.columns)
        self.needed = max(1, round(MOTION_NEEDED_S / max(model.signal.step_s, TICK_S)))
        self.right = self._updates = 0
        self.target = np.zeros(len(request.columns))
        self.settings = {"needed": self.needed, "update_s": max(model.signal.step_s, TICK_S), "limit_s": MOTION_LIMIT_S}

    def _begin(self, status: Status) -> None:
        column, sign, self.title = self._movements[len(self.trials)]
        self.target = sign * np.eye(len(self.target))[column] + 0.0
        self.right = 0

    def _note(self, status: Status) -> bool:
        if status.updates != self._updates:
            self._updates, ways = status.updates, np.zeros(len(self.target))
            if status.is_following and status.meant:
                ways = self.request.control.ways(self._model, self.request, status.meant)
            self.right += (is_right := bool((ways == self.target).all()))
            self.rows.append((self.time_s, float(not status.is_resting), float(is_right), *ways.tolist()))
        return self.right >= self.needed

    def _end(self) -> Trial:
        rows = np.array(self.rows).reshape(-1, 1 + len(self.columns))
        found = measures.selection(rows[:, 0], rows[:, 1] > 0, rows[:, 2] > 0, self.needed)
        return Trial(self.title, tuple(self.target.tolist()), _rounded(found._asdict()), self.rows)

    def cue(self) -> dict[str, float]:
        level = 0.0 if self.is_resting else self.request.control.level
        return dict(zip(self.request.columns, (level * self.target).tolist(), strict=True))

    def figures(self) -> Figures:
        return self._means("completion_s", "selection_s", "accuracy")
