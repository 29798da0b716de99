"""Wires a rig into a running loop."""

import contextlib
from collections.abc import Sequence
from typing import Any

from myoedge.app.rig import Rig
from myoedge.cli.console import Console
from myoedge.cli.output import cell
from myoedge.edge.common import progress
from myoedge.edge.common.errors import InputError
from myoedge.edge.control.devices import Block
from myoedge.edge.ipc import server
from myoedge.edge.loop.loop import Loop, Observer
from myoedge.edge.loop.overrides import PreparedModel
from myoedge.edge.loop.process import SystemdNotifier, lock_memory, supervised
from myoedge.edge.loop.runlog import RunLog
from myoedge.edge.model import Model
from myoedge.edge.safety.faults import state_in_words
from myoedge.targets.amplifiers.base import Driver
from myoedge.targets.amplifiers.replay import Replay


class Announcer:
    """An observer that says when the state changes."""

    def __init__(self, console: Console) -> None:
        self._console, self._said, self._bad = console, "", ""
        self._suspects: set[int] = set()

    def __call__(self, loop: Loop, block: Block | None) -> None:
        text = state_in_words(loop.controller.gate.state, loop.controller.gate.faults)
        if problem := loop.amplifier_link.problem or loop.hand_link.problem:
            text += f" ({problem})"
        if loop.ticks % 50 == 0:  # a brief doubt about a channel is not worth a line
            bad, self._suspects = set(loop.intake.bad_channels) & self._suspects, set(loop.intake.bad_channels)
            self._bad = f" Bad channels: {cell(sorted(channel + 1 for channel in bad))}." if bad else ""
        text += self._bad
        if loop.ticks > 10 and text != self._said:  # the first ticks only wait for the first replies
            self._said = text
            self._console.write(text + "\n")


def _end_with_replay(loop: Loop, block: Block | None) -> None:
    loop.ending |= isinstance(loop.amplifier, Replay) and loop.amplifier.finished


def _facts(amplifier: Driver, model: Model | None) -> server.Message:
    """What calibration must know about the stream."""
    return {
        "channels": amplifier.channels,
        "rate_hz": amplifier.rate_hz,
        "grids": amplifier.grids or (model.signal.grids if model else ()),
        "acc_channels": amplifier.acc_channels,
        "sensors": amplifier.sensors,
        "envelope": isinstance(amplifier, Replay) and amplifier.envelope,
    }


def _model_or_none(rig: Rig) -> Model | None:
    try:
        return rig.read_model()
    except InputError as error:
        progress.say(f"Standing by without a model: {error}")
        return None


def run_rig(rig: Rig, seconds: float | None, observers: Sequence[Observer], *, standby: bool = False) -> dict[str, Any]:
    """In standby a missing model or device is waited for; otherwise it is an error."""
    model = _model_or_none(rig) if standby else rig.read_model()
    devices = rig.devices(model)
    prepared = rig.prepare(model, devices.amplifier) if model else PreparedModel()
    if prepared.law and prepared.law.target == "gesture" and not prepared.law.grips:
        progress.say(f'{rig.path} maps no gesture to a grip, so the hand will not move; add [grips] with 1 = "power".')
    notifier = SystemdNotifier()
    observers = [*observers, notifier, _end_with_replay]
    with contextlib.ExitStack() as stack:
        if server.AVAILABLE:
            facts = _facts(devices.amplifier, model)
            socket = server.ControlServer(rig.path, lambda: rig.prepare(rig.read_model(), devices.amplifier), facts)
            observers.append(stack.enter_context(contextlib.closing(socket)))
        log = RunLog(rig.log_folder, rig.log_bytes) if rig.log_bytes else None
        loop = Loop(devices.amplifier, devices.hand, prepared, rig.limits, log=log, standby=standby)
        del model, prepared  # so that a model which is replaced can be freed
        lock_memory()
        with supervised(loop):
            loop.run(seconds, observers)
            notifier.say("STOPPING=1")
    if log is not None and log.problem:
        progress.say(f"The run log is incomplete: {log.problem}.")
    return loop.summary()
