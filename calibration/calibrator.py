"""Joins the routine and the profiles to the running loop. The page and the terminal both work through it."""

import dataclasses
import threading

import numpy as np

from myoedge.calibration import cueing, requests
from myoedge.calibration.courier import Courier
from myoedge.calibration.cueing import Shown
from myoedge.calibration.link import NO_LOOP, LoopLink
from myoedge.calibration.outcomes.examiner import Examiner
from myoedge.calibration.outcomes.trials import MotionTest
from myoedge.calibration.practice import Practice
from myoedge.calibration.records.outcomes import Test
from myoedge.calibration.records.totals import Round
from myoedge.calibration.records.unfinished import CUT_OFF
from myoedge.calibration.requests import Start
from myoedge.calibration.rigsetup import RigSetup
from myoedge.calibration.routine.plan import Choices
from myoedge.calibration.routine.reaching import Worn
from myoedge.calibration.session import Action, Phase, Session
from myoedge.calibration.standing import Standing
from myoedge.calibration.tenancy import Ending, Tenancy
from myoedge.edge.common.arrays import Floats
from myoedge.edge.common.errors import DeviceError, InputError, PlainError
from myoedge.edge.common.threads import Errands, Spawn
from myoedge.edge.control.devices import SYSTEM_CLOCK, Clock
from myoedge.edge.ipc.messages import StreamFacts
from myoedge.edge.loop.observing import Service
from myoedge.edge.loop.status import Status
from myoedge.edge.model import Model
from myoedge.edge.safety.faults import Fault
from myoedge.edge.safety.orders import Refusal

ATTENDED_S = 1.5  # A routine that nobody has looked at for this long stops the hand.
ABANDONED_S = 300.0  # An unattended routine is cancelled after this time, which allows for waking a tablet.
IDLE_S = 900.0  # A routine that is on a screen is cancelled once it has waited this long for a decision.
NOTICE_S = 30.0  # An older notice would be taken for the hand's present state.
REFRESH_S = 1.0  # The records are read again this often, since another process may have changed them.
NOT_NOW = "That action is not possible at this point of the routine; reload the page."
EXPIRED = "A calibration was left unfinished, and has been cancelled. Nothing was changed; its recordings are kept."
NO_CUES = "The hand is stopped, so it shows no cues until someone resumes."
OTHER_MODEL = "The model file was changed by hand, and the hand still runs the one before. Restart the board."
CANCELLED = "It was cancelled."
# These faults do not make the decoder's output untrustworthy.
OF_THE_HAND = {Fault.PAUSED, Fault.HAND_SILENT, Fault.HAND_FAULT}


