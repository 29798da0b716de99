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
from myoedge.edge.control.limits import read_limits
from myoedge.edge.ipc.client import ControlClient
from myoedge.edge.loop.timing import Pacer
from myoedge.edge.safety.gate import Gate
from myoedge.edge.safety.states import Request, State
from myoedge.targets.transport.links import Ports

EXAMPLE = "myoedge stop rig.toml --open"
ANSWER_S = 1.0  # a loop that is silent for longer is hung
ORDER_TICKS = 3  # until a status shows what came of an order
RELEASE_S = 0.2  # for a killed loop's port to come free
FIRST_FEEDBACK_TICKS = 50  # a hand that has just answered does so again well within this
DONE = {
    Request.STOP: "The hand is stopped.",
    Request.OPEN: "The hand is open.",
    Request.RESUME: "The hand will arm at rest.",
}


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_rig(parser)
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("--open", action="store_true", help="then open the hand slowly; it lets go of what it holds")
    choice.add_argument("--resume", action="store_true", help="let a running loop that was stopped arm again")


def _ask_loop(rig: Path, request: Request) -> bool:
    """Whether a live loop took the request. A hung one is killed, since it holds the hand's port."""
    try:
        client = ControlClient(rig)
    except OSError:
        return False
    with contextlib.closing(client), contextlib.suppress(DeviceError):
        client.order(request)
        ticks = 0
        while statuses := client.receive(ANSWER_S):
            ticks += len(statuses)
            status, _ = statuses[-1]
            if ticks > ORDER_TICKS and status.state != State.OPENING:
                if request == Request.OPEN and status.pose is None:
                    raise InputError(f"The hand of {rig} does not answer, so it cannot be opened; check its cable.")
                return True
        if request != Request.RESUME:
            os.kill(client.pid, signal.SIGKILL)
            time.sleep(RELEASE_S)
    return False


def _open(hand: Hand, gate: Gate) -> None:
    try:
        hand.open()
        pacer = Pacer(SYSTEM_CLOCK)
        asked = False
        while gate.state != State.STOPPED:
            feedback = hand.read({})
            request = Request.OPEN if feedback and not asked else None
            asked |= request is not None
            hand.send(gate.step(time.monotonic(), None, (), feedback, request))
            pacer.wait()
            if gate.feedback is None and (asked or pacer.ticks > FIRST_FEEDBACK_TICKS):
                raise DeviceError("The hand stopped answering while it opened; check its cable and try again.")
    finally:
        hand.close()


def run(args: argparse.Namespace) -> None:
    request = Request.OPEN if args.open else Request.RESUME if args.resume else Request.STOP
    if not _ask_loop(args.rig, request):
        if args.resume:
            raise InputError(f"No loop is running {args.rig}; start one with myoedge run.")
        rig = read_toml(args.rig)  # only [hand] is read, so a mistake elsewhere cannot prevent a stop
        hand = build_hand(rig, Ports())
        hand.halt()
        if args.open:
            _open(hand, Gate(read_limits(rig)))
    print(DONE[request])
