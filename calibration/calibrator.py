"""Joins the routine and the profiles to the running loop. The page and the terminal both work through it."""

import contextlib
import dataclasses
import threading
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from myoedge.calibration import fitting, session
from myoedge.calibration.judging import bad_channels
from myoedge.calibration.plan import RoutineRequest
from myoedge.calibration.profiles import Profiles
from myoedge.calibration.session import Session
from myoedge.edge.common.arrays import Floats
from myoedge.edge.common.errors import DeviceError, InputError
from myoedge.edge.control.devices import JOINTS, Pose
from myoedge.edge.control.law import GRIPS, default_joints
from myoedge.edge.control.tuning import RANGES, Tuning
from myoedge.edge.decoding.selfcheck import verified_pipeline
from myoedge.edge.ipc import server
from myoedge.edge.model import Model
from myoedge.edge.safety.faults import ADVICE, state_in_words

ATTENDED_S = 1.5  # a routine that no one has looked at for this long stops the hand


@dataclass(frozen=True)
class RigSetup:
    rig: Path
    profiles: Profiles
    tuning: Tuning


class Calibrator:
    def __init__(self, setup: RigSetup) -> None:
        self.setup, self.lock = setup, threading.RLock()
        self.session: Session | None = None
        self.status: server.Message = {}
        self.facts: server.Message = {}
        self.attended_s = 0.0
        self.shown: tuple[dict[str, float], str] | None = None  # the cue and its kind; readable without the lock
        self._sending = threading.Lock()
        self._client: server.ControlClient | None = None
        self._recent: Floats = np.zeros((0, 0), np.float32)
        self._running = True
        self._thread = threading.Thread(target=self._run, name="calibrator", daemon=True)
        self._refresh()

    def __enter__(self) -> "Calibrator":
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._running = False
        self._thread.join()

    def _refresh(self) -> None:
        self.model, self._history = self.setup.profiles.active_model(), self.setup.profiles.history()
        self.active = self.setup.profiles.identity_of(self.model)

    def _run(self) -> None:
        while self._running:
            with (
                contextlib.suppress(OSError, InputError),
                contextlib.closing(server.ControlClient(self.setup.rig)) as client,
            ):
                client.order("watch")
                while self._running:
                    ticks = client.receive(0.1)
                    with self.lock:
                        self._client, self.facts = client, client.facts
                        self._take(ticks)
            with self.lock:
                self._client, self.status = None, {}
                if self.session:
                    self.session.interrupt("The control loop was lost. Redo the step when it is back.")
            time.sleep(0.2)
        if self.session:  # its lease runs out, and that stops the hand
            self.session.end()

    def _take(self, ticks: list[tuple[server.Message, bytes]]) -> None:
        current = self.session
        for self.status, data in ticks:
            width = self.facts["channels"] + self.facts["acc_channels"] + len(self.facts["sensors"])
            samples = np.frombuffer(data, np.float32).reshape(-1, width)
            self._recent = np.vstack([self._recent.reshape(-1, width), samples])[-int(self.facts["rate_hz"] / 5) :]
            lost = [fault for fault in self.status["faults"] if fault.startswith("emg-") or fault == "stalled"]
            if current and lost:
                current.interrupt(ADVICE[lost[0]])
            elif current:
                current.feed(samples)
        self.shown = (current.cue(), current.request.target) if current else None
        if current and time.monotonic() - self.attended_s < ATTENDED_S:
            self._order("lease", cue=self._hand_cue(current))
        elif current and current.running:
            current.interrupt("The page was lost, so the hand was stopped. Redo the step.")
            self._order("stop")

    def _hand_cue(self, current: Session) -> Pose | None:
        if not (current.request.hand_cues and current.phase == session.RECORDING):
            return None
        request, pose = current.request, [0.45 if current.request.target == "force" else 0.1] * len(JOINTS)
        for (name, level), label in zip(current.cue().items(), [*request.gestures, *[0] * len(JOINTS)], strict=False):
            if request.target == "gesture" and level > 0.5:
                return self.setup.tuning.grips[label]
            for joint in default_joints(name, request.fingers) if request.target != "gesture" else ():
                pose[joint] += 0.6 * level
        return tuple(pose)

    def _order(self, action: str, **details: Any) -> None:
        if (client := self._client) is None:
            raise DeviceError("The control loop is not running; start it, or check its log.")
        with self._sending:
            client.order(action, **details)

    def request(self, **given: Any) -> RoutineRequest:
        """What the clinician chose, completed from the rig and the active model."""
        names = {pose: name for name, pose in GRIPS.items()}
        gestures = {
            label: f"{names.get(pose, 'grip')} ({label})" for label, pose in sorted(self.setup.tuning.grips.items())
        }
        fresh, old = given.pop("auto", False), self.model
        if given.get("touch_up") and old is None:
            raise InputError("There is no active model to touch up; calibrate in full.")
        if old and (given.get("touch_up") or (old.decoder in fitting.REFITTED and not fresh)):
            given |= {"target": old.target, "fingers": old.columns, "refit": old.decoder != "auto"}
        if self.active:
            given.setdefault("wearer", self.setup.profiles.entry(self.active)["wearer"])
        return RoutineRequest(gestures=gestures if given.get("target") == "gesture" else {}, **given)

    def start(self, request: RoutineRequest) -> None:
        with self.lock:
            self.check_idle()
            self._order("lease", cue=None)
            if request.hand_cues:
                self._order("resume")
            self.attended_s, self.session = (
                time.monotonic(),
                Session(request, self.facts, self.setup.profiles, self.model),
            )

    def command(self, action: str) -> None:
        """Stop, open or resume. It goes out at once, whatever the routine is busy with."""
        self._order(action)
        with self.lock:
            if self.session and action != "resume":
                self.session.interrupt("Stopped. Redo the step when ready.")

    def act(self, action: str, number: int = 0, other: int = 0) -> None:
        with self.lock:
            current = self.session
            if current is None or action not in (*current.actions, "cancel"):
                raise InputError("That cannot be done at this point of the routine; reload the page.")
            if action == "redo":
                current.redo(number)
            elif action in ("merge", "leave-out"):
                current.regroup(number, other if action == "merge" else None)
            elif action == "fit":
                current.phase = session.FITTING
                threading.Thread(target=current.fit, daemon=True).start()
            elif action in ("go-on", "check"):
                (current.go_on if action == "go-on" else current.check)()
            if action not in ("accept", "cancel"):
                return
            before, current.phase = current.phase, session.FITTING  # busy
        try:  # outside the lock: saving is slow, and Stop must stay within reach
            current.end() if action == "cancel" else current.accept()
        except BaseException:
            current.phase = before
            raise
        with self.lock, contextlib.suppress(DeviceError):
            self.session = None
            self._refresh()
            self._order("release" if action == "cancel" else "reload")

    def check_idle(self) -> None:
        if self.session:
            raise InputError("A routine is under way; finish or cancel it first.")

    def check_fits(self, model: Model) -> None:
        self.check_idle()
        if self.facts:
            model.signal.check_stream(
                "The amplifier", *(self.facts[k] for k in ("channels", "rate_hz", "acc_channels"))
            )
        verified_pipeline(model)
        self.setup.tuning.law(model)

    def changed(self) -> None:
        """Call after the profiles have changed."""
        with self.lock, contextlib.suppress(DeviceError):
            self._refresh()
            self._order("reload")

    def _signal(self) -> dict[str, Any]:
        emg = np.nan_to_num(self._recent[:, : self.facts.get("channels", 0)], posinf=0, neginf=0)
        rms_uv = (emg.mean(axis=0) if self.facts.get("envelope") else emg.std(axis=0)) if emg.size else np.zeros(0)
        bad = set(self.status.get("bad_channels", ())) | set(self.session.judge.bad if self.session else ())
        if rms_uv.size and not self.session:
            bad |= {int(n) for n in bad_channels(rms_uv) if rms_uv[n] < np.median(rms_uv)}
        return {
            "grids": self.facts.get("grids", ()),
            "rms_uv": rms_uv.astype(float).round(1).tolist(),
            "bad": sorted(bad),
        }

    def _routine(self, current: Session) -> dict[str, Any]:
        step, verdicts = current.step, current.verdicts
        steps = [
            {
                "title": one.title,
                "column": one.column,
                "verdict": dataclasses.asdict(verdicts[n]) if n in verdicts else None,
            }
            for n, one in enumerate(current.steps)
        ]
        return {
            **{key: getattr(current, key) for key in ("phase", "at", "message", "actions", "figures")},
            **{key: getattr(current.judge, key) for key in ("noise_uv", "mains_hz")},
            "wearer": current.request.wearer,
            "target": current.request.target,
            "columns": current.request.columns,
            "outputs": current.merged.columns,
            "steps": steps,
            "title": step and step.title,
            "left_s": step and max(0.0, step.seconds - current.time_s),
            "cue": current.cue(),
            "decoded": current.decoded(),
        }

    def view(self) -> dict[str, Any]:
        with self.lock:
            status, model, fixed = self.status, self.model, self.setup.tuning.fixed
            words = state_in_words(status["state"], status["faults"]) if status else "The control loop is not running."
            return {
                "state": status.get("state", "offline"),
                "words": words,
                "problem": status.get("problem") or status.get("load_problem"),
                "pose": status.get("pose"),
                "output": [float(v) for v in np.nan_to_num(status.get("output") or ())],
                "signal": self._signal(),
                "routine": self.session and self._routine(self.session),
                "model": model and {"decoder": model.decoder, "target": model.target, "speed": model.speed},
                "fingers": [dataclasses.asdict(output) for output in model.outputs] if model else [],
                "ranges": RANGES,
                "fixed": fixed,
                "active": self.active,
                "history": self._history,
            }
