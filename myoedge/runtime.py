"""Wires a rig into a running loop."""

from collections.abc import Sequence
from typing import Any

from edge import progress
from edge.live.devices import Block
from edge.live.faults import ADVICE
from edge.live.gate import ACTIVE, OPENING, STOPPED
from edge.live.loop import Loop, Observer
from edge.live.process import Notifier, lock_memory, supervised
from edge.live.runlog import RunLog
from myoedge.console import Console
from myoedge.rig import Rig
from targets.amplifiers.replay import Replay

STATES = {ACTIVE: "Active: the hand follows the wearer.", STOPPED: "Stopped.", OPENING: "Opening the hand."}


def state_in_words(state: str, faults: Sequence[str]) -> str:
    if state in STATES:
        return STATES[state]
    return f"Holding. {ADVICE.get(faults[0], faults[0])}" if faults else "Waiting for clean signal at rest."


class Announcer:
    """An observer that says when the state changes."""

    def __init__(self, console: Console) -> None:
        self._console, self._said = console, ""

    def __call__(self, loop: Loop, block: Block | None) -> None:
        text = state_in_words(loop.controller.gate.state, loop.controller.gate.faults)
        if loop.ticks > 10 and text != self._said:  # the first ticks only wait for the first replies
            self._said = text
            self._console.write(text + "\n")


def _end_with_replay(loop: Loop, block: Block | None) -> None:
    loop.ending |= isinstance(loop.amplifier, Replay) and loop.amplifier.finished


def run_rig(rig: Rig, seconds: float | None, observers: Sequence[Observer]) -> dict[str, Any]:
    model = rig.read_model()
    devices = rig.devices(model)
    loaded = rig.prepare(model, devices.amplifier)
    if model.target == "gesture" and loaded.law and not loaded.law.grips:
        progress.say(f'{rig.path} maps no gesture to a grip, so the hand will not move; add [grips] with 1 = "power".')
    log = RunLog(rig.log_folder, rig.log_bytes) if rig.log_bytes else None
    loop, notifier = Loop(devices.amplifier, devices.hand, loaded, rig.limits, log=log), Notifier()
    lock_memory()
    with supervised(loop):
        loop.run(seconds, [*observers, notifier, _end_with_replay])
        notifier.say("STOPPING=1")
    if log is not None and log.problem:
        progress.say(f"The run log is incomplete: {log.problem}.")
    return loop.summary()
