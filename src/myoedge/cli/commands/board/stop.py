import argparse
import contextlib
import os
import threading
from pathlib import Path

from myoedge.app import stopping
from myoedge.app.rig import read_toml, stop_latch_of
from myoedge.cli import options
from myoedge.edge.common import progress
from myoedge.edge.common.errors import DeviceError, InputError
from myoedge.edge.ipc.messages import Status
from myoedge.edge.safety.states import Request, Source, State

EXAMPLE = "myoedge stop rig.toml --open"
DONE = {
    Request.STOP: "The hand is stopped.",
    Request.OPEN: "The hand is open.",
    Request.RESUME: "The hand will arm at rest.",
}
UNCONFIRMED = "The fingers have opened until they stalled. An i-Limb cannot tell that from a snag, so look at it."


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_rig(parser)
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("--open", action="store_true", help="then open the hand slowly; it lets go of what it holds")
    choice.add_argument("--resume", action="store_true", help="let a hand that was stopped arm again")
    choice.add_argument("--clean-up", action="store_true", help="for a service whose loop has ended: no person's Stop")


def _remember(rig: Path, stopped: bool) -> None:
    """A failure here must never keep the hand from stopping."""
    try:
        stop_latch_of(read_toml(rig)).store(stopped, Source.TERMINAL)
    except InputError as error:
        progress.say(f"A restart will not remember this: {error}")


def _resume(rig: Path) -> None:
    status = stopping.ask_loop(rig, Request.RESUME)
    if status is None and not stop_latch_of(read_toml(rig)).is_set():
        raise InputError(f"No loop is running {rig}; start one with myoedge run.")
    if status is not None and status.state == State.STOPPED:
        raise InputError(f"The hand of {rig} was being opened or stopped, and is still stopped; resume again.")
    _remember(rig, stopped=False)


def _check(rig: Path, request: Request, status: Status) -> None:
    if status.pose is None:
        outcome = "it cannot be opened" if request == Request.OPEN else "only the loop is known to be stopped"
        raise DeviceError(f"The hand of {rig} does not answer, so {outcome}; check its cable, or cut its power.")
    if request == Request.OPEN and not status.is_open:
        raise _not_open(rig)


def _not_open(rig: Path) -> DeviceError:
    return DeviceError(f"The hand of {rig} did not open fully; free its fingers, check its cable, and try again.")


def _stop(rig: Path, request: Request) -> None:
    storing = threading.Thread(target=_remember, args=(rig, True))  # at once, but the hand does not wait for the disk
    storing.start()
    status = stopping.ask_loop(rig, request)
    try:
        if status is None and not stopping.without_loop(rig, request):
            raise _not_open(rig)
    finally:
        storing.join()
        if status is None:  # a loop may have been starting, and have read the latch already
            stopping.ask_loop(rig, Request.STOP)
    if status is not None:
        _check(rig, request, status)


def _has_no_position(rig: Path) -> bool:
    with contextlib.suppress(InputError):
        return read_toml(rig).section("hand").text("kind", "").lower() == "ilimb"
    return False


def run(args: argparse.Namespace) -> None:
    request = Request.OPEN if args.open else Request.RESUME if args.resume else Request.STOP
    # systemd sets this for the commands that end a service, which in the first release's unit had no option.
    is_clean_up = args.clean_up or (request == Request.STOP and "SERVICE_RESULT" in os.environ)
    if is_clean_up:
        stopping.without_loop(args.rig, request)
    elif request == Request.RESUME:
        _resume(args.rig)
    else:
        _stop(args.rig, request)
    print(UNCONFIRMED if request == Request.OPEN and _has_no_position(args.rig) else DONE[request])
