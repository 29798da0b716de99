"""The control loop: fifty times a second, sense, decide and command."""

import contextlib
import threading
from collections import Counter
from collections.abc import Callable, Sequence

from myoedge.edge.common.schema import Json
from myoedge.edge.control.devices import SYSTEM_CLOCK, Amplifier, Block, Clock, Hand, Sensor
from myoedge.edge.control.law import restless_fingers
from myoedge.edge.control.limits import Limits
from myoedge.edge.loop.controller import Controller, Observation
from myoedge.edge.loop.handport import HandPort
from myoedge.edge.loop.intake import EmgIntake, Reading
from myoedge.edge.loop.logblocks import TIME_STEPS, Record, output_steps_of, rounded, rounded_feedback
from myoedge.edge.loop.overrides import Overrides, PreparedModel
from myoedge.edge.loop.reconnector import Reconnector, Spawn, in_thread
from myoedge.edge.loop.runlog import RunLog
from myoedge.edge.loop.timing import Durations, Pacer
from myoedge.edge.safety.faults import Fault
from myoedge.edge.safety.gate import Gate
from myoedge.edge.safety.states import Request, State, state_in_words
from myoedge.edge.safety.vitals import Vitals

STALL_S = 0.11  # with the watchdog's period and a tick on top, inside the promised 150 ms
RESTLESS_S = 0.7  # a finger is named for this long after it moved, so that the words hold still

