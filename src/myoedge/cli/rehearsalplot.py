"""A rehearsal as a picture: the labels, what the fingers did, and when the hand was held."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from myoedge.app.movements import Labels
from myoedge.app.rehearsal import Rehearsal
from myoedge.cli.logplot import STYLES
from myoedge.edge.common.arrays import Array
from myoedge.edge.control.grips import CLOSE, GRIPS, OPEN, TURNS
from myoedge.edge.control.laws import Law
from myoedge.edge.control.laws.choosing import ChoosingLaw
from myoedge.edge.control.laws.gesture import GestureLaw
from myoedge.edge.model import Model, Target
from myoedge.edge.model.conventions import REST
from myoedge.edge.recording import Recording
from myoedge.training.evaluation import plots

SECONDS_AN_INCH = 8
WIDTHS_IN = (10, 24)


def _lines(axes: Axes, time_s: Array, values: Array, names: tuple[str, ...]) -> None:
    for n, name in enumerate(names):
        axes.plot(time_s, values[:, n], linestyle=STYLES[n % len(STYLES)], linewidth=1.3, label=name[:20])


def _legend(axes: Axes) -> None:
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def _action(law: Law, number: int) -> str:
    if number == REST or not isinstance(law, GestureLaw | ChoosingLaw):
        return "rest"
    if turn := law.turns.get(number):
        return next(name for name, does in TURNS.items() if does == (law.hand.joints[turn.joint], turn.goal))
    if isinstance(law, ChoosingLaw):
        picks = {way: f"choose {law.choices[place].name}" for way, place in law.picks.items()}
        return (picks | dict.fromkeys(law.closing, CLOSE) | dict.fromkeys(law.opening, OPEN)).get(number, "no grip")
    names = {law.hand.own_pose(pose): name for name, pose in reversed(GRIPS.items())}
    return names.get(law.grips[number], "own pose") if number in law.grips else "no grip"


def _gestures(axes: Axes, rehearsal: Rehearsal, labels: Labels, recording: Recording) -> None:
    numbers = np.unique(labels.values[labels.is_known])
    places = np.where(labels.is_known, np.searchsorted(numbers, labels.values[:, 0]), np.nan)
    axes.step(rehearsal.time_s, places, where="post", color=plots.TRUE)
    texts = []
    for number in map(int, numbers):
        label, does = recording.conventions.label(number)[:20], _action(rehearsal.law, number)
        texts.append(label if label.lower() == does else f"{label} ({does})")
    axes.set_yticks(range(len(texts)), texts)
    axes.set_title("labels", loc="left")


def _holds(axes: Axes, rehearsal: Rehearsal) -> None:
    causes = [reason for reason in dict.fromkeys(rehearsal.reasons) if reason]
    for row, cause in enumerate(causes):
        is_held = np.array(rehearsal.reasons) == cause
        axes.fill_between(rehearsal.time_s, row - 0.35, row + 0.35, where=is_held.tolist(), step="post", color="0.35")
    axes.set_yticks(range(len(causes)), causes)
    axes.set(xlabel="time, s", ylim=(-0.6, len(causes) - 0.4))
    axes.set_title("why the hand was held", loc="left")


def plot(rehearsal: Rehearsal, labels: Labels | None, model: Model, recording: Recording) -> bytes:
    time_s = rehearsal.time_s

    def draw(figure: Figure) -> None:
        heights = [2, 3, 1.2] if labels else [3, 1.2]
        *top, fingers, holds = figure.subplots(len(heights), sharex=True, height_ratios=heights)
        if labels and model.target == Target.GESTURE:
            _gestures(top[0], rehearsal, labels, recording)
        elif labels:
            _lines(top[0], time_s, labels.values, labels.names)
            top[0].set_title(
                f"labels: {'force, as a share of MVC' if model.target == Target.FORCE else 'angle'}", loc="left"
            )
            _legend(top[0])
        _lines(fingers, time_s, rehearsal.poses, rehearsal.law.hand.joints)
        is_held = [bool(reason) for reason in rehearsal.reasons]
        fingers.fill_between(time_s, -1, 2, where=is_held, step="post", color="0.88", label="held")
        fingers.set(ylim=(-0.05, 1.05), xlim=(0, time_s[-1] or 1))
        wrist = "; a wrist is straight at 0.5" if rehearsal.law.hand.wrists else ""
        fingers.set_title("the emulated hand: 0 is open, and 1 is closed" + wrist, loc="left")
        _legend(fingers)
        _holds(holds, rehearsal)

    return plots.png(float(np.clip(time_s[-1] / SECONDS_AN_INCH, *WIDTHS_IN)), 6.5 if labels else 4.5, draw)
