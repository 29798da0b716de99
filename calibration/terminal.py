"""The routine in a terminal."""

import sys
import threading
import time
from typing import Any

from myoedge.calibration import session
from myoedge.calibration.calibrator import Calibrator
from myoedge.calibration.plan import RoutineRequest
from myoedge.edge.common import progress
from myoedge.edge.common.errors import DeviceError, InputError

WAIT_S = 15.0


def _ask(question: str, choices: dict[str, str]) -> str:
    """The end of the input cancels."""
    while True:
        progress.say(f"{question} " + ", ".join(f"[{key}] {action}" for key, action in choices.items()))
        if not (line := sys.stdin.readline()):
            return "cancel"
        if (key := line.strip().lower()[:1]) in choices:
            return choices[key]


def _await_signal(calibrator: Calibrator) -> None:
    end_s = time.monotonic() + WAIT_S
    while not calibrator.status or any(fault.startswith("emg-") for fault in calibrator.status.get("faults", ())):
        if time.monotonic() > end_s:
            view = calibrator.view()
            raise DeviceError(view["problem"] or view["words"])
        time.sleep(0.1)


def _bar(level: float) -> str:
    length = min(12, round(12 * abs(level)))
    return f"{'<' * length * (level < 0):>12}|{'>' * length * (level > 0):<12}"


def _mend(calibrator: Calibrator, view: dict[str, Any], unattended: bool, redone: list[int]) -> None:
    step = view["steps"][view["at"]]
    choices = {"r": "redo", "c": "cancel"} | ({"k": "go-on"} if step["verdict"] else {})
    if step["verdict"] and step["column"] is not None:
        choices |= {"l": "leave-out"} | ({"m": "merge"} if step["verdict"]["alike"] is not None else {})
    progress.say(view["message"])
    if unattended and step["verdict"] and step["verdict"]["alike"] is not None:
        calibrator.act("go-on")  # the reaching test will tell
        return
    if unattended and (step["verdict"] or redone.count(view["at"]) >= 3):
        raise InputError(f"Step {view['at'] + 1} ({step['title']}) failed: {view['message']}")
    action = "redo" if unattended else _ask("What now?", choices)
    if action == "redo":
        redone.append(view["at"])
        _await_signal(calibrator)
    calibrator.act(
        action, view["at"] if action == "redo" else step["column"], step["verdict"] and step["verdict"]["alike"]
    )


def _follow(calibrator: Calibrator, unattended: bool) -> dict[str, Any]:
    title, figures, fitted = "", dict[str, Any](), False
    redone: list[int] = []
    while view := calibrator.view()["routine"]:
        phase, figures = view["phase"], view["figures"]
        if view["title"] and view["title"] != title:
            progress.say(f"\n{(title := view['title'])}")
        if view["title"] and sys.stderr.isatty():
            level = max(view["cue"].values(), key=abs)
            print(f"\r{_bar(level)} {view['left_s']:.0f} s ", end="", file=sys.stderr, flush=True)
        if phase == session.PAUSED:
            title = ""
            _mend(calibrator, view, unattended, redone)
        elif phase == session.REVIEW:
            if fitted:
                raise InputError(view["message"])
            progress.say(f"\nNoise {view['noise_uv']:.1f} uV, mains {view['mains_hz']:.0f} Hz. Fitting.")
            calibrator.act("fit")
            fitted = True
        elif "accept" in view["actions"]:
            for name, scores in figures.get("check", {}).items():
                progress.say(f"{name}: " + ", ".join(f"{k} {v:.2g}" for k, v in scores.items() if v is not None))
            if unattended and figures.get("check", {}).get("new", {}).get("success_rate", 1) < 0.5:
                raise InputError("Fewer than half of the targets were reached, so nothing was changed; try again.")
            action = "accept" if unattended else _ask("Use it?", {"a": "accept", "c": "check", "d": "cancel"})
            calibrator.act(action)
            if action == "accept":
                return dict(figures) | {"accepted": True, "profile": calibrator.active}
        elif phase == session.FITTED:
            _await_signal(calibrator)
            calibrator.act("check")
        time.sleep(0.05)
    return figures | {"accepted": False}


def run(calibrator: Calibrator, request: RoutineRequest, unattended: bool) -> dict[str, Any]:
    done = threading.Event()

    def attend() -> None:  # the person is at this terminal for as long as the process lives
        while not done.wait(0.2):
            calibrator.attended_s = time.monotonic()

    _await_signal(calibrator)
    calibrator.start(request)
    threading.Thread(target=attend, daemon=True).start()
    try:
        return _follow(calibrator, unattended)
    finally:
        done.set()
