"""The control loop: in each tick, sense, decide and command."""

import contextlib
import math
import threading
from collections.abc import Callable, Sequence

from myoedge.edge.common.schema import Json
from myoedge.edge.common.threads import Spawn
from myoedge.edge.control.devices import TICK_S, Amplifier, Block, Clock, Hand, Limb, Sensor
from myoedge.edge.control.limits import Limits
from myoedge.edge.loop.controller import Controller, Observation
from myoedge.edge.loop.handport import port_of
from myoedge.edge.loop.intake import EmgIntake, Reading
from myoedge.edge.loop.logblocks import TIME_STEPS, Record, output_steps_of, rounded, rounded_feedback
from myoedge.edge.loop.modelswap import ModelSwap, PreparedModel
from myoedge.edge.loop.observing import Chore, Observer, Orders, Problem, Service, Stored, Tick
from myoedge.edge.loop.reconnector import Reconnector
from myoedge.edge.loop.runlog import RunLog
from myoedge.edge.loop.status import Status
from myoedge.edge.loop.tally import Tally
from myoedge.edge.loop.timing import SamplePacer
from myoedge.edge.safety.faults import Fault
from myoedge.edge.safety.gate import Gate
from myoedge.edge.safety.orders import Order
from myoedge.edge.safety.owner import NO_RULING, Owner, Ruling
from myoedge.edge.safety.states import ACTIVE, Request
from myoedge.edge.safety.vitals import Vitals

STALL_S = 0.11  # With the watchdog's period and one tick added, this limit stays inside the promised 150 ms.
NEWS_S = 30.0  # News is withdrawn after this time, or it would be mistaken for the hand's present state.

BARRED = "The thumb lies in the fingers' way, and this calibration cannot move it; open the hand, and resume."


