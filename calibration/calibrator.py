"""Joins the routine and the profiles to the running loop. The page and the terminal both work through it."""

import contextlib
import threading
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from myoedge.calibration import fitting
from myoedge.calibration.profiles import Profiles
from myoedge.calibration.routine.plan import Choices, RoutineRequest
from myoedge.calibration.session import Action, Phase, Session
from myoedge.edge.common.arrays import Floats
from myoedge.edge.common.errors import DeviceError, InputError
from myoedge.edge.common.threads import Worker
from myoedge.edge.control.devices import JOINTS, Pose
from myoedge.edge.control.law import GRIPS, default_joints
from myoedge.edge.control.tuning import Tuning
from myoedge.edge.ipc.client import ControlClient
from myoedge.edge.ipc.messages import Service, Status, StreamFacts
from myoedge.edge.loop.stoplatch import StopLatch
from myoedge.edge.model import Model, Target
from myoedge.edge.safety.states import Request, State

ATTENDED_S = 1.5  # a routine that no one has looked at for this long stops the hand
RECEIVE_S = 0.1  # the longest wait for a tick, and so between renewals of the lease
RECONNECT_S = 0.2
HUNG_S = 1.0  # then the loop's last status must no longer be shown
RECENT_S = 0.2  # of samples, for the page's map: steady, and yet quick to follow
NOT_NOW = "That cannot be done at this point of the routine; reload the page."
NO_LOOP = "The control loop is not running; start it, or check its log."
NOT_RUNNING = "The control loop is not running."

# The hand as a cue, in shares of each joint's range.
FORCE_CUE_REST = 0.45  # half closed, since a force goes both ways
CUE_REST = 0.1
CUE_TRAVEL = 0.6  # for a cue of 1: plain to see, and short of the stops


@dataclass(frozen=True)
class RigSetup:
    """What calibration needs from a rig file."""

    rig: Path
    profiles: Profiles
    tuning: Tuning
    backend: str
    stop_latch: StopLatch


