import argparse
import contextlib
import os
import signal
import time
from pathlib import Path

from myoedge.app.rig import build_hand, read_toml
from myoedge.cli import options
from myoedge.edge.common.errors import DeviceError, InputError
from myoedge.edge.control.devices import SYSTEM_CLOCK, Hand
from myoedge.edge.control.tuning import read_limits
from myoedge.edge.ipc import server
from myoedge.edge.loop.timing import Pacer
from myoedge.edge.safety.gate import OPENING, STOPPED, Gate
from myoedge.targets.transport.links import Ports

EXAMPLE = "myoedge stop rig.toml --open"
ANSWER_S = 1.0


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_rig(parser)
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("--open", action="store_true", help="then open the hand slowly; it lets go of what it holds")
    choice.add_argument("--resume", action="store_true", help="let a running loop that was stopped arm again")


def _ask_loop(rig: Path, request: str) -> bool:
    """Whether a live loop took the request. A hung one is killed, since it holds the hand's port."""
    try:
        client = server.ControlClient(rig)
    except OSError:
        return False
    with contextlib.closing(client), contextlib.suppress(DeviceError):
        client.order(request)
        ticks = 0
        while statuses := client.receive(ANSWER_S):
            ticks += len(statuses)
            if ticks > 3 and statuses[-1][0]["state"] != OPENING:
                if request == "open" and statuses[-1][0]["pose"] is None:
                    raise InputError(f"The hand of {rig} does not answer, so it cannot be opened; check its cable.")
                return True
        if request != "resume":
            os.kill(client.pid, signal.SIGKILL)
            time.sleep(0.2)
    return False


def _open(hand: Hand, gate: Gate) -> None:
    try:
        hand.open()
        pacer, asked = Pacer(SYSTEM_CLOCK), False
        while gate.state != STOPPED:
            feedback = hand.read({})
            request = "open" if feedback and not asked else None
            asked |= request is not None
            hand.send(gate.step(time.monotonic(), None, (), feedback, request))
            pacer.wait()
            if gate.feedback is None and (asked or pacer.ticks > 50):
                raise DeviceError("The hand stopped answering while it opened; check its cable and try again.")
    finally:
        hand.close()


def run(args: argparse.Namespace) -> None:
    request = "open" if args.open else "resume" if args.resume else "stop"
    if not _ask_loop(args.rig, request):
        if args.resume:
            raise InputError(f"No loop is running {args.rig}; start one with myoedge run.")
        rig = read_toml(args.rig)  # only [hand] is read, so a mistake elsewhere cannot prevent a stop
        hand = build_hand(rig, Ports())
        hand.halt()
        if args.open:
            _open(hand, Gate(read_limits(rig)))
    print(
        {"stop": "The hand is stopped.", "open": "The hand is open.", "resume": "The hand will arm at rest."}[request]
    )
