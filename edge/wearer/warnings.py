"""Keeps the loop's vitals up to date."""

import dataclasses
from collections.abc import Callable

from myoedge.edge.common.threads import Spawn
from myoedge.edge.control.devices import Feedback
from myoedge.edge.loop.observing import Orders, Tick
from myoedge.edge.safety.vitals import Caution, Vitals

READ_S = 1.5  # Readings must be closer than the 2 s for which a Raspberry Pi's under-voltage alarm stands.
LASTING_S = 30.0  # A warning outlasts its cause by this time, since a supply dips only for moments.


def with_hand(board: Vitals, feedback: Feedback | None) -> Vitals:
    if feedback is None:
        return board
    return dataclasses.replace(board, hand_c=feedback.hottest_c, hand_overheated=feedback.overheated)


class VitalsKeeper:
    """An observer that reads the board's power and heat off the control thread."""

    def __init__(self, read_board: Callable[[], Vitals], spawn: Spawn) -> None:
        self._spawn = spawn
        self._read_board = read_board
        self._due_s = 0.0
        self._is_reading = False
        self._seen_s: dict[Caution, float] = {}

    def __call__(self, tick: Tick, orders: Orders) -> None:
        now_s = tick.status.time_s
        if now_s >= self._due_s and not self._is_reading:
            self._due_s = now_s + READ_S
            self._is_reading = True
            self._spawn(lambda: self._update(tick.feedback, now_s, orders))

    def _update(self, feedback: Feedback | None, now_s: float, orders: Orders) -> None:
        try:
            vitals = with_hand(self._read_board(), feedback)
            self._seen_s = {caution: at_s for caution, at_s in self._seen_s.items() if now_s - at_s < LASTING_S}
            # This warning must not linger, because its words are untrue once the hand moves again.
            self._seen_s.pop(Caution.HAND_OVERHEATED, None)
            self._seen_s |= dict.fromkeys(vitals.causes(), now_s)
            orders.put(dataclasses.replace(vitals, cautions=tuple(c for c in Caution if c in self._seen_s)))
        finally:
            self._is_reading = False
