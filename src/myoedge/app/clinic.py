"""Gives calibration a running loop to work through: the one that is there, or one of its own."""

import contextlib
import ctypes
import functools
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from myoedge.app.rig import Rig, pairings_folder_of, prove
from myoedge.calibration.calibrator import Calibrator
from myoedge.calibration.profiles import Profiles
from myoedge.calibration.rigsetup import RigSetup
from myoedge.edge.common.errors import InputError
from myoedge.edge.ipc import wire
from myoedge.edge.ipc.client import ControlClient
from myoedge.edge.model import Model

PR_SET_PDEATHSIG = 1


def _is_running(rig: Path) -> bool:
    with contextlib.suppress(OSError), contextlib.closing(ControlClient(rig)):
        return True
    return False


@contextlib.contextmanager
def _own_loop(rig: Path) -> Iterator[None]:
    """It ends with this process, even if this one is killed."""
    command = [sys.executable, "-P", "-m", "myoedge", "run", str(rig.absolute()), "--standby"]
    prctl = ctypes.CDLL(None).prctl
    with (
        tempfile.TemporaryFile("w+") as said,
        subprocess.Popen(
            command, stdout=subprocess.DEVNULL, stderr=said, preexec_fn=lambda: prctl(PR_SET_PDEATHSIG, signal.SIGTERM)
        ) as loop,
    ):
        try:
            while not _is_running(rig):
                if loop.poll() is not None:
                    said.seek(0)
                    raise InputError(
                        (said.read().splitlines() or ["The loop did not start."])[-1].removeprefix("myoedge: ")
                    )
                time.sleep(0.05)
            yield
        finally:
            loop.terminate()


def _prove(rig: Path, model: Model) -> None:
    """For the next start, and for a loop that is running: that one's amplifier is already set to its rate."""
    prove(rig, model)
    facts = None
    with contextlib.suppress(OSError), contextlib.closing(ControlClient(rig)) as client:
        client.receive(1)
        facts = client.facts
    if facts is not None:
        model.signal.check_stream("The running loop's amplifier", facts.channels, facts.rate_hz, facts.acc_channels)


def setup_of(path: Path) -> RigSetup:
    rig = Rig(path)
    profiles = Profiles(rig.profiles_path, rig.model_path, functools.partial(_prove, path), path.resolve().name)
    return RigSetup(path, profiles, rig.tuning, rig.backend, rig.stop_latch, pairings_folder_of(rig.table))


@contextlib.contextmanager
def calibrator_for(rig: Path, *, attach_only: bool = False) -> Iterator[Calibrator]:
    if not wire.AVAILABLE:
        raise InputError("The live routine needs Linux; elsewhere, use myoedge calibrate --from with recordings.")
    setup = setup_of(rig)
    with (
        contextlib.nullcontext() if attach_only or _is_running(rig) else _own_loop(rig),
        Calibrator(setup) as calibrator,
    ):
        yield calibrator
