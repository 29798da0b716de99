"""Keeps the Stop on disk and the owner's Stop in agreement, in both directions, while the loop runs."""

import queue
import threading
from typing import NamedTuple

from myoedge.edge.common.errors import InputError
from myoedge.edge.common.threads import Spawn
from myoedge.edge.loop.observing import Orders, Problem, Stored, Tick
from myoedge.edge.loop.stoplatch import StopLatch
from myoedge.edge.safety.orders import Order
from myoedge.edge.safety.states import Request, Stop

LOOK_S = 0.1  # A loop that wakes from a pause finds a stored Stop before the shortest `arm_s` has passed.


class _Look(NamedTuple):
    """The outcome of one look at the disk."""

    wanted: Stop | None  # The owner had this Stop when the look began.
    stranger: Stop | None = None  # Another process has stored this Stop.
    problem: str | None = None


class StopKeeper:
    """An observer that reads and writes the stored Stop off the control thread, one look at a time."""

    def __init__(self, latch: StopLatch, spawn: Spawn) -> None:
        self._latch = latch
        self._spawn = spawn
        self._disk = threading.Lock()
        self._on_disk: Stop | None = None  # This Stop was last read from the disk or written to it.
        self._looks: queue.SimpleQueue[_Look] = queue.SimpleQueue()
        self._last: _Look | None = None
        self._is_looking = self._is_closed = False
        self._due_s = 0.0

    def start(self, orders: Orders) -> None:
        """Queue any stored Stop. Call this before the first tick, so that the hand is never free in between."""
        self._on_disk = stop = self._latch.read()
        if stop is not None:
            orders.put(Order(Request.STOP, stop.by, number=stop.number, before_restart=True))

    def __call__(self, tick: Tick, orders: Orders) -> None:
        status = tick.status
        if not self._looks.empty():
            # No look begins in this tick, since its status does not yet show a Stop that was just found.
            self._report(self._looks.get(), status.stop, orders)
        elif self._is_looking:
            return
        elif self._last is None or self._last.wanted != status.stop or status.time_s >= self._due_s:
            self._is_looking = True
            self._due_s = status.time_s + LOOK_S
            self._spawn(lambda: self._look(status.stop))

    def _report(self, look: _Look, standing: Stop | None, orders: Orders) -> None:
        self._is_looking = False
        if look.stranger is not None:
            # The Stop's sender may also have reached the loop directly.
            if standing is None or standing.number != look.stranger.number:
                orders.put(Order(Request.STOP, look.stranger.by, number=look.stranger.number))
        elif look != self._last:
            orders.put(Problem("stop", look.problem))
            if look.problem is None:
                orders.put(Stored(look.wanted.number if look.wanted else None))
        self._last = look

    def _look(self, wanted: Stop | None) -> None:
        with self._disk:
            if not self._is_closed:
                self._looks.put(self._reconcile(wanted))

    def _reconcile(self, wanted: Stop | None) -> _Look:
        found = self._latch.read()
        is_new = found != self._on_disk
        self._on_disk = found
        if found is not None and is_new and (wanted is None or found.number != wanted.number):
            return _Look(wanted, stranger=found)
        try:
            if wanted is None and found is not None:
                self._latch.end(found)
                self._on_disk = None
            elif wanted is not None and (found is None or found.number != wanted.number):
                self._on_disk = self._latch.store(wanted)
        except InputError as error:
            if wanted is None:
                return _Look(wanted, problem=f"A restart would find the hand stopped: {error}")
            if found is None:  # If an older Stop is on disk, it stops a restarted hand just as well.
                return _Look(wanted, problem=f"A restart would not remember this Stop: {error}")
        return _Look(wanted)

    def close(self, stop: Stop | None) -> str | None:
        """Make the disk agree with the owner's last Stop before returning. Return the problem if that fails."""
        with self._disk:
            self._is_closed = True
            if not self._looks.empty() and self._looks.get().stranger is not None:
                return None  # The owner never heard of that Stop, which must therefore stay.
            return self._reconcile(stop).problem
