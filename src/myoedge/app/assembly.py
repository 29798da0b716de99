"""The one place where a loop is put together. Its users differ only in the rig's ports and in the outlets."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from myoedge.app.rig import Devices, Rig, geometry_of
from myoedge.edge.common import progress
from myoedge.edge.common.ledger import Ledger
from myoedge.edge.ipc.messages import StreamFacts
from myoedge.edge.ipc.server import ControlServer
from myoedge.edge.loop.loop import Loop
from myoedge.edge.loop.modelswap import PreparedModel
from myoedge.edge.loop.observing import Observer
from myoedge.edge.loop.runlog import RunLog
from myoedge.edge.loop.stopkeeper import StopKeeper
from myoedge.edge.loop.stoplatch import StopLatch
from myoedge.edge.model import Model
from myoedge.edge.safety.vitals import Vitals
from myoedge.edge.wearer.controls import WearerControls
from myoedge.edge.wearer.locking import LockWatcher
from myoedge.edge.wearer.touchup import TouchUp
from myoedge.edge.wearer.usage import Day, UsageKeeper
from myoedge.edge.wearer.warnings import VitalsKeeper
from myoedge.targets.amplifiers.base import Driver


@dataclass(frozen=True)
class Outlets:
    """What a loop reaches besides its devices. By default that is nothing, so it leaves no trace."""

    socket_of: Path | None = None  # the rig file under whose name other processes find the loop
    stop_latch: StopLatch | None = None
    log: RunLog | None = None
    usage: Ledger[Day] | None = None
    read_board: Callable[[], Vitals] = Vitals
    touch_up: TouchUp = lambda lease: False


def facts_of(amplifier: Driver, model: Model | None) -> StreamFacts:
    geometry = geometry_of(amplifier, model)
    return StreamFacts(
        channels=amplifier.channels,
        rate_hz=amplifier.rate_hz,
        grids=geometry.grids,
        wraps=geometry.wraps,
        acc_channels=amplifier.acc_channels,
        sensors=amplifier.sensors,
        envelope=amplifier.envelope,
    )


def _reloaded(rig: Rig, amplifier: Driver) -> PreparedModel:
    """A missing model is no problem to report: the chosen wearer may have none yet."""
    return rig.prepare(rig.read_model(), amplifier) if rig.model_path.exists() else PreparedModel()


def _say(what: str, problem: str | None) -> None:
    if problem:
        progress.say(what + problem)


@contextlib.contextmanager
def assembled(
    rig: Rig,
    devices: Devices,
    prepared: PreparedModel,
    outlets: Outlets,
    observers: Sequence[Observer] = (),
    *,
    standby: bool = False,
) -> Iterator[Loop]:
    """A loop with all its observers, which has yet to be entered. In standby, it waits for absent devices."""
    spawn = rig.ports.spawn
    observers = [*observers, VitalsKeeper(outlets.read_board, spawn), LockWatcher()]
    with contextlib.ExitStack() as stack:
        if outlets.socket_of:  # This comes first, since it fails if another loop has the rig and its files.
            server = ControlServer(outlets.socket_of, facts_of(devices.amplifier, prepared.model))
            observers.append(stack.enter_context(contextlib.closing(server)))
        if outlets.usage:
            usage = UsageKeeper(outlets.usage, spawn)
            stack.callback(lambda: _say("The day's totals are incomplete: ", usage.problem))
            observers.append(stack.enter_context(contextlib.closing(usage)))
        if devices.button or devices.indicator:
            controls = WearerControls(devices.button, devices.indicator, outlets.touch_up, spawn)
            observers.append(stack.enter_context(contextlib.closing(controls)))
            if not standby:
                controls.open()
        keeper = StopKeeper(outlets.stop_latch, spawn) if outlets.stop_latch else None
        loop = Loop(
            devices.amplifier,
            devices.hand,
            prepared,
            rig.limits,
            clock=rig.ports.clock,
            spawn=spawn,
            reload=lambda: _reloaded(rig, devices.amplifier),
            observers=[*observers, keeper] if keeper else observers,
            log=outlets.log,
            standby=standby,
        )
        del prepared  # so that a model which is replaced can be freed
        if keeper:
            keeper.start(loop.orders)
            stack.callback(lambda: _say("", keeper.close(loop.owner.stop)))
        if log := outlets.log:
            stack.callback(lambda: _say("The run log is incomplete: ", log.problem and f"{log.problem}."))
        yield loop
