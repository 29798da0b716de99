"""All that a worn board runs, beside SciPy's filter and RMS alone and beside a loop that only reads and writes.

Each has a process of its own, so that the emulators are not counted. They run at once, so that the machine's load
falls on all alike.
"""

import contextlib
import json
import math
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from myoedge.bench import peers, scenes
from myoedge.edge.common.arrays import Array
from myoedge.edge.common.errors import DeviceError
from myoedge.edge.common.schema import Json
from myoedge.edge.control.devices import TICK_S
from myoedge.edge.model import Signal, modelfile
from myoedge.targets.emulators.base import rig_table
from myoedge.targets.emulators.serving import EmulatorServer

DAY_S = 86_400
LOOK_S = 0.05
Process = subprocess.Popen[str]


def suits(signal: Signal) -> bool:
    return sys.platform == "linux" and scenes.amplifier_for(signal) is not None


@contextlib.contextmanager
def _started(*words: object) -> Iterator[Process]:
    command, pipe = [sys.executable, "-P", "-m", *map(str, words)], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


def _failure(process: Process) -> DeviceError:
    return DeviceError(f"The whole loop could not be timed. {process.communicate()[1].strip()}")


def _await_first_line(process: Process) -> None:
    if not (process.stdout and process.stdout.readline()):
        raise _failure(process)


def _result(process: Process) -> Json:
    out = process.stdout.read() if process.stdout else ""
    if process.wait():
        raise _failure(process)
    return dict(json.loads(out))


def _cpu_s(process: Process) -> float:
    """Of all its threads, and of the system on their behalf. This is the clock that clock_getcpuclockid would give."""
    return time.clock_gettime(~process.pid << 3 | 2)


def _peak_mb(process: Process) -> float:
    found = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())
    return round(int(found[1]) * 1.024e-3, 1) if found else math.nan


def _wire(stack: contextlib.ExitStack, rig: Path, kind: str, first: Array, emg: Array) -> list[scenes.Stamped]:
    emulators = [scenes.stamped_amplifier(kind, scenes.playing(first, emg)), scenes.stamped_hand()]
    amplifier, hand = (stack.enter_context(EmulatorServer(one)).settings for one in emulators)
    tables = rig_table("amplifier", {"kind": kind} | amplifier) + rig_table("hand", {"kind": "ability"} | hand)
    rig.write_text(f'model = "model.myo"\n{tables}')
    return emulators


def _waits_ms(signal: Signal, amplifier: scenes.Stamped, hand: scenes.Stamped) -> Array:
    """For each step, from when its last sample was sent until the hand next heard a command."""
    sent_s, sent = np.array([one for one in amplifier.said if one[1]], float).T  # Other replies hold no samples.
    heard_s = np.array(hand.heard, float)[:-2, 0]  # The last two frames are a farewell.
    ends = np.floor(np.arange(1, int(sent[-1] / signal.step_samples)) * float(signal.step_samples))
    ended_s = sent_s[np.searchsorted(sent, ends)]
    ended_s = ended_s[(ended_s > sent_s[0] + scenes.ARMING_S) & (ended_s < heard_s[-1])]
    # Of the updates that one tick computes, only the newest is acted on.
    commands, newest = np.unique(np.searchsorted(heard_s, ended_s)[::-1], return_index=True)
    return np.asarray(1e3 * (heard_s[commands] - ended_s[::-1][newest]))


def _moving_percent(hand: scenes.Stamped, since_s: float) -> int:
    time_s, pose = np.array([one for one in hand.heard if one[0] > since_s], float).T
    return round(100 * float(np.average(np.abs(np.diff(pose)) > 1e-4, weights=np.diff(time_s))))


def _scene(path: Path, signal: Signal, rest: Array, emg: Array, seconds: float) -> Json:
    """The figures are of `seconds` after the hand has armed."""
    with contextlib.ExitStack() as stack:
        folder, kind = Path(stack.enter_context(tempfile.TemporaryDirectory())), str(scenes.amplifier_for(signal))
        (folder / "model.myo").symlink_to(path.resolve())
        np.save(folder / "emg.npy", emg)
        amplifier, hand = _wire(stack, rig := folder / "rig.toml", kind, rest, emg)
        _wire(stack, folder / "bare.toml", kind, rest, emg)
        ours = {}
        if peers.installed("starlette", "uvicorn", "sklearn"):
            ours["page"] = stack.enter_context(_started("myoedge", "serve", rig, "--attach", "--port", 0))
        names = ["scipy", "bare"] if peers.installed("scipy") else ["bare"]
        others = {
            name: stack.enter_context(_started("myoedge.bench.yardsticks", name, folder, seconds)) for name in names
        }
        for process in (*ours.values(), *others.values()):
            _await_first_line(process)
        whole_s = scenes.ARMING_S + seconds + 1
        ours["loop"] = loop = stack.enter_context(_started("myoedge", "run", rig, "--seconds", whole_s, "--json"))
        while not (hand.heard and amplifier.said and len(hand.heard) > 1 / TICK_S / 5):
            if loop.poll() is not None:
                raise _failure(loop)
            time.sleep(LOOK_S)
        time.sleep(scenes.ARMING_S)

        for process in others.values():
            print(file=process.stdin, flush=True)
        start_s, before_s = time.monotonic(), {name: _cpu_s(process) for name, process in ours.items()}
        time.sleep(seconds)
        percent = {name: 100 * (_cpu_s(ours[name]) - cpu_s) / seconds for name, cpu_s in before_s.items()}
        found: Json = {"memory_mb": {name: _peak_mb(process) for name, process in ours.items()}}
        both = sum(percent.values())
        percent |= {name: _result(process)["cpu_percent"] for name, process in others.items()}
        summary = _result(loop)
        waits_ms = _waits_ms(signal, amplifier, hand)
        return found | {
            "cpu_percent": {name: round(value, 3) for name, value in percent.items()},
            "times": {name: round(both / percent[name], 2) for name in others},
            "following_percent": round(100 * summary["active_ticks"] / summary["ticks"]),
            "moving_percent": _moving_percent(hand, start_s),
            "ticks_per_s": round(summary["ticks"] / whole_s, 1),
            "work_ms": summary["latency_ms"]["median"],
            "latency_ms": round(float(np.median(waits_ms)), 3),
            "latency_p95_ms": round(float(np.percentile(waits_ms, 95)), 3),
            "log_mb_a_day": round(
                sum(log.stat().st_size for log in (folder / "logs").iterdir()) / whole_s * DAY_S / 1e6
            ),
        }


def measure(path: Path, seconds: float) -> Json:
    """At rest and in constant movement. CPU time is in percent of one core; `times` counts the loop and the page."""
    signal = modelfile.load(path).signal
    rest, rest_later = np.split(
        scenes.performed(signal, scenes.resting, scenes.ARMING_S + scenes.SCENE_S),
        [round(scenes.ARMING_S * signal.rate_hz)],
    )
    resting = _scene(path, signal, rest, rest_later, seconds)
    moving = _scene(path, signal, rest, scenes.performed(signal, scenes.moving), seconds)
    # Earlier releases had one scene, and scripts may read its figures here.
    found = {"cpu_percent": moving["cpu_percent"]["loop"]}
    found |= {key: moving[key] for key in ("following_percent", "log_mb_a_day")}
    if "scipy" in moving["times"]:
        found |= {"scipy_cpu_percent": moving["cpu_percent"]["scipy"], "times_scipy": moving["times"]["scipy"]}
    return found | {"amplifier": scenes.amplifier_for(signal), "resting": resting, "moving": moving}
