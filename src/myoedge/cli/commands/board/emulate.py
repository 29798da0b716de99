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

from myoedge.cli import options
from myoedge.edge.common import progress
from myoedge.edge.common.errors import InputError
from myoedge.edge.model import is_same_rate
from myoedge.targets import catalog
from myoedge.targets.emulators.amplifiers.framed import FramedOnSpi
from myoedge.targets.emulators.base import (
    Emulator,
    HandEmulator,
    Source,
    enveloped,
    recording_source,
    rig_table,
    wearer_source,
)
from myoedge.targets.emulators.controls import ButtonEmulator, IndicatorEmulator
from myoedge.targets.emulators.hands.servos.bridge import Bridge
from myoedge.targets.emulators.hands.solid import THINGS, SolidFingers
from myoedge.targets.emulators.serving import EmulatorServer
from myoedge.targets.simulator.anatomy import FINGERS
from myoedge.targets.simulator.protocols import showcase, wearer_for

EXAMPLE = "myoedge emulate quattrocento --port 23456"
CONTROLS: dict[str, type[Emulator]] = {"button": ButtonEmulator, "indicator": IndicatorEmulator}
PRESS_S = 0.2
LOOK_S = 0.05


def configure(parser: argparse.ArgumentParser) -> None:
    devices = list(catalog.AMPLIFIERS | catalog.HANDS | CONTROLS)
    parser.add_argument("device", choices=devices, metavar="DEVICE", help="%(choices)s")
    parser.add_argument("--object", choices=THINGS, help="a hand: give it its shape, and this to hold")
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
        recording = options.signal(args, args.recording)
        if not is_same_rate(recording.rate_hz, rate_hz):
            progress.say(f"{recording.name} has {recording.rate_hz:g} Hz, but is streamed at the device's rate.")
        return recording_source(recording)
    wearer = wearer_for(args.seed, channels, rate_hz, session=1, fingers=args.fingers)
    source = wearer_source(wearer, functools.partial(showcase, fingers=args.fingers))
    return enveloped(source, rate_hz) if args.envelope == "yes" else source


def _emulator(args: argparse.Namespace) -> Emulator:
    if args.spi and args.device != "framed":
        raise InputError("--spi is for framed, which can be on either bus; leave it out.")
    if args.object and args.device not in catalog.HANDS:
        raise InputError("--object is for a hand; leave it out.")
    if args.device not in catalog.AMPLIFIERS:
        options.say_idle({"--recording": args.recording}, "on anything but an amplifier")
    if args.recording or args.device not in catalog.AMPLIFIERS:
        wearer = {"--seed": args.seed or None, "--fingers": args.fingers != FINGERS}
        options.say_idle(wearer, "here, as no wearer is simulated")
    if not (args.recording and args.device in catalog.AMPLIFIERS):
        is_heeded = args.device in catalog.AMPLIFIERS  # The simulated wearer's sensors then give an envelope.
        others = argparse.Namespace(**vars(args) | ({"envelope": None} if is_heeded else {}))
        options.say_hints_idle(others, "here, as no recording is read")
    if args.device in CONTROLS:
        return CONTROLS[args.device]()
    find = catalog.hand_emulator if args.device in catalog.HANDS else catalog.amplifier_emulator
    kind: Any = FramedOnSpi if args.spi else find(args.device)
    sensing = {"source": _source(args, kind.channels, kind.rate_hz)} if args.device in catalog.AMPLIFIERS else {}
    emulator: Emulator = kind(**sensing)
    if args.object and isinstance(emulator, HandEmulator):
        emulator.fingers = SolidFingers(shape=emulator.shape, thing=THINGS[args.object])
    return emulator


def _press(button: ButtonEmulator) -> None:
    progress.say("Enter presses the button. Type a number first to hold it for so many seconds.")
    for line in iter(sys.stdin.buffer.raw.readline, b""):  # type: ignore[union-attr]  # a buffer's lock would outlive us
        try:
            seconds = options.seconds(line.decode()) if line.strip() else PRESS_S
        except (ValueError, argparse.ArgumentTypeError):
            progress.say("That is no number of seconds.")
            continue
        button.is_down = True
        time.sleep(seconds)
        button.is_down = False
        time.sleep(PRESS_S)


def _news(emulator: Emulator) -> str:
    if isinstance(emulator, IndicatorEmulator):
        return "on" if emulator.is_on else "off"
    if not (isinstance(emulator, HandEmulator) and sys.stderr.isatty()):
        return ""
    fingers = emulator.fingers
    text = "Closed, %: " + " ".join(f"{100 * value:3.0f}" for value in fingers.pose)
    if isinstance(fingers, SolidFingers):
        text += f"  {fingers.fate}, gripped with {fingers.grip_n:.1f} N"
    return text


def run(args: argparse.Namespace) -> None:
    emulator = _emulator(args)
    options.say_idle({"--port": bool(args.port) and emulator.transport == "serial"}, "on a serial device")
    done = threading.Event()
    signal.signal(signal.SIGTERM, lambda *_: done.set())
    with EmulatorServer(emulator, args.port) as server, contextlib.suppress(KeyboardInterrupt):
        is_control = args.device in CONTROLS
        table = args.device if is_control else "hand" if args.device in catalog.HANDS else "amplifier"
        settings = ({} if is_control else {"kind": args.device}) | server.settings
        text = rig_table(table, settings)
        if isinstance(emulator, Bridge):  # It is the amplifier too.
            text = (
                rig_table("amplifier", {"kind": "bridge", "port": settings["port"]} | emulator.amplifier_settings)
                + text
            )
        print(json.dumps(settings) if args.json else text.rstrip(), flush=True)
        if isinstance(emulator, ButtonEmulator):
            threading.Thread(target=_press, args=(emulator,), daemon=True).start()
        end_s = time.monotonic() + (args.seconds or float("inf"))
        shown = ""
        while not done.wait(LOOK_S) and time.monotonic() < end_s:
            if (news := _news(emulator)) != shown:
                progress.say(shown := news)
