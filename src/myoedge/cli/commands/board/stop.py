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
from myoedge.edge.control.anatomy import Basis
from myoedge.edge.control.devices import SYSTEM_CLOCK
from myoedge.edge.loop.stoplatch import StopLatch
from myoedge.edge.safety.orders import Order
from myoedge.edge.safety.states import Request, Source, Stop
from myoedge.targets import catalog

EXAMPLE = "myoedge stop rig.toml --open"
DONE = {
    Request.STOP: "The hand is stopped.",
    Request.OPEN: "The hand is open.",
    Request.RESUME: "The hand will arm at rest.",
}
UNCONFIRMED = {
    Basis.RECKONED: "The fingers have opened until they stalled. It cannot tell that from a snag, so look at it.",
    Basis.ASSUMED: "The hand was sent open. It cannot tell where its fingers are, so look at it.",
}


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_rig(parser)
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("--open", action="store_true", help="then open the hand slowly; it lets go of what it holds")
    choice.add_argument("--resume", action="store_true", help="let a hand that was stopped arm again")
    choice.add_argument("--clean-up", action="store_true", help="for a service whose loop has ended: no person's Stop")


def _latch(rig: Path) -> StopLatch:
    return stop_latch_of(read_toml(rig))


class _Storing(threading.Thread):
    """Stores a Stop that no loop has stored. The hand does not wait for the disk, and stops even if this fails."""

    def __init__(self, rig: Path, order: Order) -> None:
        super().__init__()
        self._rig = rig
        self._order = order
        self._latch: StopLatch | None = None
        self.stored: Stop | None = None
        self.start()

    def run(self) -> None:
        try:
            self._latch = _latch(self._rig)
            self.stored = self._latch.store(Stop(self._order.by, number=self._order.number))
        except InputError as error:
            progress.say(f"A restart may not remember this Stop: {error}")

    def is_replaced(self) -> bool:
        """Whether someone has stored another Stop since."""
        return bool(self.stored and self._latch and self._latch.read() not in (None, self.stored))


def _resume(rig: Path) -> None:
    stored = None
    with contextlib.suppress(InputError):  # A running loop can be resumed though its rig file has since been spoilt.
        stored = _latch(rig).read()
    answer = stopping.resume_loop(rig, SYSTEM_CLOCK)
    if answer is None:
        latch = _latch(rig)
        if stored is None:
            raise InputError(f"No loop is running {rig}; start one with myoedge run.")
        latch.end(stored)
    elif answer.refusal:
        raise InputError(f"The hand of {rig} is still stopped. {answer.refusal.words}")
    elif not answer.status.is_stored and answer.status.problem:
        progress.say(answer.status.problem)


def _check(rig: Path, request: Request, answer: stopping.Answer) -> None:
    if answer.refusal:
        raise InputError(f"The hand of {rig} was not opened. {answer.refusal.words}")
    if answer.status.pose is None:
        outcome = "it cannot be opened" if request == Request.OPEN else "only the loop is known to be stopped"
        raise DeviceError(f"The hand of {rig} does not answer, so {outcome}; check its cable, or cut its power.")
    if request == Request.OPEN and not answer.status.is_open:
        raise _not_open(rig)


def _not_open(rig: Path) -> DeviceError:
    return DeviceError(f"The hand of {rig} did not open fully; free its fingers, check its cable, and try again.")


def _stop(rig: Path, request: Request) -> None:
    order = Order(request, Source.TERMINAL, SYSTEM_CLOCK.monotonic())
    if (answer := stopping.stop_loop(rig, order, SYSTEM_CLOCK)) is not None:
        stop = answer.status.stop
        if stop and stop.number == order.number and not answer.status.is_stored:
            _Storing(rig, order).join()
        _check(rig, request, answer)
        return
    storing = _Storing(rig, order)
    try:
        if not stopping.without_loop(rig, request, storing.is_replaced):
            raise _not_open(rig)
    finally:
        storing.join()
        if storing.stored is None:  # A loop that has started meanwhile cannot learn of the Stop from the disk.
            stopping.stop_loop(rig, Order(Request.STOP, Source.TERMINAL), SYSTEM_CLOCK)


def _outcome(rig: Path, request: Request) -> str:
    with contextlib.suppress(InputError):
        if request == Request.OPEN:
            return UNCONFIRMED.get(catalog.anatomy(read_toml(rig).section("hand")).pose, DONE[request])
    return DONE[request]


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
    print(_outcome(args.rig, request))
