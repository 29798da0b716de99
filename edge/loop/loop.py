"""The control loop: fifty times a second, sense, decide and command."""

import contextlib
import threading
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

from myoedge.edge.control.devices import SYSTEM_CLOCK, Amplifier, Block, Clock, Command, Feedback, Hand
from myoedge.edge.loop.controller import Controller, Observation
from myoedge.edge.loop.intake import EmgIntake
from myoedge.edge.loop.overrides import Overrides, PreparedModel
from myoedge.edge.loop.reconnector import Reconnector, Spawn, in_thread
from myoedge.edge.loop.runlog import RunLog
from myoedge.edge.loop.timing import Durations, Pacer
from myoedge.edge.safety.gate import ACTIVE, Gate, Limits

STALL_S = 0.11

# Called after every tick, on the control thread, so it must never block.
Observer = Callable[["Loop", Block | None], None]


class Loop:
    """A context manager: leaving it, for any reason, stops the hand."""

    def __init__(
        self,
        amplifier: Amplifier,
        hand: Hand,
        prepared: PreparedModel,
        limits: Limits,
        *,
        log: RunLog | None = None,
        clock: Clock = SYSTEM_CLOCK,
        spawn: Spawn = in_thread,
        standby: bool = False,
    ) -> None:
        self.amplifier, self._hand, self.log, self.clock, self.spawn = amplifier, hand, log, clock, spawn
        self.amplifier_link, self.hand_link = Reconnector(amplifier, spawn), Reconnector(hand, spawn)
        self.intake = EmgIntake(amplifier, self.amplifier_link)
        self.intake.use(prepared.model, prepared.pipeline)
        self.controller = Controller(prepared.law, Gate(limits))
        self.overrides = Overrides()
        self.ending, self._standby = False, standby
        self.ticks = self.active_ticks = self.missed = 0
        self.fault_counts: Counter[str] = Counter()
        self.latency = Durations()
        self._hand_lock = threading.Lock()
        self._ticked_s: float | None = None
        self._braked = self._cued = False

    def __enter__(self) -> "Loop":
        with contextlib.ExitStack() as undo:
            undo.callback(self.__exit__)
            if not self._standby:  # else the ticks connect them, and wait as long as it takes
                self.amplifier_link.open()
                self.hand_link.open()
            undo.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        with self._hand_lock:
            self.hand_link.close()
        self.amplifier_link.close()
        if self.log is not None:
            self.log.close()

    def run(self, seconds: float | None = None, observers: Sequence[Observer] = ()) -> None:
        start_s, pacer = self.clock.monotonic(), Pacer(self.clock)
        while not self.ending and (seconds is None or self.clock.monotonic() - start_s < seconds):
            block = self.tick()
            for observer in observers:
                observer(self, block)
            pacer.wait()
            self.missed = pacer.missed

    def tick(self) -> Block | None:
        start_s, gate = self.clock.monotonic(), self.controller.gate
        faults = self._own_faults()
        reading = self.intake.tick(start_s)
        with self._hand_lock:
            # Read the clock again: decoding may have been what stalled.
            now_s = self.clock.monotonic()
            feedback = self._feedback(now_s, reading.block)
            if self._braked or (self._ticked_s is not None and now_s - self._ticked_s > STALL_S):
                faults, feedback = (*faults, "stalled"), None  # a reply that waited out the stall is old
            if not self.hand_link.up:  # however soon it is back, it may have moved meanwhile
                faults = (*faults, "hand-silent")
            self._ticked_s, self._braked = now_s, False
            request, faults_before = self.overrides.take_request(now_s), gate.faults
            seen = Observation(now_s, reading.output, faults + reading.faults, feedback, request, self.overrides.cue)
            record = self.log.before_tick(self.controller) if self.log else {}
            command = self.controller.step(seen)
            self._send(command)
        work_s = self.clock.monotonic() - start_s
        self.ticks += 1
        self.active_ticks += gate.state == ACTIVE
        if self.active_ticks:
            self.fault_counts.update(set(gate.faults) - set(faults_before))
        if reading.output is not None:
            self.latency.add(work_s)
        if self.log is not None:
            result = {"command": command, "state": gate.state, "faults": gate.faults, "work_us": round(work_s * 1e6)}
            self.log.write(record | {"seen": seen} | result)
        return reading.block

    def _own_faults(self) -> tuple[str, ...]:
        overrides, cued_before = self.overrides, self._cued
        self._cued = overrides.cue is not None
        if (prepared := overrides.next_model) is not None:
            if self.controller.gate.state != ACTIVE:  # else this tick's fault holds the hand first
                overrides.next_model, self.controller.law = None, prepared.law
                self.intake.use(prepared.model, prepared.pipeline)
            return ("model-change",)
        if overrides.loading:
            return ("model-change",)
        if overrides.paused or (cued_before and not self._cued):  # the wearer takes over only from rest
            return ("paused",)
        return ("no-model",) if self.intake.model is None and not self._cued else ()

    def _feedback(self, now_s: float, block: Block | None) -> Feedback | None:
        if not self.hand_link.ready(now_s):
            return None
        angles = {}
        if block is not None and block.aux is not None and len(block.aux):
            sensors = zip(self.amplifier.sensors, block.aux[-1].tolist(), strict=True)
            angles = {name: value for (kind, name), value in sensors if kind == "joint"}
        try:
            feedback = self._hand.read(angles)
        except OSError as error:
            self.hand_link.fail(str(error))
            return None
        if feedback is not None:
            self.hand_link.heard()
        return feedback

    def _send(self, command: Command | None) -> None:
        if self.hand_link.up:
            try:
                self._hand.send(command)
            except OSError as error:
                self.hand_link.fail(str(error))

    def brake_if_hung(self) -> None:
        """For a second thread: stop the hand if ticks have ceased. Only once, so nothing is kept alive."""
        with self._hand_lock:
            if self._ticked_s is not None and not self._braked and self.clock.monotonic() - self._ticked_s > STALL_S:
                self._braked = True
                self._send(None)

    def summary(self) -> dict[str, Any]:
        return {
            "ticks": self.ticks,
            "active_ticks": self.active_ticks,
            "updates": self.intake.updates,
            "missed_deadlines": self.missed,
            "latency_ms": self.latency.summary_ms(),
            "lost_samples": self.intake.lost_samples,
            "bad_channels": [channel + 1 for channel in self.intake.bad_channels],
            "faults": dict(self.fault_counts),
            "reconnects": self.amplifier_link.reconnects + self.hand_link.reconnects,
            "log": str(self.log.path) if self.log and self.log.path else None,
            "log_ticks_dropped": self.log.dropped if self.log else 0,
        }
