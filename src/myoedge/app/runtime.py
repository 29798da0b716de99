"""Wires a rig into a running loop."""

import contextlib
from collections.abc import Sequence

from myoedge.app.rig import Devices, Rig, geometry_of
from myoedge.edge.common import progress
from myoedge.edge.common.errors import InputError
from myoedge.edge.common.schema import Json
from myoedge.edge.control.devices import Block
from myoedge.edge.ipc import wire
from myoedge.edge.ipc.messages import StreamFacts
from myoedge.edge.ipc.server import ControlServer
from myoedge.edge.loop.loop import Loop, Observer
from myoedge.edge.loop.overrides import PreparedModel
from myoedge.edge.loop.process import SystemdNotifier, lock_memory, supervised
from myoedge.edge.loop.runlog import RunLog
from myoedge.edge.loop.stoplatch import StopKeeper
from myoedge.edge.model import Model, Target
from myoedge.targets.amplifiers.base import Driver
from myoedge.targets.amplifiers.replay import Replay


def _end_with_replay(loop: Loop, block: Block | None) -> None:
    if isinstance(loop.amplifier, Replay) and loop.amplifier.finished:
        loop.ending = True


def _facts(amplifier: Driver, model: Model | None) -> StreamFacts:
    geometry = geometry_of(amplifier, model)
    return StreamFacts(
        channels=amplifier.channels,
        rate_hz=amplifier.rate_hz,
        grids=geometry.grids,
        wraps=geometry.wraps,
        acc_channels=amplifier.acc_channels,
        sensors=amplifier.sensors,
        envelope=isinstance(amplifier, Replay) and amplifier.envelope,
    )


def _set_up(rig: Rig, standby: bool) -> tuple[Devices, PreparedModel, str]:
    """In standby, a missing or unsuitable model is only reported: the page must be able to mend it."""
    try:
        model = rig.read_model()
        devices = rig.devices(model)
        return devices, rig.prepare(model, devices.amplifier), ""
    except InputError as error:
        if not standby:
            raise
        devices = rig.devices(None)
        progress.say(f"Standing by without a model: {error}")
        return devices, PreparedModel(), str(error) if rig.model_path.exists() else ""


def run_rig(rig: Rig, seconds: float | None, observers: Sequence[Observer], *, standby: bool = False) -> Json:
    """In standby a missing model or device is waited for; otherwise it is an error."""
    devices, prepared, load_problem = _set_up(rig, standby)
    if prepared.law and prepared.law.target == Target.GESTURE and not prepared.law.grips:
        progress.say(f'{rig.path} maps no gesture to a grip, so the hand will not move; add [grips] with 1 = "power".')
    notifier = SystemdNotifier()
    observers = [*observers, notifier, _end_with_replay]
    with contextlib.ExitStack() as stack:
        if wire.AVAILABLE:
            facts = _facts(devices.amplifier, prepared.model)
            socket = ControlServer(rig.path, lambda: rig.prepare(rig.read_model(), devices.amplifier), facts)
            socket.load_problem = load_problem
            observers.append(stack.enter_context(contextlib.closing(socket)))
        observers.append(keeper := StopKeeper(rig.stop_latch))
        log = RunLog(rig.log_folder, rig.log_bytes) if rig.log_bytes else None
        loop = Loop(devices.amplifier, devices.hand, prepared, rig.limits, log=log, standby=standby)
        stack.callback(keeper.flush, loop)
        del prepared  # so that a model which is replaced can be freed
        lock_memory()
        with supervised(loop):
            loop.run(seconds, observers)
            notifier.say("STOPPING=1")
    if log is not None and log.problem:
        progress.say(f"The run log is incomplete: {log.problem}.")
    return loop.summary()
