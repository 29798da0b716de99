"""Runs a rig in real time, as the board's process."""

import contextlib
import functools
import os
import sys
import time
from collections.abc import Sequence

from myoedge.app.assembly import Outlets, assembled
from myoedge.app.rig import Devices, Rig
from myoedge.edge.common import progress
from myoedge.edge.common.errors import InputError
from myoedge.edge.common.schema import Json
from myoedge.edge.control.devices import TICK_S
from myoedge.edge.ipc import wire
from myoedge.edge.loop.modelswap import PreparedModel
from myoedge.edge.loop.observing import Observer
from myoedge.edge.loop.process import SystemdNotifier, lock_memory, supervised
from myoedge.edge.loop.runlog import RunLog
from myoedge.targets import power
from myoedge.targets.amplifiers.replay import Replay

# Five devices may be reconnecting, and three have pumps. The model, the Stop, the vitals, the totals and a touch-up
# have one job each at most. One thread is spare.
THREADS = 14


def touch_up_in_a_process(rig: Rig, lease: int) -> bool:
    """That process must not have the loop's real-time priority."""
    if not wire.AVAILABLE:
        return False
    command = [sys.executable, "-P", "-m", "myoedge.app.alone", str(rig.path.absolute()), str(lease)]
    pid = os.posix_spawn(command[0], command, os.environ, scheduler=(os.SCHED_OTHER, os.sched_param(0)))
    return os.waitpid(pid, 0)[1] == 0


def _outlets(rig: Rig) -> Outlets:
    return Outlets(
        socket_of=rig.path if wire.AVAILABLE else None,
        stop_latch=rig.stop_latch,
        log=RunLog(rig.log_folder, rig.log_bytes) if rig.log_bytes else None,
        usage=rig.usage,
        read_board=power.read_board,
        touch_up=functools.partial(touch_up_in_a_process, rig),
    )


def _set_up(rig: Rig, standby: bool) -> tuple[Devices, PreparedModel]:
    """In standby, a missing or unsuitable model is only reported: the page must be able to mend it."""
    try:
        model = rig.read_model()
        devices = rig.devices(model)
        return devices, rig.prepare(model, devices.amplifier)
    except InputError as error:
        if not standby:
            raise
        devices = rig.devices(None)
        progress.say(f"Standing by without a model: {error}")
        return devices, PreparedModel(problem=str(error) if rig.model_path.exists() else "")


def run_rig(rig: Rig, seconds: float | None, observers: Sequence[Observer], *, standby: bool = False) -> Json:
    """In standby a missing model or device is waited for; otherwise it is an error."""
    devices, prepared = _set_up(rig, standby)
    amplifier = devices.amplifier
    for advice in rig.advice(prepared, amplifier):
        progress.say(advice)
    notifier = SystemdNotifier()
    with contextlib.ExitStack() as stack:
        assembly = assembled(rig, devices, prepared, _outlets(rig), [*observers, notifier], standby=standby)
        loop = stack.enter_context(assembly)
        del prepared  # so that a model which is replaced can be freed
        rig.ports.errands.reserve(THREADS)
        lock_memory()
        stack.enter_context(supervised(loop))
        start_s, cpu_s = time.monotonic(), time.process_time()
        loop.run(seconds, (lambda: amplifier.finished) if isinstance(amplifier, Replay) else None)
        cpu_share = (time.process_time() - cpu_s) / max(time.monotonic() - start_s, TICK_S)
        notifier.say("STOPPING=1")
    return loop.summary() | {"cpu_percent": round(100 * cpu_share, 2)}