class Calibrator(Worker):
    """A context manager that listens to the loop, and runs one routine at a time. Hold `lock` to read its state."""

    def __init__(self, setup: RigSetup) -> None:
        super().__init__("calibrator")
        self.setup = setup
        self.lock = threading.RLock()
        self.session: Session | None = None
        self.status: Status | None = None  # None while there is no loop
        self.facts: StreamFacts | None = None
        self.recent_emg: Floats = np.zeros((0, 0), np.float32)
        self.attended_s = 0.0
        self.shown: tuple[dict[str, float], Target] | None = None  # the cue and its kind; readable without the lock
        self._missed_stop = False
        self._sending = threading.Lock()
        self._client: ControlClient | None = None
        self._refresh()

    @property
    def state_in_words(self) -> str:
        status = self.status
        return status.words if status else NOT_RUNNING

    @property
    def problem(self) -> str | None:
        status = self.status
        return self._routine_problem or ((status.problem or status.load_problem) if status else None)

    @property
    def _routine_problem(self) -> str | None:
        """What is better known before the wearer's minute than after it."""
        session = self.session
        status = self.status
        if session and self.setup.backend != "packed" and not session.request.refit:
            return f"The rig asks for the {self.setup.backend} back end, which the board cannot make; remove `backend`."
        if session and session.request.hand_cues and status and status.state == State.STOPPED:
            return "The hand is stopped, so it shows no cues until someone resumes."
        return None

    def _refresh(self) -> None:
        profiles = self.setup.profiles
        self.model = profiles.active_model()
        self.history = profiles.history()
        self.active = profiles.identity_of(self.model)
        self.can_roll_back = profiles.to_roll_back_to(self.model) is not None

    def work(self) -> None:
        while self.running:
            with contextlib.suppress(OSError, InputError), contextlib.closing(ControlClient(self.setup.rig)) as client:
                self._listen(client)
            with self.lock:
                self._client = None
                self.status = None
                if self.session:
                    self.session.interrupt("The control loop was lost. Redo the step when it is back.")
            time.sleep(RECONNECT_S)
        if self.session:  # its lease runs out, and that stops the hand
            self.session.end()

    def _listen(self, client: ControlClient) -> None:
        client.order(Service.WATCH)
        if self._missed_stop and self.setup.stop_latch.is_set():  # the loop may have started just before it was stored
            client.order(Request.STOP)
        self._missed_stop = False
        heard_s = time.monotonic()
        while self.running:
            ticks = client.receive(RECEIVE_S)
            if ticks or client.facts is None:
                heard_s = time.monotonic()
            if time.monotonic() - heard_s > HUNG_S:
                return
            if client.facts is None:
                continue
            with self.lock:
                self._client = client
                self.facts = client.facts
                for status, data in ticks:
                    self._take(status, np.frombuffer(data, np.float32).reshape(-1, client.facts.width), client.facts)
                self._show_cue()

    def _take(self, status: Status, samples: Floats, facts: StreamFacts) -> None:
        self.status = status
        emg = np.vstack([self.recent_emg.reshape(-1, facts.channels), samples[:, : facts.channels]])
        self.recent_emg = emg[-int(RECENT_S * facts.rate_hz) :]
        if self.session is None:
            return
        if spoilt := [fault for fault in status.faults if fault.spoils_recording]:
            self.session.interrupt(spoilt[0].words)
        else:
            self.session.feed(samples)

    def _show_cue(self) -> None:
        current = self.session
        self.shown = (current.cue(), current.request.target) if current else None
        if current and time.monotonic() - self.attended_s < ATTENDED_S:
            self._order(Service.LEASE, self._hand_cue(current))
        elif current and current.running:
            current.interrupt("The page was lost, so the hand was stopped. Redo the step.")  # as its lease runs out

    def _hand_cue(self, current: Session) -> Pose | None:
        request = current.request
        if not (request.hand_cues and current.phase == Phase.RECORDING):
            return None
        pose = [FORCE_CUE_REST if request.target == Target.FORCE else CUE_REST] * len(JOINTS)
        if request.target == Target.GESTURE:
            shown = [
                label for label, level in zip(request.gestures, current.cue().values(), strict=True) if level > 0.5
            ]
            return self.setup.tuning.grips[shown[0]] if shown else tuple(pose)
        for name, level in current.cue().items():
            for joint in default_joints(name, request.fingers):
                pose[joint] += CUE_TRAVEL * level
        return tuple(pose)

    def _order(self, action: Request | Service, cue: Pose | None = None) -> None:
        if (client := self._client) is None:
            raise DeviceError(NO_LOOP)
        with self._sending:
            client.order(action, cue)

    def _gestures(self, kept: Model | None) -> dict[int, str]:
        names = {pose: name for name, pose in GRIPS.items()}
        grips = sorted(self.setup.tuning.grips.items())
        left_out = kept.left_out if kept else []
        return {label: f"{names.get(pose, 'grip')} ({label})" for label, pose in grips if str(label) not in left_out}

    def request(self, choices: Choices) -> RoutineRequest:
        """What the clinician chose, completed from the rig and the active model."""
        old = self.model
        if choices.touch_up and old is None:
            raise InputError("There is no active model to touch up; calibrate in full.")
        kept = old if old and (choices.touch_up or (old.decoder in fitting.REFITTED and not choices.auto)) else None
        target = kept.target if kept else choices.target
        wearer = self.setup.profiles.profile(self.active).wearer if self.active else RoutineRequest.wearer
        return RoutineRequest(
            wearer=wearer if choices.wearer is None else choices.wearer,
            target=target,
            fingers=kept.columns if kept else choices.fingers,
            gestures=self._gestures(kept) if target == Target.GESTURE else {},
            positions=choices.positions,
            hand_cues=choices.hand_cues,
            touch_up=choices.touch_up,
            refit=kept is not None and kept.decoder != "auto",
        )

    def begin(self, request: RoutineRequest) -> Session:
        with self.lock:
            self.check_idle()
            self._order(Service.LEASE)
            assert self.facts is not None  # they come before any order can go
            self.attended_s = time.monotonic()
            self.session = Session(request, self.facts, self.setup.profiles, self.model)
            return self.session

    def send(self, request: Request) -> bool:
        """Never waits, whatever the routine is busy with. Returns whether a loop was there to take it."""
        try:
            self._order(request)
        except DeviceError:
            return False
        return True

    def follow_up(self, request: Request, was_sent: bool) -> None:
        """The slow part of a request, after `send`."""
        if request == Request.RESUME:
            if not was_sent:
                raise DeviceError(NO_LOOP)
            return
        with self.lock:
            if self.session:
                self.session.interrupt("Stopped. Redo the step when ready.")
        if was_sent:  # the loop stores it too, and tells if it cannot; but it may be hung
            with contextlib.suppress(InputError):
                self.setup.stop_latch.store(True)
        else:
            self.setup.stop_latch.store(True)
            self._missed_stop = True
            raise DeviceError(f"{NOT_RUNNING} It will start stopped; if the hand moves, use its power switch.")

    def act(self, action: Action, number: int = 0, other: int = 0) -> None:
        """`number` is the step to redo, or the finger to leave out or to merge into `other`."""
        with self.lock:
            current = self.session
            if current is None or action not in (*current.actions, Action.CANCEL):
                raise InputError(NOT_NOW)
            if action not in (Action.ACCEPT, Action.CANCEL):
                return _continue(current, action, number, other)
            before = current.phase
            current.phase = Phase.FITTING  # so that nothing else is offered meanwhile
        try:  # outside the lock: saving is slow, and Stop must stay within reach
            if action == Action.ACCEPT:
                current.accept()
            else:
                current.end()
        except BaseException:
            current.phase = before
            raise
        with self.lock, contextlib.suppress(DeviceError):
            self.session = None
            self._refresh()
            self._order(Service.RELOAD if action == Action.ACCEPT else Service.RELEASE)
        return None

    def realign(self, is_on: bool) -> None:
        """Return to the calibration's alignment, and then follow the socket or not."""
        self._order(Service.ALIGN_AFRESH if is_on else Service.ALIGN_OFF)

    def check_idle(self) -> None:
        if self.session:
            raise InputError("A routine is under way; finish or cancel it first.")

    def changed(self) -> None:
        """Call after the profiles have changed."""
        with self.lock, contextlib.suppress(DeviceError):
            self._refresh()
            self._order(Service.RELOAD)


def _continue(session: Session, action: Action, number: int, other: int) -> None:
    match action:
        case Action.REDO:
            session.redo(number)
        case Action.MERGE:
            session.regroup(number, other)
        case Action.LEAVE_OUT:
            session.regroup(number, None)
        case Action.GO_ON:
            session.go_on()
        case Action.CHECK:
            session.check()
        case Action.FIT:
            session.phase = Phase.FITTING
            threading.Thread(target=session.fit, daemon=True).start()
