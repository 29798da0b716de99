"""The demo's terminal display: each finger's intended and decoded force, and the hand."""

import sys

import numpy as np

from myoedge.cli.console import Console
from myoedge.edge.loop.observing import Orders, Tick

HALF_WIDTH = 8  # characters, so that a line fits in 80
FULL_MVC = 0.55  # a little over what the simulated wearer does
REDRAW_TICKS = 4
LINE_TICKS = 50  # a line a second, where the output is no terminal


def _bar(force: float) -> str:
    length = min(HALF_WIDTH, round(abs(force) / FULL_MVC * HALF_WIDTH)) if np.isfinite(force) else 0
    left, right = ("#" * length, "") if force < 0 else ("", "#" * length)
    return f"{left:>{HALF_WIDTH}}|{right:<{HALF_WIDTH}}{100 * force:+4.0f}"


class LiveView:
    """An observer. The amplifier's auxiliary inputs must carry the true forces."""

    def __init__(self, console: Console, fingers: tuple[str, ...]) -> None:
        self._console = console
        self._fingers = fingers
        self._live = sys.stderr.isatty()
        self._intended = np.zeros(len(fingers))
        self._squares = np.zeros(len(fingers))
        self._least = np.ones(len(fingers))
        self._most = np.zeros(len(fingers))
        self._scored = self._lines = 0

    def rmse_percent(self) -> dict[str, float]:
        errors = 100 * np.sqrt(self._squares / self._scored) if self._scored else self._squares * np.nan
        return dict(zip(self._fingers, errors.round(1).tolist(), strict=True))

    def travel_percent(self) -> dict[str, float]:
        return dict(zip(self._fingers, (100 * np.maximum(self._most - self._least, 0)).round().tolist(), strict=True))

    def __call__(self, tick: Tick, orders: Orders) -> None:
        status, block = tick.status, tick.block
        decoded = status.output
        if block is not None and block.aux is not None and len(block.aux):
            self._intended = block.aux[-1]
        if decoded is None or status.pose is None:
            return
        pose = [status.pose[status.joints.index(name)] for name in self._fingers]
        self._least = np.minimum(self._least, pose)
        self._most = np.maximum(self._most, pose)
        if tick.is_update:
            self._scored = self._scored + 1
            self._squares += (decoded - self._intended) ** 2
        rows = list(zip(self._fingers, self._intended, decoded, pose, strict=True))
        if self._live and tick.number % REDRAW_TICKS == 0:
            lines = [f"{'':8}{'intended, % MVC':^21}  {'decoded, % MVC':^21}  hand, % closed"]
            lines += [
                f"{name:8}{_bar(a)}  {_bar(b)}  {'=' * round(12 * c):<12}{100 * c:4.0f}" for name, a, b, c in rows
            ]
            lines.append(status.words[:78])
            self._console.write("\x1b[A" * self._lines + "".join(f"{line}\x1b[K\n" for line in lines))
            self._lines = len(lines)
        elif not self._live and tick.number % LINE_TICKS == 0:
            parts = (f"{name} intended {100 * a:+3.0f} decoded {100 * b:+3.0f}" for name, a, b, _ in rows)
            self._console.write(f"{status.state:8}{' | '.join(parts)} % MVC\n")