class Loop:
    """The control loop, as a context manager that stops the hand on any exit.

    `reload` loads the rig's present model.
    """

    def __init__(
        self,
        amplifier: Amplifier,
        hand: Hand | Limb,
        prepared: PreparedModel,
        limits: Limits,
        *,
        clock: Clock,
        spawn: Spawn,
        reload: Callable[[], PreparedModel],
        observers: Sequence[Observer],
        log: RunLog | None,
        standby: bool,
    ) -> None:
        self.amplifier = amplifier
        self._hand = port_of(hand, spawn)
        self._shortest_tick_s = hand.shortest_tick_s
        self._is_still = False  # The hand is still if it answered in the last tick and was sent no further.
        self.log = log
        self.clock = clock
        self.orders = Orders()
        self._observers = observers
        self.amplifier_link = Reconnector(amplifier, spawn)
        self.hand_link = self._hand.link
        self.intake = EmgIntake(amplifier, self.amplifier_link)
        self.owner = Owner(clock.monotonic())
        self.controller = Controller(None, Gate(limits, hand=hand.anatomy))
        self._swap = ModelSwap(reload, spawn, self.orders.put)
        self._use(prepared)
        self._models = 0  # The count rises with each change of model.
        self._is_realigned = False
        self._vitals = Vitals()
        self._stored: Stored | None = None
        # Problems are keyed by part, and the first one that stands is shown.
        self._problems: dict[str, str | None] = {"stop": None}
        self._news = ""
        self._news_ends_s = 0.0
        self.tally = Tally()
        self.ending = False
        self._standby = standby
        self._missed = 0
        self._hand_lock = threading.Lock()
        self._ticked_s: float | None = None
        self._brake_s = math.inf  # The watchdog brakes the hand at this time unless another tick has come.
        self._braked = False

    def __enter__(self) -> "Loop":
        with contextlib.ExitStack() as undo:
            undo.callback(self.__exit__)
            if not self._standby:  # In standby the ticks connect the devices, and wait for them without limit.
                self.amplifier_link.open()
                self._hand.open()
            undo.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        with self._hand_lock:
            self._hand.close()
        self._rule(self.clock.monotonic())  # A Stop that came after the last tick must still be stored.
        self.amplifier_link.close()
        if self.log is not None:
            self.log.close()

    def run(self, seconds: float | None = None, is_over: Callable[[], bool] | None = None) -> None:
        end_s = math.inf if seconds is None else self.clock.monotonic() + seconds
        pacer = self.pacer()
        while not (self.ending or (is_over and is_over())) and self.clock.monotonic() < end_s:
            self.wait(pacer, self.tick())

    def pacer(self) -> SamplePacer:
        return SamplePacer(self.clock, self.amplifier, self._shortest_tick_s)

    def wait(self, pacer: SamplePacer, tick: Tick) -> None:
        """Sleep until the next tick is due. Ticks follow the samples only while the wearer controls the hand."""
        status, front = tick.status, self.intake.front
        if front and self.amplifier.can_wait and not (status.faults or status.stop or status.lease):
            pacer.follow(status.time_s, front, self._is_still)
        else:
            pacer.wait()
        self._missed = pacer.missed

    def tick(self) -> Tick:
        start_s = self.clock.monotonic()
        gate = self.controller.gate
        is_quiet = self.orders.empty() and not self._news and self.owner.has_nothing_to_do(gate.state)
        ruling = NO_RULING if is_quiet else self._rule(start_s)
        target = gate.target
        holds = self._holds(ruling)
        reading = self.intake.tick(start_s)
        with self._hand_lock:
            seen = self._observe(ruling, holds, reading)
            snapshot = self.log.snapshot_if_due(self.controller) if self.log else None
            command = self.controller.step(seen)
            self._hand.send(command)
        work_s = self.clock.monotonic() - start_s
        self._is_still = bool(seen.feedback and command and command.pose == target and not any(command.velocity))

        if self.log is not None:
            record = Record(self.tally.ticks, seen, command, gate.state, gate.faults, int(work_s * 1e6), snapshot)
            record.output_steps, record.joints = self._output_steps, len(gate.hand.joints)
            stop = self.owner.stop if seen.request and seen.request in (Request.STOP, Request.OPEN) else None
            self.log.write(record, self.intake.alignment, self._vitals, stop)
        is_update = reading.output is not None
        self.tally.count(self.controller, seen.time_s, work_s if is_update else None)
        status = self._status(start_s, ruling)
        tick = Tick(self.tally.ticks, status, reading.block, gate.feedback, self.intake.model, is_update, gate.hand)
        for observer in self._observers:
            observer(tick, self.orders)
        return tick

    def _rule(self, now_s: float) -> Ruling:
        """Handle the messages that have come since the last tick, and let the owner rule on the orders among them."""
        orders = []
        for _ in range(self.orders.qsize()):
            match message := self.orders.get():
                case Order():
                    orders.append(message)
                case Chore():
                    self._serve(message)
                case PreparedModel():
                    self._swap.offer(message)
                case Stored():
                    self._stored = message
                case Problem():
                    self._problems[message.part] = message.words
                case Vitals():
                    self._vitals = message
        had_lease = self.owner.lease is not None
        ruling = self.owner.step(now_s, orders, self.controller.gate.state, self.controller.gate.is_open)
        if (self.owner.lease and not had_lease) or now_s > self._news_ends_s:
            self._news = ""
        return ruling

    def _serve(self, chore: Chore) -> None:
        match chore.do:
            case Service.RELOAD:
                self._swap.reload()
            case Service.TELL:
                self._news = chore.words
                self._news_ends_s = self.clock.monotonic() + NEWS_S
            case Service.ALIGN_AFRESH | Service.ALIGN_OFF:
                self.intake.realign(chore.do == Service.ALIGN_AFRESH)
                self._is_realigned = True

    def _use(self, prepared: PreparedModel) -> None:
        old, worn = self.controller.law, self.intake.model
        self.controller.use(prepared.law)
        if old and self.controller.law and worn and prepared.model and worn.mark == prepared.model.mark:
            self.controller.law.go_on_from(old)
        self._output_steps = output_steps_of(prepared.law)
        self.intake.use(prepared.model, prepared.pipeline)
        self._load_problem = prepared.problem
        self._columns = prepared.model.columns if prepared.model else ()
        self._model_mark = prepared.model.mark if prepared.model else ""

    def _drop_anothers_news(self, prepared: PreparedModel) -> None:
        if len({model and model.wearer_code for model in (self.intake.model, prepared.model)}) > 1:
            self._news = ""

    def _holds(self, ruling: Ruling) -> tuple[Fault, ...]:
        """Switch to a new model if one is waiting.

        Return the reasons why the wearer may not move the hand in this tick.
        """
        # The outputs may jump after a change of model or alignment, so the wearer must take over again from rest.
        if self._swap.is_under_way or self._is_realigned:
            self._is_realigned = False
            # An active hand must be held by this tick's fault before the model changes.
            if self.controller.gate.state != ACTIVE and (prepared := self._swap.take()):
                self._models += 1
                self._drop_anothers_news(prepared)
                self._use(prepared)
            return (Fault.MODEL_CHANGE,)
        if self.owner.is_locked:
            return (Fault.LOCKED,)
        if ruling.is_paused:
            return (Fault.PAUSED,)
        return (Fault.NO_MODEL,) if self.intake.model is None and ruling.cue is None else ()

    def _observe(self, ruling: Ruling, faults: tuple[Fault, ...], reading: Reading) -> Observation:
        now_s = self.clock.monotonic()  # The clock is read again, because decoding may have stalled.
        feedback = self._hand.read(now_s, self._joint_angles(reading.block) if self.amplifier.sensors else {})
        if self._braked or (self._ticked_s is not None and now_s - self._ticked_s > STALL_S):
            faults += (Fault.STALLED,)
            feedback = None  # A reply that waited through the stall is out of date.
        if not self.hand_link.up:  # A disconnected hand may move unseen, however soon it is back.
            faults += (Fault.HAND_SILENT,)
        self._ticked_s = now_s
        # A hang must not lengthen the time for which the hand moves on EMG that has ceased.
        is_following = self.controller.gate.state == ACTIVE and not reading.faults
        self._brake_s = now_s + STALL_S - (max(0.0, self.intake.age.age_s - TICK_S) if is_following else 0.0)
        self._braked = False
        faults += reading.faults
        if ruling.cue is not None:  # A cue needs no decoder, and a touch-up is the remedy for unfamiliar signal.
            faults = tuple(fault for fault in faults if fault != Fault.UNFAMILIAR)
        # The controller sees the values rounded as the run log stores them.
        output = reading.output and rounded(reading.output, self._output_steps)
        time_s = round(now_s * TIME_STEPS) / TIME_STEPS
        feedback = feedback and rounded_feedback(feedback)
        cue = ruling.cue and self.controller.gate.hand.own_pose(ruling.cue)
        return Observation(time_s, output, faults, feedback, ruling.request, cue)

    def _joint_angles(self, block: Block | None) -> dict[str, float]:
        if block is None or block.aux is None or not len(block.aux):
            return {}
        sensors = zip(self.amplifier.sensors, block.aux[-1].tolist(), strict=True)
        return {name: value for (kind, name), value in sensors if kind == Sensor.JOINT}

    def _status(self, now_s: float, ruling: Ruling) -> Status:
        gate, intake, stop = self.controller.gate, self.intake, self.owner.stop
        problems, law, intent = self._problems, self.controller.law, self.controller.intent
        problems["thumb"] = BARRED if gate.clearance.is_barred else None
        troubled = tuple(part for part, words in problems.items() if words) if any(problems.values()) else ()
        return Status(
            time_s=now_s,
            state=gate.state,
            faults=gate.faults,
            pose=gate.feedback.pose if gate.feedback else None,
            joints=gate.hand.joints,
            output=intake.output,
            levels=intake.levels,
            recognition=intake.recognition,
            mode=law.mode_name if law else "",
            meant=self.controller.meant,
            is_resting=intent is None or intent.at_rest,
            updates=intake.updates,
            missing_samples=intake.missing_samples,
            connections=self.amplifier_link.connections,
            columns=self._columns,
            bad_channels=intake.bad_channels,
            problem=self.amplifier_link.problem or self._hand.problem or (problems[troubled[0]] if troubled else None),
            troubled=troubled,
            load_problem=self._load_problem,
            is_open=gate.is_open,
            failed_to_open=gate.failed_to_open,
            alignment=intake.alignment,
            stop=stop,
            is_stored=self._stored is not None and self._stored.number == (stop.number if stop else None),
            lease=self.owner.lease,
            is_locked=self.owner.is_locked,
            receipts=ruling.receipts,
            restless=self.tally.restless,
            is_unrecognised=self.tally.is_unrecognised,
            vitals=self._vitals,
            news=self._news,
            model_mark=self._model_mark,
            models=self._models,
        )

    @property
    def safe_for_s(self) -> float:
        """The least time that must still pass before the loop can count as hung."""
        return 0.0 if self._ticked_s is None else self._brake_s - self.clock.monotonic()

    def brake_if_hung(self) -> None:
        """Stop the hand if ticks have ceased.

        The watchdog's thread calls this, and it brakes only once for each hang.
        """
        with self._hand_lock:
            if self.clock.monotonic() > self._brake_s and not self._braked:
                self._braked = True
                self._hand.send(None)

    def summary(self) -> Json:
        return {
            "ticks": self.tally.ticks,
            "active_ticks": self.tally.active_ticks,
            "updates": self.intake.updates,
            "missed_deadlines": self._missed,
            "latency_ms": self.tally.latency.summary_ms(),
            "lost_samples": self.intake.lost_samples,
            "bad_channels": [channel + 1 for channel in self.intake.bad_channels],
            "alignment": alignment.words if (alignment := self.intake.alignment) else None,
            "faults": dict(self.tally.faults),
            "reconnects": sum(link.reconnects for link in (self.amplifier_link, *self._hand.links)),
            "log": str(self.log.path) if self.log and self.log.path else None,
            "log_ticks_dropped": self.log.dropped if self.log else 0,
        }
