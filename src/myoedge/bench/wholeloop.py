"""All that `myoedge run` costs, beside SciPy's filter and RMS alone on the same stream at the same pace.

Each has a process of its own, so that the emulators are not counted. They run at once, so that the machine's load
falls on both alike.
"""

import contextlib
import itertools
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from myoedge.bench import peers
from myoedge.edge.common.errors import DeviceError
from myoedge.edge.common.schema import Json
from myoedge.edge.control.devices import SYSTEM_CLOCK, TICK_S
from myoedge.edge.loop.timing import Pacer
from myoedge.edge.model import Signal, modelfile
from myoedge.edge.recording import Recording
from myoedge.targets.amplifiers.quattrocento import EMG_INPUTS, RATES_HZ
from myoedge.targets.emulators.amplifiers.quattrocento import Quattrocento
from myoedge.targets.emulators.base import recording_source, rig_table
from myoedge.targets.emulators.hands.ability import Ability
from myoedge.targets.emulators.serving import EmulatorServer

DAY_S = 86_400


def suits(signal: Signal) -> bool:
    """Whether an emulated Quattrocento can feed it here."""
    is_emg = signal.highpass_hz is not None and not signal.acc_channels
    return os.name == "posix" and is_emg and signal.rate_hz in RATES_HZ and signal.channels <= EMG_INPUTS


@contextlib.contextmanager
def _started(*words: object) -> Iterator["subprocess.Popen[str]"]:
    command = [sys.executable, "-P", "-m", *map(str, words)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


def _result(process: "subprocess.Popen[str]") -> Json:
    out, complaint = process.communicate()
    if process.returncode:
        raise DeviceError(f"The whole loop could not be timed. {complaint.strip()}")
    return dict(json.loads(out))


def measure(path: Path, recording: Recording, seconds: float) -> Json:
    """CPU time is that of all threads and of the system on their behalf, in percent of one core."""
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        amplifier = stack.enter_context(EmulatorServer(Quattrocento(recording_source(recording))))
        hand = stack.enter_context(EmulatorServer(Ability()))
        (folder / "model.myo").symlink_to(path.resolve())
        tables = rig_table("amplifier", {"kind": "quattrocento"} | amplifier.settings)
        tables += rig_table("hand", {"kind": "ability"} | hand.settings)
        (folder / "rig.toml").write_text(f'model = "model.myo"\n{tables}')
        np.save(folder / "emg.npy", recording.emg)

        peer = stack.enter_context(_started(__name__, folder, seconds)) if peers.installed("scipy") else None
        ours = _result(
            stack.enter_context(_started("myoedge", "run", folder / "rig.toml", "--seconds", seconds, "--json"))
        )
        log_bytes = sum(log.stat().st_size for log in (folder / "logs").iterdir())
        found = {
            "cpu_percent": ours["cpu_percent"],
            "following_percent": round(100 * ours["active_ticks"] / ours["ticks"]),
            "log_mb_a_day": round(log_bytes / seconds * DAY_S / 1e6),
        }
        if peer:
            theirs = _result(peer)["cpu_percent"]
            found |= {"scipy_cpu_percent": round(theirs, 2), "times_scipy": round(ours["cpu_percent"] / theirs, 2)}
        return found


def _time_scipy(folder: Path, seconds: float) -> Json:
    signal = modelfile.load(folder / "model.myo").signal
    rms = peers.ScipyRms(signal, round(signal.warmup_steps * signal.step_s / TICK_S) + 1)
    emg, size = np.load(folder / "emg.npy"), round(signal.rate_hz * TICK_S)
    blocks = itertools.cycle(np.split(emg[: len(emg) // size * size], len(emg) // size))
    rms(next(blocks))
    pacer, start_s, cpu_s = Pacer(SYSTEM_CLOCK), time.monotonic(), time.process_time()
    for _ in range(max(1, round(seconds / TICK_S))):
        rms(next(blocks))
        pacer.wait()
    return {"cpu_percent": 100 * (time.process_time() - cpu_s) / (time.monotonic() - start_s)}


if __name__ == "__main__":
    print(json.dumps(_time_scipy(Path(sys.argv[1]), float(sys.argv[2]))))
