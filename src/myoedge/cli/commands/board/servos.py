import argparse
import contextlib
import re
import signal
import sys

from myoedge.app import servoends
from myoedge.app.rig import read_toml
from myoedge.cli import options
from myoedge.edge.common import progress
from myoedge.edge.common.errors import InputError
from myoedge.edge.common.settings import Section
from myoedge.edge.control.anatomy import ROLES, WRISTS
from myoedge.edge.ipc.server import claim
from myoedge.targets import catalog
from myoedge.targets.hands.servos.bus import Bus
from myoedge.targets.hands.servos.hand import servos_in
from myoedge.targets.transport.links import Ports

EXAMPLE = "myoedge servos rig.toml index=1,-2 thumb=7"
WARNING = "This moves the servos with no grip limit, so nobody may wear the hand or hold it. Ctrl-C lets them go limp."


def _joint(text: str) -> tuple[str, list[tuple[int, int]]]:
    name, _, numbers = text.lower().replace(" ", "").partition("=")
    if name not in ROLES or not re.fullmatch(r"-?\d{1,3}(,-?\d{1,3})*", numbers):
        raise argparse.ArgumentTypeError(f"give a joint of {', '.join(ROLES)} and its servos, as in index=1,-2")
    return name, [(abs(int(number)), -1 if number[0] == "-" else 1) for number in numbers.split(",")]


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_rig(parser)
    what = "a joint and its servos, with a minus for one that turns against the others (default: those in the rig)"
    parser.add_argument("joints", type=_joint, nargs="*", metavar="JOINT=ID,-ID", help=what)


def _asked_for(args: argparse.Namespace, hand: Section, bus: type[Bus]) -> dict[str, servoends.Ways]:
    if not args.joints:
        if "servos" not in hand:
            raise InputError(f"{args.rig} lists no servos yet; name each joint's, as in index=1 middle=2.")
        listed = servos_in(hand, bus).items()
        return {joint: {one.number: 1 if one.closed > one.open else -1 for one in some} for joint, some in listed}
    numbers = [number for _, servos in args.joints for number, _ in servos]
    if len(set(numbers)) < len(numbers) or len(dict(args.joints)) < len(args.joints):
        raise InputError("A joint or a servo is named twice; name each once.")
    if not set(numbers) <= set(bus.numbers):
        raise InputError(f"{bus.title} numbers its servos from {bus.numbers[0]} to {bus.numbers[-1]}; correct them.")
    return {joint: dict(servos) for joint, servos in args.joints}


def _ask(question: str) -> str:
    """Standard output is kept for the lines of the rig."""
    print(question, end="", file=sys.stderr, flush=True)
    if not (line := sys.stdin.readline()):
        print(file=sys.stderr)
        raise InputError("The input has ended; run this in a terminal, and answer its questions.")
    return line


def run(args: argparse.Namespace) -> None:
    rig = read_toml(args.rig)
    is_wrist = "wrist" in rig and any(name in WRISTS for name, _ in args.joints)
    if is_wrist and not all(name in WRISTS for name, _ in args.joints):
        raise InputError(f"{args.rig} has its wrist on a device of its own; name the wrist's joints alone.")
    hand = rig.section("wrist" if is_wrist else "hand", required=True)
    if (kind := getattr(catalog.hand(hand), "bus", None)) is None:
        raise hand.error("kind", "is no hand of servos", "set it to maestro, feetech, dynamixel or bridge")
    joints = _asked_for(args, hand, kind)
    bus = kind(hand, Ports(), [number for ways in joints.values() for number in ways])
    for ending in (signal.SIGTERM, signal.SIGHUP):  # A closed terminal too must leave the servos limp.
        signal.signal(ending, signal.default_int_handler)
    with contextlib.closing(claim(args.rig)), servoends.connected(bus):
        progress.say(WARNING)
        guide = servoends.Guide(bus, _ask, progress.say)
        for joint, ways in joints.items():
            found = (
                f"{{ id = {s.number}, open = {s.open:g}, closed = {s.closed:g} }}" for s in guide.find(joint, ways)
            )
            # The line starts afresh, since it may be appended to a rig file whose last line has no line end.
            print(f"\nservos.{joint} = [{', '.join(found)}]", flush=True)
    progress.say(f"Put each line that begins with `servos.` under [{hand.title}] in {args.rig}.")