class Calibrator(LoopLink):
    """Runs one routine, or one round of practice, at a time."""

    def __init__(self, setup: RigSetup, clock: Clock = SYSTEM_CLOCK, spawn: Spawn | None = None) -> None:
        super().__init__(setup.rig, clock)
        self.setup = setup
        self._spawn = spawn or Errands()
        self.courier = Courier(self, setup.stop_latch)
        self.tenancy = Tenancy(self)
        self.session: Session | None = None
        self.practice: Practice | None = None
        self.examiner = Examiner(setup, self._spawn)
        self.shown: Shown | None = None  # `shown` and `standing` may be read without the lock.
        self.offered_fingers = Choices.fingers  # The page ticks these fingers by default.
        self.standing = Standing()
        self._notice: str | None = None
        self._attended_s = self._busy_s = self._noticed_s = self._refreshed_s = 0.0
        self._models = self._updates = 0
        self._is_ending = False
        self._refreshing = threading.Lock()
        setup.profiles.tidy_if_free()
        self.refresh()

    @property
    def model(self) -> Model | None:
        return self.standing.model

    @property
    def is_busy(self) -> bool:
        is_running = self.session or self.practice or self.examiner.run or self.tenancy.is_held
        return bool(super().is_busy or is_running or self.courier.owes)

    @property
    def notice(self) -> str | None:
        """A recent message about something that happened while nobody was looking."""
        return self._notice if self.clock.monotonic() - self._noticed_s < NOTICE_S else None

    def give_notice(self, words: str | None) -> None:
        self._notice = words
        self._noticed_s = self.clock.monotonic()

    def attend(self) -> None:
        """Note that someone is looking at the routine or the practice."""
        self._attended_s = self.clock.monotonic()

    @property
    def is_attended(self) -> bool:
        return self.clock.monotonic() - self._attended_s < ATTENDED_S

    @property
    def problem(self) -> str | None:
        status = self.status
        of_the_loop = status and (status.problem or status.load_problem or self._other_model(status))
        return self._routine_problem or of_the_loop or self.notice

    def _other_model(self, status: Status) -> str | None:
        is_settled = self.session is None and Fault.MODEL_CHANGE not in status.faults and status.models == self._models
        return OTHER_MODEL if is_settled and status.model_mark != (self.model.mark if self.model else "") else None

    @property
    def _routine_problem(self) -> str | None:
        if (session := self.session) is None:
            return None
        request, status = session.request, self.status
        is_stopped = request.hand_cues and not request.alone and status and status.stop
        return self.setup.objection_to(request) or (NO_CUES if is_stopped else None)

    def refresh(self) -> None:
        with self._refreshing:
            self._refreshed_s = self.clock.monotonic()
            self.standing = self.standing.renewed(self.setup.profiles)

    def refresh_if_due(self) -> None:
        """Read the records again if they may be stale. This reads the disk, so call it without the lock."""
        if self.clock.monotonic() - self._refreshed_s > REFRESH_S and self.session is None:
            self.refresh()

    def work(self) -> None:
        super().work()
        if self.session:  # The routine's lease will run out, which stops the hand.
            self.session.end(CUT_OFF)

    def on_connection(self) -> None:
        self.courier.send_again()

    def on_no_loop(self) -> None:
        self.courier.store()
        self.examiner.end(Ending.LOOP.value)
        self._lose_the_hand(Ending.LOOP)
        if self.session:
            self._expire(self.session)

    def _lose_the_hand(self, ending: Ending) -> None:
        """Note that the lease has ended. Practice ends without a score, and a routine waits for a person to go on."""
        self.tenancy.lose(ending)
        self.practice = self.shown = None
        if self.session:
            self.session.interrupt(f"The step ended because {ending.value}. Redo it when ready.")

    def on_tick(self, status: Status, samples: Floats) -> None:
        self.courier.hear(status)
        self.examiner.hear(status)
        if ending := self.tenancy.ending_in(status):
            self._lose_the_hand(ending)
        update = status.update if OF_THE_HAND.issuperset(status.faults) else None
        worn = Worn(update, is_new=update is None or status.updates != self._updates)
        self._updates = status.updates
        if self.practice and self.facts:
            self.practice.feed(worn, len(samples) / self.facts.rate_hz)
        if self.session is None:
            return
        if spoilt := [fault for fault in status.faults if fault.spoils_recording]:
            self.session.interrupt(spoilt[0].words)
        else:
            own = self.session.start.model
            is_worn = own is not None and status.model_mark == own.mark  # A terminal may have changed the model.
            self.session.feed(samples, worn if is_worn else None)

    def after_ticks(self) -> None:
        self.shown = None
        if not self.is_attended:
            self.examiner.end(Ending.SCREEN.value)
        if isinstance(run := self.examiner.run, MotionTest):
            self.shown = Shown(run.cue(), run.request.target, {})
        if self.tenancy.is_held and not self.is_attended:  # The wearer may be following a cue that has frozen.
            self._lose_the_hand(Ending.SCREEN)
        if self.session:
            self._expire(self.session)
        if self.session:
            self.shown = cueing.shown(self.session)
            self.tenancy.renew(cueing.by_the_hand(self.session), cueing.by_the_lamp(self.session))
        elif self.practice:
            self._keep_practising(self.practice)
        elif self.status and self.status.models != self._models:  # Another process may have changed the profiles.
            self._models = self.status.models
            self.refresh()

    def _expire(self, current: Session) -> None:
        now_s = self.clock.monotonic()
        if current.running or current.phase == Phase.FITTING:
            self._busy_s = now_s
        elif now_s - self._attended_s > ABANDONED_S or now_s - self._busy_s > IDLE_S:
            current.end("The routine was left unattended.")
            self.session = None
            self.give_notice(EXPIRED)
            self.tenancy.release()

    def begin_practice(self, given_s: float | None = None) -> None:
        with self.lock:
            self.check_idle()
            if (model := self.model) is None:
                raise PlainError("There is no calibration to practise with; a clinician must run one first.")
            request = requests.in_use(model, self.setup.tuning)
            self._take_the_hand(given_s)
            self.practice = Practice(model, request, np.random.default_rng())

    def _keep_practising(self, practice: Practice) -> None:
        if not practice.is_over:
            self.shown = Shown(practice.cue(), practice.request.target, {})
            self.tenancy.renew()
        else:
            self.end_practice()
            rounds = self.setup.profiles.totals.rounds
            played = Round("", practice.model.wearer_code, round(np.mean(practice.scores)))
            try:
                rounds.add(rounds.stamped(played))
            except InputError as error:
                self.give_notice(f"The practice score could not be stored: {error}")
                self.tell(f"Your score was {played.score} %, but the board could not keep it.")

    def end_practice(self) -> None:
        """End any round of practice. Practice only holds the hand still, so the hand is simply given back."""
        with self.lock:
            if self.practice:
                self.practice = None
                self.tenancy.release()

    def begin_test(self, test: Test) -> None:
        """Begin an outcome test, which someone must attend as they would a routine."""
        self.refresh()
        model, wearer = self.standing.model, self.standing.wearer
        if model is None or wearer is None:
            raise InputError("There is no fitting to test; calibrate first.")
        wearer = self.setup.profiles.wearers.kept(wearer)
        with self.lock:
            self.check_idle()
            if self.status is None:
                raise DeviceError(NO_LOOP)
            if self.practice:
                raise InputError("The wearer is practising; wait for that round to end.")
            self.examiner.begin(test, wearer, model, self.status)
            self.attend()

    def prepare(self, choices: Choices) -> Start:
        return requests.completed(choices, self.setup.tuning, self.setup.profiles)

    def prepare_again(self, unfinished: str) -> Start:
        return requests.resumed(unfinished, self.setup.tuning, self.setup.profiles)

    def _take_the_hand(self, given_s: float | None, loan: int | None = None) -> None:
        if loan is None:
            self.tenancy.claim(given_s)
        else:
            self.tenancy.adopt(loan)
        self.practice = self._notice = None
        self.attend()
        self._busy_s = self.clock.monotonic()

    def begin(self, start: Start, loan: int | None = None, given_s: float | None = None) -> Session:
        """Begin a routine.

        `loan` is the number of a lease that the loop has granted to a touch-up from its button.

        `given_s` is when the person asked. A Stop that has come since then interrupts the routine.
        """
        with self.lock:
            facts = self._facts_if_free(loan)
        asked_s = self.clock.monotonic()
        # Making a session is slow, so it happens outside the lock, where it cannot delay a Stop.
        session = Session(start, facts, self.setup.profiles)
        self._remember_choices(session)
        with self.lock:
            self._facts_if_free(loan)
            self._take_the_hand(asked_s if given_s is None else given_s, loan)
            self.session = session
            return session

    @property
    def is_envelope(self) -> bool | None:
        """Whether the signal is an envelope, by the rig or else by the routine's finding. None means not known yet."""
        stated = self.facts.envelope if self.facts else False
        return self.session.takes.seems_envelope if stated is None and self.session else stated

    def _facts_if_free(self, loan: int | None) -> StreamFacts:
        if loan is None:
            self.check_idle()
        if self.facts is None or (loan is None and self.status is None):
            raise DeviceError(NO_LOOP)
        return self.facts

    def _remember_choices(self, session: Session) -> None:
        request = session.request
        if not request.touch_up:
            choices = Choices(None, request.target, request.fingers, request.positions, request.hand_cues)
            choices = dataclasses.replace(choices, decoder=request.decoder, grips=request.picked)
            self.setup.profiles.wearers.remember(session.wearer.code, choices=choices)

    def act(
        self,
        action: Action,
        number: int = 0,
        other: int = 0,
        *,
        by_a_person: bool = True,
        given_s: float | None = None,
        ending: str = CANCELLED,
    ) -> None:
        """Carry out a clinician's action.

        `number` is the step to redo, or the finger to leave out or to merge into `other`.

        Once a routine has lost the hand, only a person can go on with it. `ending` says why it is cancelled.
        """
        with self.lock:
            current = self.session
            if current is None or self._is_ending or action not in (*current.actions, Action.CANCEL):
                raise PlainError(NOT_NOW)
            if not by_a_person:
                self.check_tenancy()
            self._busy_s = self.clock.monotonic()
            if action not in (Action.ACCEPT, Action.CANCEL):
                return self._go_on(current, action, number, other, given_s)
            before = current.phase
            self._is_ending = True  # A Cancel must not report success while an Accept is being saved.
            current.phase = Phase.FITTING  # This phase offers no other action meanwhile.
        try:  # Saving is slow, so it happens outside the lock, where it cannot delay a Stop.
            if action == Action.ACCEPT:
                current.accept(lambda: None if by_a_person else self.check_tenancy())
            else:
                current.end(ending)
        except BaseException:
            current.phase, self._is_ending = before, False
            raise
        with self.lock:
            self.session, self._is_ending = None, False
            if action == Action.ACCEPT:
                self.reload()
            self.tenancy.release()
            self.refresh()
        return None

    def _go_on(self, current: Session, action: Action, number: int, other: int, given_s: float | None) -> None:
        if action == Action.FIT:  # Fitting needs nothing of the wearer, so it does not take the hand.
            current.phase = Phase.FITTING
            self._spawn(current.fit)
            return
        if not self.tenancy.is_held:
            self._check_no_other_routine()
        current.carry_out(action, number, other)
        if current.running and not self.tenancy.is_held:
            try:
                self._take_the_hand(given_s)
            except DeviceError:
                self._lose_the_hand(Ending.LOOP)
                raise

    def check_tenancy(self) -> None:
        if ending := self.tenancy.ending:
            raise PlainError(f"The routine ended because {ending.value}.")

    def realign(self, is_on: bool) -> None:
        """Return to the calibration's alignment, and turn the following of electrode shift on or off."""
        self.order(Service.ALIGN_AFRESH if is_on else Service.ALIGN_OFF)

    def check_idle(self) -> None:
        if self.session:
            raise PlainError("A routine is under way; finish or cancel it first.")
        self._check_no_other_routine()

    def _check_no_other_routine(self) -> None:
        if self.status and self.status.is_locked:
            raise PlainError(Refusal.LOCKED.words)
        if self.status and self.tenancy.is_others(self.status):
            raise PlainError("A routine is under way, from the button or a terminal; wait for it to end.")

    def changed(self) -> None:
        """Reload the records and the loop's model, after the profiles have changed."""
        with self.lock:
            self.refresh()
            self.reload()
            self.end_practice()
