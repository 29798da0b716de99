"""A run log as a picture: what was decoded, what was commanded, and when the hand was held."""

import numpy as np
from matplotlib.figure import Figure

from myoedge.cli.announcer import QUIET_TICKS
from myoedge.edge.common.errors import InputError
from myoedge.edge.loop.logreader import LogReader
from myoedge.edge.safety.states import State
from myoedge.training.evaluation import plots

STYLES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (1, 3)))
MAX_NAMED_FAULTS = 30  # more would hide the plot


def plot(reader: LogReader) -> bytes:
    ticks = list(reader)
    if not ticks:
        raise InputError(f"{reader.path} holds no ticks to draw; choose another log.")
    time_s = np.array([tick.seen.time_s for tick in ticks]) - ticks[0].seen.time_s
    names = ticks[-1].columns or ("gesture", "confidence")
    last_model = [n for n, tick in enumerate(ticks) if tick.columns == ticks[-1].columns]
    updated = [n for n in last_model if len(ticks[n].seen.output or ()) >= len(names)]
    outputs = np.array([(ticks[n].seen.output or ())[: len(names)] for n in updated]).reshape(-1, len(names))
    joints = ticks[-1].joints
    poses = np.array([tick.pose if tick.pose and tick.joints == joints else (np.nan,) * len(joints) for tick in ticks])
    held = [tick.state != State.ACTIVE for tick in ticks]

    def draw(figure: Figure) -> None:
        decoded, commanded, work = figure.subplots(3, sharex=True, height_ratios=[2, 2, 1])
        for axes, times, values, labels in (
            (decoded, time_s[updated], outputs, names),
            (commanded, time_s, poses, joints),
        ):
            for n, label in enumerate(labels):
                axes.plot(times, values[:, n], linestyle=STYLES[n % len(STYLES)], linewidth=1.2, label=label[:20])
            axes.fill_between(
                time_s, 0, 1, where=held, color="0.88", transform=axes.get_xaxis_transform(), label="held"
            )
            axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        onsets = [
            (n, t.faults[0]) for n, t in enumerate(ticks) if n > QUIET_TICKS and t.faults and not ticks[n - 1].faults
        ]
        for n, fault in onsets[:MAX_NAMED_FAULTS]:
            commanded.text(time_s[n], 1.02, fault, rotation=90, va="top", fontsize=8)
        work.plot(time_s, [1e3 * tick.work_s for tick in ticks], color=plots.TRUE, linewidth=0.6)
        decoded.set(ylabel="decoded")
        commanded.set(ylabel="command (1 = closed)", ylim=(-0.05, 1.05))
        work.set(ylabel="tick, ms", xlabel="time, s", ylim=(0, None))

    return plots.png(10, 6, draw)
