import argparse
import contextlib
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from myoedge.app.rig import Rig
from myoedge.app.runtime import run_rig
from myoedge.cli import options
from myoedge.cli.console import Console
from myoedge.cli.liveview import LiveView
from myoedge.cli.output import report
from myoedge.edge.common import progress
from myoedge.edge.common.errors import DeviceError, require
from myoedge.edge.model import modelfile
from myoedge.targets.simulator import protocols
from myoedge.targets.simulator.anatomy import WHOLE_HAND
from myoedge.targets.simulator.body import Wearer
from myoedge.training import decoders
from myoedge.training.data import dataset

EXAMPLE = "myoedge demo --seconds 30"
REPETITIONS = 2  # The demo trains on two of the protocol's four repetitions, so that a newcomer need not wait long.
WHAT_NEXT = """
A simulated wearer moved an emulated hand. The errors above are in per cent of
each finger's greatest force. Next, try the clinician's page on that wearer:

  . .venv/bin/activate    # This is needed only after make demo.
  myoedge demo --page

Then docs/guides/try-it.md shows how to train, score and rehearse, and
docs/index.md lists the other guides."""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seconds", type=options.seconds, metavar="N", help="how long to run the hand (default 20)")
    parser.add_argument("--page", action="store_true", help="open the clinician's page on the simulated wearer")
    parser.add_argument("--port", type=options.whole(0, 65535), default=0, help="for the page (default: a free one)")
    options.add_seed(parser, "which simulated wearer")
    options.add_json(parser)


@contextlib.contextmanager
def emulated(device: str, *flags: str) -> Iterator[str]:
    """A device in its own process, as a real one would be. Yields its table for the rig file."""
    command = [sys.executable, "-P", "-m", "myoedge", "emulate", device, *flags, "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        try:
            if not (line := process.stdout and process.stdout.readline()):
                raise DeviceError(f"The emulated {device} did not start; run myoedge emulate {device} to see why.")
            yield "".join(f"{key} = {json.dumps(value)}\n" for key, value in json.loads(line).items())
        finally:
            process.terminate()


def train_wearer(seed: int, path: Path) -> float:
    progress.say("Simulating a wearer: 256 channels, each of five fingers alone.")
    wearer = Wearer(seed, fingers=WHOLE_HAND)
    trials = protocols.trials("force", wearer, seed)[: REPETITIONS * len(WHOLE_HAND)]
    recordings = [protocols.record("force", wearer, trial) for trial in progress.track(trials, "Trials")]
    progress.say("Training.")
    start_s = time.monotonic()
    modelfile.save(decoders.train(dataset.select(recordings), "auto", decoders.Options()), path)
    return time.monotonic() - start_s


def run(args: argparse.Namespace) -> None:
    if args.page:
        options.say_idle({"--json": args.json}, "with --page, which reports no figures")
    else:
        options.say_idle({"--port": args.port or None}, "without --page")
    require("sklearn", "calibrate")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if args.page:
            from myoedge.app.clinicdemo import serve_demo

            serve_demo(folder, args.seed, args.port, args.seconds)
            return
        fit_s = train_wearer(args.seed, folder / "wearer.myo")
        wearer = ["--seed", str(args.seed), "--fingers", ",".join(WHOLE_HAND)]
        with emulated("quattrocento", *wearer) as amplifier, emulated("ability") as hand:
            # The emulator puts the wearer's true forces on auxiliary inputs, where load cells would be.
            cells = "".join(f"force.{finger} = {{input = {n}, full_v = 1}}\n" for n, finger in enumerate(WHOLE_HAND, 1))
            tables = f'[control]\nthumb = "oppose"\n[amplifier]\n{amplifier}{cells}[hand]\n{hand}'
            (folder / "rig.toml").write_text(f'model = "wearer.myo"\n{tables}')
            progress.say("Running: emulated Quattrocento -> decoder -> safety gate -> emulated Ability Hand.")
            with Console() as console:
                view = LiveView(console, WHOLE_HAND)
                summary = run_rig(Rig(folder / "rig.toml"), args.seconds or 20, [view])
    figures = {"simulated": True, "fit_s": round(fit_s, 1), "rmse_percent_mvc": view.rmse_percent()}
    figures |= {"hand_travel_percent": view.travel_percent()}
    report(figures | {key: value for key, value in summary.items() if not key.startswith("log")}, args.json)
    progress.say(WHAT_NEXT)
