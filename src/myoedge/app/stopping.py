"""Stop, Open and Resume from a terminal, whether the loop is running, hung or dead."""

import contextlib
import os
import signal
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from myoedge.app.rig import build_hand, build_limb, read_toml
from myoedge.edge.common import progress
from myoedge.edge.common.errors import DeviceError, InputError
from myoedge.edge.control.anatomy import WRISTS
from myoedge.edge.control.devices import TICK_S, Clock, Hand, Limb
from myoedge.edge.control.limits import Limits, read_limits
from myoedge.edge.ipc.client import ControlClient
from myoedge.edge.ipc.messages import ANSWER_S
from myoedge.edge.loop.handport import port_of
from myoedge.edge.loop.status import Status
from myoedge.edge.loop.timing import Pacer
from myoedge.edge.safety.gate import Gate
from myoedge.edge.safety.orders import Order, Refusal
from myoedge.edge.safety.states import Request, Source, State
from myoedge.targets.transport.links import Ports

PATIENCE_S = 1.0  # for a hand that has missed a reply, and for the disk
RELEASE_S = 0.2  # for a killed loop's port to come free
TRIES = 3  # A crowded loop may drop a client.


class Answer(NamedTuple):
    """What a live loop made of an order."""

    refusal: Refusal | None
    status: Status  # once the order has had its effect


class HungError(Exception):
    """A loop is there, but takes no orders."""

    def __init__(self, pid: int) -> None:
        self.pid = pid


def _statuses(client: ControlClient, clock: Clock) -> list[Status]:
    end_s = clock.monotonic() + ANSWER_S
    while True:
        is_overdue = clock.monotonic() > end_s  # before the read, so that a pause of ours is not blamed on the loop
        if received := client.receive(0):
            return [status for status, _ in received]
        if is_overdue:
            raise HungError(client.pid)
        clock.sleep(TICK_S / 2)


def _answer(client: ControlClient, order: Order, clock: Clock) -> Answer:
    client.order(order)
    taken: Status | None = None
    while True:
        statuses = _statuses(client, clock)
        status = statuses[-1]
        taken = taken or next((one for one in statuses if one.answers(order.number)), None)
        if taken is None:
            continue
        refusal = taken.refusal_of(order.number)
        is_settled = status.is_stored and (status.pose is not None or order.do != Request.STOP)
        if refusal or (status.state != State.OPENING and (is_settled or status.time_s > taken.time_s + PATIENCE_S)):
            return Answer(refusal, status)


def _with_loop(rig: Path, talk: Callable[[ControlClient], Answer]) -> Answer | None:
    """None if no loop is running."""
    for _ in range(TRIES):
        try:
            client = ControlClient(rig)
        except OSError:
            return None
        with contextlib.closing(client), contextlib.suppress(DeviceError):
            return talk(client)
    raise HungError(client.pid)  # It may be of another release, whose orders differ.


def stop_loop(rig: Path, order: Order, clock: Clock) -> Answer | None:
    """For a Stop or an Open. A hung loop is killed, since it holds the hand's port."""
    try:
        return _with_loop(rig, lambda client: _answer(client, order, clock))
    except HungError as hung:
        with contextlib.suppress(ProcessLookupError):
            os.kill(hung.pid, signal.SIGKILL)
        clock.sleep(RELEASE_S)
        return None


def resume_loop(rig: Path, clock: Clock) -> Answer | None:
    """It ends the Stop that stands when it is asked for, and no later one."""
    given_s = clock.monotonic()

    def resume(client: ControlClient) -> Answer:
        stop = _statuses(client, clock)[-1].stop
        order = Order(Request.RESUME, Source.TERMINAL, given_s, ends=stop.number if stop else None)
        return _answer(client, order, clock)

    try:
        return _with_loop(rig, resume)
    except HungError as hung:
        raise DeviceError(f"The loop of {rig} does not answer; end it with myoedge stop, and start it again.") from hung


def open_hand(hand: Hand | Limb, limits: Limits, ports: Ports, is_stopped_anew: Callable[[], bool]) -> bool:
    """Open a hand that no loop holds, reconnecting as often as it takes. Returns whether it came open."""
    port = port_of(hand, ports.spawn)
    gate = Gate(limits, hand=hand.anatomy)
    pacer = Pacer(ports.clock)
    request: Request | None = Request.OPEN
    with contextlib.closing(port):
        while gate.state != State.STOPPED:
            now_s = ports.clock.monotonic()
            port.send(gate.step(now_s, None, (), port.read(now_s, {}), request))
            request = Request.STOP if is_stopped_anew() else None
            pacer.wait()
    return gate.is_open


def without_loop(rig: Path, request: Request, is_stopped_anew: Callable[[], bool] = lambda: False) -> bool:
    """Stop the hand, and open it if that is asked. Returns whether it is as asked."""
    table = read_toml(rig)  # only [hand] must be right, so that a mistake elsewhere cannot prevent either
    ports = Ports()
    hand: Hand | Limb = build_hand(table, ports)
    try:
        hand = build_limb(table, ports)
    except InputError as error:
        progress.say(f"The wrist is left out: {error}")
        table = table.changed(limits=table.section("limits").changed(**dict.fromkeys(WRISTS)).as_written())
    if request != Request.OPEN:
        hand.halt()
        return True
    try:
        limits = read_limits(table, hand.anatomy)
    except InputError as error:
        progress.say(f"Opening with the default limits: {error}")
        limits = read_limits(table.changed(limits=None), hand.anatomy)
    try:
        hand.halt()
    except DeviceError as error:
        progress.say(f"Still trying: {error}")
    return open_hand(hand, limits, ports, is_stopped_anew)
