"""Times one model file on every back end that can run here."""

import json
import platform
import subprocess
import sys
from pathlib import Path

import numpy as np

from myoedge._api import Decoder
from myoedge.bench import peers, timing, wholeloop
from myoedge.edge import kernels
from myoedge.edge.common.schema import Json
from myoedge.edge.control.devices import TICK_S
from myoedge.edge.decoding.backends import host_platform
from myoedge.edge.decoding.selfcheck import verified_pipeline
from myoedge.edge.model import Model, modelfile
from myoedge.edge.recording import Recording
from myoedge.targets.simulator import protocols

BUDGET_MS = 100.0  # wearers notice a longer delay
MAX_CORE_SHARE = 0.8  # the rest of the loop needs the remainder
LOOP_SHARE = 5  # the whole loop is timed for so many times longer: it has to arm, and to see some movements
LEAST_LOOP_S = 3.0
FITS = "within budget"
START_UP = """import json, re, sys, time
start_s = time.perf_counter()
import myoedge
decoder = myoedge.Decoder(sys.argv[1], sys.argv[2])
figures = {"start_up_s": round(time.perf_counter() - start_s, 3), "memory_mb": None}
if sys.platform == "linux":
    figures["memory_mb"] = round(int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) * 1.024e-3, 1)
print(json.dumps(figures))
"""


def machine() -> dict[str, str]:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith(("model name", "Model"))]
    processor = names[-1] if names else platform.processor()
    return {"processor": processor, "platform": host_platform(), "kernels": kernels.active.instruction_set()}


def signal_for(model: Model, seconds: float = 20) -> Recording:
    """A simulated wearer in the model's own format."""
    signal = model.signal
    samples = int(seconds * signal.rate_hz)
    emg = protocols.wearer_for(0, signal.channels, signal.rate_hz, 1).perform(protocols.showcase, samples).emg
    acc = np.resize(model.checks["acc"], (samples, signal.acc_channels)) if signal.acc_channels else None
    return Recording(emg, signal.rate_hz, acc=acc)


def backends_of(model: Model, native: bool) -> list[str]:
    forests = model.stages_of("forests")
    usable = {
        "onnx": peers.installed("onnxruntime"),
        "treelite": native and all(spec.params.get("platform") == host_platform() for spec in forests),
    }
    return ["packed", *(name for name, ok in usable.items() if ok and forests and name in forests[0].blobs)]


def verdict(paced: timing.Figures, period_s: float) -> Json:
    share = paced["median_us"] / 1e6 / period_s
    # At worst the samples wait for the next tick, and a tick may have several updates to compute.
    worst_ms = 1e3 * TICK_S + paced["worst_us"] / 1e3 * max(1.0, TICK_S / period_s)
    figures = {"real_time_percent": round(100 * share, 3), "worst_response_ms": round(worst_ms, 2)}
    return figures | {"verdict": FITS if worst_ms <= BUDGET_MS and share < MAX_CORE_SHARE else "TOO SLOW"}


def time_backend(path: Path, model: Model, backend: str, steps: list[timing.Step], seconds: float) -> Json:
    period_s = model.signal.step_s
    pipeline = verified_pipeline(model, backend)
    width = len(model.columns)
    result: Json = {}
    for pace, period, share in (("back_to_back", 0.0, 0.25), ("paced", period_s, 1.0)):
        stages = timing.stage_times(pipeline, steps, seconds * share / 2, period)
        whole = timing.measure(lambda emg, acc: pipeline.push(emg, acc, width), steps, seconds * share, period)
        result[pace] = {"update": timing.figures(whole), "stages": stages}
    result |= verdict(result["paced"]["update"], period_s)
    child = subprocess.run([sys.executable, "-P", "-c", START_UP, path, backend], capture_output=True, check=True)
    return result | dict(json.loads(child.stdout))


def time_model(path: Path, seconds: float, native: bool, recording: Recording | None = None) -> Json:
    model = modelfile.load(path)
    verified_pipeline(model)
    recording = recording or signal_for(model)
    steps = timing.steps_of(model, recording)
    loop_s = max(LEAST_LOOP_S, LOOP_SHARE * seconds)
    backends = backends_of(model, native)
    return {
        "decoder": model.decoder,
        "channels": model.signal.channels,
        "updates_per_s": 1 / model.signal.step_s,
        "size_mb": round(path.stat().st_size / 1e6, 2),
        "backends": {backend: time_backend(path, model, backend, steps, seconds) for backend in backends},
        "peers": peers.compare(model, Decoder(path).push, steps, backends, seconds / 2),
        "whole_loop": wholeloop.measure(path, loop_s) if wholeloop.suits(model.signal) else None,
    }
