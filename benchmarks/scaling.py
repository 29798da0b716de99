"""Time and memory as things grow, for a 256-channel forest model: python -m benchmarks.scaling MODEL.myo"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.harness.live import rig_text, until
from myoedge.bench import peers, suite, timing
from myoedge.edge.decoding.pipeline import Pipeline
from myoedge.edge.decoding.stages.base import Context
from myoedge.edge.decoding.stages.forests import Forests
from myoedge.edge.model import Signal, StageSpec, modelfile
from myoedge.edge.model.packed import cascades_of, forests_stage, pack
from myoedge.targets.emulators.amplifiers.quattrocento import Quattrocento
from myoedge.targets.emulators.base import recording_source
from myoedge.targets.emulators.hands.ability import Ability
from myoedge.targets.emulators.serving import EmulatorServer

PEAK = "import sys; from myoedge.cli import main; main(sys.argv[1:]); print(open('/proc/self/status').read())"


def start(*words):
    return subprocess.Popen([sys.executable, "-c", PEAK, *map(str, words)], stdout=subprocess.PIPE, text=True)


def peak_mb(process):
    return round(int(process.communicate()[0].split("VmHWM:")[1].split()[0]) * 1.024e-3)


def median_us(work, inputs):
    return timing.figures(timing.measure(work, inputs, 1))["median_us"]


def main(path, folder):
    model = modelfile.load(path)
    recording = suite.signal_for(model)
    for channels in (256, 2560):
        rms = StageSpec("rms", "rms", ("energy", "count"), {"steps": 5})
        front = Pipeline(Signal(channels, 2048, 0.1, 5, 10.0, (50.0,)), [rms])
        emg = np.tile(recording.emg[:205], (1, channels // 256))
        print(channels, "channels, us:", median_us(lambda x, front=front: list(front.updates(x)), [(emg,)]))
    (spec,) = model.stages_of("forests")
    inputs, layer = peers.forest_inputs(model, spec, timing.steps_of(model, recording)), cascades_of(spec)[0][0]
    trees = [tree for forest in layer.unpack() for tree in forest]
    for count in (len(trees) // 10, len(trees)):
        stage = Forests(forests_stage("f", "x", [[pack([trees[:count]], layer.inputs)]]), Context(model.signal))
        print(count, "trees, us:", median_us(stage, inputs))
    for copies in (1, 10):
        np.savez(folder / "r.npz", emg=np.tile(recording.emg, (copies, 1)), rate_hz=2048)
        start_s, mb = time.monotonic(), peak_mb(start("predict", path, folder / "r.npz", "-o", folder / "p.csv"))
        print(f"predict {20 * copies} s: {time.monotonic() - start_s:.2f} s, {mb} MB")
    with EmulatorServer(Quattrocento(recording_source(recording))) as amplifier, EmulatorServer(Ability()) as hand:
        tables = {"kind": "quattrocento"} | amplifier.settings, {"kind": "ability"} | hand.settings
        (folder / "rig.toml").write_text(rig_text(*tables, f"model = {json.dumps(str(path.resolve()))}"))
        start_s, loop = time.monotonic(), start("run", folder / "rig.toml", "--seconds", 3)
        until(lambda: hand.emulator.commands)
        print(f"first command after {time.monotonic() - start_s:.2f} s;", peak_mb(loop), "MB at the peak;", end=" ")
        print(f"the model has {path.stat().st_size / 1e6:.0f} MB", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(sys.argv[1]), Path(name))
