import argparse
import contextlib
import functools
import json
import signal
import sys
import threading
import time
from pathlib import Path
from typing import Any

from myoedge import readers
from myoedge.cli import options
from myoedge.edge.common import progress
from myoedge.edge.common.errors import InputError
from myoedge.targets import catalog
from myoedge.targets.emulators.amplifiers.framed import FramedOnSpi
from myoedge.targets.emulators.base import HandEmulator, Source, recording_source, wearer_source
from myoedge.targets.emulators.serving import EmulatorServer
from myoedge.targets.simulator.protocols import showcase, wearer_for

EXAMPLE = "myoedge emulate quattrocento --port 23456"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("device", choices=[*catalog.AMPLIFIERS, *catalog.HANDS], metavar="DEVICE", help="%(choices)s")
    parser.add_argument("--port", type=options.whole(0, 65530), default=0, help="a loopback port (default: a free one)")
    parser.add_argument("--recording", type=Path, metavar="REC", help="stream this in place of the simulated wearer")
    parser.add_argument("--spi", action="store_true", help="framed: on an emulated SPI bus, not a serial port")
    options.add_seed(parser, "which simulated wearer")
    options.add_simulated_fingers(parser)
    parser.add_argument("--seconds", type=options.seconds, metavar="N", help="stop after this long")
    options.add_hints(parser)
    parser.add_argument("--json", action="store_true", help="print the rig settings as one line of JSON")


def _source(args: argparse.Namespace, channels: int, rate_hz: float) -> Source:
    if args.recording is not None:
        return recording_source(readers.read(args.recording, options.hints(args)))
    wearer = wearer_for(args.seed, channels, rate_hz, session=1, fingers=args.fingers)
    return wearer_source(wearer, functools.partial(showcase, fingers=args.fingers))


def run(args: argparse.Namespace) -> None:
    if args.spi and args.device != "framed":
        raise InputError("--spi is for framed, which can be on either bus; leave it out.")
    done = threading.Event()
    kind: Any = FramedOnSpi if args.spi else catalog.emulator(args.device)
    is_hand = args.device in catalog.HANDS
    emulator = kind() if is_hand else kind(_source(args, kind.channels, kind.rate_hz))
    signal.signal(signal.SIGTERM, lambda *_: done.set())
    with EmulatorServer(emulator, args.port) as server, contextlib.suppress(KeyboardInterrupt):
        settings = {"kind": args.device} | server.settings
        lines = [f"[{'hand' if is_hand else 'amplifier'}]", *(f"{k} = {json.dumps(v)}" for k, v in settings.items())]
        print(json.dumps(settings) if args.json else "\n".join(lines), flush=True)
        end_s = time.monotonic() + (args.seconds or float("inf"))
        shown = ""
        while not done.wait(0.2) and time.monotonic() < end_s:
            if isinstance(emulator, HandEmulator) and sys.stderr.isatty():
                pose = "Closed, %: " + " ".join(f"{100 * value:3.0f}" for value in emulator.fingers.pose)
                if pose != shown:
                    progress.say(shown := pose)