BARRED = "The thumb lies in the fingers' way, and this calibration cannot move it; open the hand, and resume."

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
        self.amplifier = amplifier
        self._hand = HandPort(hand, spawn)
        self.log = log
        self.clock = clock
        self.spawn = spawn
        self.amplifier_link = Reconnector(amplifier, spawn)
        self.hand_link = self._hand.link
        self.intake = EmgIntake(amplifier, self.amplifier_link)
        self.intake.use(prepared.model, prepared.pipeline)
        self.controller = Controller(prepared.law, Gate(limits))
        self._output_steps = output_steps_of(prepared.law)
        self.overrides = Overrides()
        self.vitals = Vitals()
        self.controls_problem: str | None = None  # of the wearer's button or indicator
        self.models = 0  # that it has taken on since its start
        self._restless_s: dict[str, float] = {}  # when each finger last kept the hand waiting
        self.ending = False
        self._standby = standby
        self.ticks = self.active_ticks = self.missed = 0
        self.fault_counts: Counter[Fault] = Counter()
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
        start_s = self.clock.monotonic()
        pacer = Pacer(self.clock)
        while not self.ending and (seconds is None or self.clock.monotonic() - start_s < seconds):
            block = self.tick()
            for observer in observers:
                observer(self, block)
            pacer.wait()
            self.missed = pacer.missed

    def tick(self) -> Block | None:
        start_s = self.clock.monotonic()
        gate = self.controller.gate
        faults_before = gate.faults
        override_faults = self._apply_overrides()
        reading = self.intake.tick(start_s)
        with self._hand_lock:
            seen = self._observe(override_faults, reading)
            snapshot = self.log.snapshot_if_due(self.controller) if self.log else None
            command = self.controller.step(seen)
            self._hand.send(command)
        work_s = self.clock.monotonic() - start_s

        if self.log is not None:
            record = Record(self.ticks, seen, command, gate.state, gate.faults, round(work_s * 1e6), snapshot)
            record.output_steps = self._output_steps
            stop = self.overrides.stop if seen.request in (Request.STOP, Request.OPEN) else None
            self.log.write(record, self.intake.alignment, self.vitals, stop)
        self._note_restless(seen.time_s)
        self.ticks += 1
        if gate.state == State.ACTIVE:
            self.active_ticks += 1
        if self.active_ticks and gate.faults:  # before that, faults are only the wait for the devices
            self.fault_counts.update(set(gate.faults) - set(faults_before))
        if reading.output is not None:
            self.latency.add(work_s)
        return reading.block

    def _note_restless(self, now_s: float) -> None:
        controller = self.controller
        if controller.gate.state != State.WAITING or controller.law is None or controller.demand is None:
            self._restless_s.clear()
            return
        self._restless_s |= dict.fromkeys(restless_fingers(controller.law, controller.demand), now_s)
        self._restless_s = {name: at_s for name, at_s in self._restless_s.items() if now_s - at_s < RESTLESS_S}

    @property
    def restless(self) -> tuple[str, ...]:
        """The fingers that keep the hand from arming."""
        return tuple(self._restless_s)

    @property
    def words(self) -> str:
        gate = self.controller.gate
        is_cued = self.overrides.cue is not None
        return state_in_words(gate.state, gate.faults, gate.failed_to_open, self.overrides.stop, self.restless, is_cued)

    @property
    def problem(self) -> str | None:
        """Why a device is not connected, a Stop not stored, or a finger not free."""
        links = self.amplifier_link.problem or self.hand_link.problem
        barred = BARRED if self.controller.gate.clearance.is_barred else None
        return links or self.overrides.latch_problem or self.controls_problem or barred

    def _observe(self, faults: tuple[Fault, ...], reading: Reading) -> Observation:
        now_s = self.clock.monotonic()  # read again: decoding may have been what stalled
        feedback = self._hand.read(now_s, self._joint_angles(reading.block))
        if self._braked or self._is_stalled(now_s):
            faults += (Fault.STALLED,)
            feedback = None  # a reply that waited out the stall is old
        if not self.hand_link.up:  # however soon it is back, it may have moved meanwhile
            faults += (Fault.HAND_SILENT,)
        self._ticked_s = now_s
        self._braked = False
        request = self.overrides.take_request(now_s, self.controller.gate.state == State.OPENING)
        faults += reading.faults
        if self.overrides.cue is not None:  # a cue needs no decoder, and a touch-up is the remedy for this
            faults = tuple(fault for fault in faults if fault != Fault.UNFAMILIAR)
        output = reading.output and rounded(reading.output, self._output_steps)  # as the log keeps them
        time_s = round(now_s * TIME_STEPS) / TIME_STEPS
        return Observation(time_s, output, faults, feedback and rounded_feedback(feedback), request, self.overrides.cue)

    def _is_stalled(self, now_s: float) -> bool:
        return self._ticked_s is not None and now_s - self._ticked_s > STALL_S

    def _apply_overrides(self) -> tuple[Fault, ...]:
        """Take on a new model, if one is waiting. Returns why the wearer may not have the hand in this tick."""
        overrides = self.overrides
        cued_before = self._cued
        self._cued = overrides.cue is not None
        if (prepared := overrides.next_model) is not None:
            if self.controller.gate.state != State.ACTIVE:  # else this tick's fault holds the hand first
                overrides.next_model = None
                self.models += 1
                self.controller.use(prepared.law)
                self._output_steps = output_steps_of(prepared.law)
                self.intake.use(prepared.model, prepared.pipeline)
            return (Fault.MODEL_CHANGE,)
        if overrides.realign is not None:  # the outputs may jump, so the wearer takes over again from rest
            self.intake.realign(overrides.realign)
            overrides.realign = None
            return (Fault.MODEL_CHANGE,)
        if overrides.loading:
            return (Fault.MODEL_CHANGE,)
        if overrides.paused or (cued_before and not self._cued):  # the wearer takes over only from rest
            return (Fault.PAUSED,)
        return (Fault.NO_MODEL,) if self.intake.model is None and not self._cued else ()

    def _joint_angles(self, block: Block | None) -> dict[str, float]:
        if block is None or block.aux is None or not len(block.aux):
            return {}
        sensors = zip(self.amplifier.sensors, block.aux[-1].tolist(), strict=True)
        return {name: value for (kind, name), value in sensors if kind == Sensor.JOINT}

    @property
    def safe_for_s(self) -> float:
        """How long it is at the least until the loop can count as hung."""
        return 0.0 if self._ticked_s is None else self._ticked_s + STALL_S - self.clock.monotonic()

    def brake_if_hung(self) -> None:
        """For a second thread: stop the hand if ticks have ceased. Only once, so nothing is kept alive."""
        with self._hand_lock:
            if self._is_stalled(self.clock.monotonic()) and not self._braked:
                self._braked = True
                self._hand.send(None)

    def summary(self) -> Json:
        return {
            "ticks": self.ticks,
            "active_ticks": self.active_ticks,
            "updates": self.intake.updates,
            "missed_deadlines": self.missed,
            "latency_ms": self.latency.summary_ms(),
            "lost_samples": self.intake.lost_samples,
            "bad_channels": [channel + 1 for channel in self.intake.bad_channels],
            "alignment": alignment.words if (alignment := self.intake.alignment) else None,
            "faults": dict(self.fault_counts),
            "reconnects": self.amplifier_link.reconnects + self.hand_link.reconnects,
            "log": str(self.log.path) if self.log and self.log.path else None,
            "log_ticks_dropped": self.log.dropped if self.log else 0,
        }
