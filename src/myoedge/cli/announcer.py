"""What `myoedge run` says while it runs."""

import operator

from myoedge.cli.console import Console
from myoedge.cli.output import cell
from myoedge.edge.common.text import shown
from myoedge.edge.decoding.alignment import Alignment
from myoedge.edge.loop.observing import Orders, Tick
from myoedge.edge.safety.states import State

QUIET_TICKS = 10  # the first ticks only wait for the first replies
DOUBT_TICKS = 50  # a briefer doubt about a channel is not worth a line; a multiple of QUIET_TICKS
_all_that_is_told = operator.attrgetter(
    "state",
    "faults",
    "stop",
    "is_cued",
    "restless",
    "failed_to_open",
    "problem",
    "news",
    "vitals.cautions",
    "alignment",
)


class Announcer:
    """An observer that says when the state changes."""

    def __init__(self, console: Console) -> None:
        self._console = console
        self._said = ""
        self._bad = ""
        self._gate: object = None
        self._told: object = None
        self._aligned = Alignment().words
        self._suspects: set[int] = set()

    def __call__(self, tick: Tick, orders: Orders) -> None:
        status = tick.status
        if self._gate == (status.state, status.faults) and tick.number % QUIET_TICKS:
            return  # All else changes slowly.
        self._gate = status.state, status.faults
        told = _all_that_is_told(status)
        if told == self._told and tick.number > QUIET_TICKS and not (status.bad_channels or self._suspects):
            return
        self._told = told
        text = status.words
        if status.state == State.STOPPED:
            text += " To go on, press the button or Resume on the page, or use myoedge stop --resume."
        if problem := status.problem:
            text += f" ({problem})"
        if tick.number % DOUBT_TICKS == 0:
            bad = set(status.bad_channels) & self._suspects
            self._suspects = set(status.bad_channels)
            self._bad = f" Bad channels: {cell(sorted(channel + 1 for channel in bad))}." if bad else ""
        text += f" {shown(status.news, ' ')}".rstrip()
        text += self._bad + "".join(f" {caution.words}" for caution in status.vitals.cautions)
        if (alignment := status.alignment) and alignment.words != self._aligned:
            self._aligned = alignment.words
            self._console.write(self._aligned + "\n")
        if tick.number >= QUIET_TICKS and text != self._said:
            self._said = text
            self._console.write(text + "\n")
