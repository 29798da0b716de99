"""Counts each day's hours, grasps and holds. It keeps no signal, and no time of day."""

import dataclasses
import threading
from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Self

from myoedge.edge.common.errors import InputError
from myoedge.edge.common.ledger import Ledger, Row
from myoedge.edge.common.threads import Spawn
from myoedge.edge.control.devices import GRIPPING_LOAD
from myoedge.edge.loop.observing import Orders, Tick
from myoedge.edge.loop.status import Status
from myoedge.edge.safety.faults import Fault
from myoedge.edge.safety.states import ACTIVE, Source

STORE_S = 60.0  # A power cut loses at most this much of the totals.
MAX_TICK_S = 1.0  # A longer gap between ticks means that the board was asleep.
GRASP_S = 0.3  # A briefer contact is a bump.
LET_GO = 0.04  # A grasp ends when the fingers open this far. Load cannot tell, since a held hand may lose its force.
FIST = 0.9  # A finger that stalls beyond this pose has met the palm.
DAY_S = 86_400
STOPPED = "stopped"  # A person's Stop has this cause. The other causes are faults and Source.LOST_ROUTINE.
NOT_WORN = {Fault.EMG_ABSENT, Fault.EMG_FROZEN, Fault.EMG_SATURATED, Fault.ELECTRODES, Fault.UNFAMILIAR}


@dataclass
class Day(Row):
    """One wearer's totals."""

    worn_s: float = 0.0  # The time counts as worn while a usable signal comes from the arm.
    following_s: float = 0.0
    grasps: int = 0
    holds: dict[str, int] = field(default_factory=dict)  # Holds are counted by cause.

    @property
    def slot(self) -> Hashable:
        """Rows merge by wearer and date. Without a trusted date, each boot of the board has a row of its own."""
        return (self.wearer, self.boot, self.uptime_s // DAY_S) if self.boot else (self.wearer, self.date)

    def joined(self, later: Self) -> Self:
        return dataclasses.replace(
            self,
            worn_s=round(self.worn_s + later.worn_s, 1),
            following_s=round(self.following_s + later.following_s, 1),
            grasps=self.grasps + later.grasps,
            holds=dict(Counter(self.holds) + Counter(later.holds)),
        )


class _Grasps:
    """Detects grasps. A grasp begins when fingers have pressed on something for a moment, and ends when they open."""

    def __init__(self) -> None:
        self._pressing_s = 0.0
        self._held_at: dict[int, float] = {}

    def begins(self, tick: Tick, passed_s: float) -> bool:
        if (feedback := tick.feedback) is None:
            return False
        if self._held_at:
            self._held_at = {n: at for n, at in self._held_at.items() if feedback.pose[n] > at - LET_GO}
            return False
        if max(feedback.load) <= GRIPPING_LOAD and not any(feedback.blocked):
            self._pressing_s = 0.0
            return False
        resisted = filter(feedback.is_resisted, tick.hand.fingers)
        pressing = {n: feedback.pose[n] for n in resisted if feedback.pose[n] < FIST}
        self._pressing_s = self._pressing_s + passed_s if pressing and tick.status.state == ACTIVE else 0.0
        if self._pressing_s < GRASP_S:
            return False
        self._held_at = pressing
        self._pressing_s = 0.0
        return True


class UsageKeeper:
    """An observer that adds its counts to the ledger once a minute, off the control thread."""

    def __init__(self, ledger: Ledger[Day], spawn: Spawn) -> None:
        self._ledger = ledger
        self._spawn = spawn
        self._day: Day | None = None
        self._unstored: list[Day] = []
        self._storing = threading.Lock()
        self._grasps = _Grasps()
        self._models, self._wearer = -1, ""
        self._before_s = self._due_s = 0.0
        self._was_following = self._was_stopped = False
        self.problem: str | None = None

    def __call__(self, tick: Tick, orders: Orders) -> None:
        now_s = tick.status.time_s
        if tick.status.models != self._models:
            self._models, self._wearer = tick.status.models, tick.model.wearer_code if tick.model else ""
        wearer, is_following = self._wearer, tick.status.is_following
        if self._day is None:
            self._before_s = now_s
        elif now_s >= self._due_s or wearer != self._day.wearer:
            self._end_day()
            if not self._storing.locked():  # A disk that hangs must not take one more thread each minute.
                self._spawn(self._store)
        if self._day is None:
            self._day = Day("", wearer)  # The row gets its date later, off the control thread.
            self._due_s = now_s + STORE_S
        if tick.model is not None:  # With no model, there is no wearer to count for.
            self._count(self._day, tick, min(now_s - self._before_s, MAX_TICK_S), is_following)
        self._was_following = is_following
        self._was_stopped = tick.status.stop is not None
        self._before_s = now_s

    def _count(self, day: Day, tick: Tick, passed_s: float, is_following: bool) -> None:
        status = tick.status
        if NOT_WORN.isdisjoint(status.faults):
            day.worn_s += passed_s
        if is_following:
            day.following_s += passed_s
        if self._grasps.begins(tick, passed_s) and not status.is_cued:
            day.grasps += 1
        if not is_following and (cause := self._new_hold(status)):
            day.holds[str(cause)] = day.holds.get(cause, 0) + 1
            if status.stop:  # The totals are stored at once, because the power switch often follows a Stop.
                self._due_s = status.time_s

    def _new_hold(self, status: Status) -> str | None:
        """Return the cause of a hold that began in this tick. A Stop counts even if the hand was already held."""
        if (stop := status.stop) is None:
            return status.trouble if self._was_following else None
        if self._was_stopped or stop.before_restart:
            return None
        return stop.by if stop.by == Source.LOST_ROUTINE else STOPPED

    def _end_day(self) -> None:
        if self._day is not None and (self._day.worn_s or self._day.holds):
            self._unstored.append(Day("", self._day.wearer).joined(self._day))  # Joining rounds the seconds.
        self._day = None

    def _store(self) -> None:
        """Write the unstored totals, and keep any that cannot be written for the next try."""
        with self._storing:
            if not (parts := [part if part.date else self._ledger.stamped(part) for part in list(self._unstored)]):
                return
            self._unstored[: len(parts)] = parts
            try:
                self._ledger.add(*parts)
            except InputError as error:
                self.problem = str(error)
            else:
                self.problem = None
                del self._unstored[: len(parts)]

    def close(self) -> None:
        self._end_day()
        self._store()
