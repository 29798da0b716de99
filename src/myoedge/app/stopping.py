"""Stop, Open and Resume from outside the loop, whether that is running, hung or dead."""

import contextlib
import os
import signal
import time
from pathlib import Path

from myoedge.app.rig import build_hand, read_toml
from myoedge.edge.common import progress
from myoedge.edge.common.errors import DeviceError, InputError
from myoedge.edge.control.devices import SYSTEM_CLOCK, Clock, Hand
from myoedge.edge.control.limits import Limits, read_limits
from myoedge.edge.ipc.client import ControlClient
from myoedge.edge.ipc.messages import ANSWER_S, Order, Status
from myoedge.edge.loop.handport import HandPort
from myoedge.edge.loop.reconnector import Spawn, in_thread
from myoedge.edge.loop.timing import Pacer
from myoedge.edge.safety.gate import Gate
from myoedge.edge.safety.states import Request, Source, State
from myoedge.targets.transport.links import Ports

ORDER_TICKS = 3  # until a status shows what came of an order
FEEDBACK_TICKS = 50  # a hand that is silent for longer has not merely missed a reply
RELEASE_S = 0.2  # for a killed loop's port to come free
TRIES = 3  # a crowded loop may drop a client


def _outcome(client: ControlClient, request: Request) -> Status | None:
    """The status once the request has had its effect. None if the loop is hung."""
    client.order(Order(request, by=Source.TERMINAL))
    client.receive(0)  # these are from before
    ticks = 0
    while statuses := client.receive(ANSWER_S):
        ticks += len(statuses)
        status, _ = statuses[-1]
        awaits_hand = request == Request.STOP and status.pose is None and ticks < FEEDBACK_TICKS
        if ticks > ORDER_TICKS and status.state != State.OPENING and not awaits_hand:
            return status
    return None


def ask_loop(rig: Path, request: Request) -> Status | None:
    """What a live loop made of the request. A hung one is killed, since it holds the hand's port."""
    for _ in range(TRIES):
        try:
            client = ControlClient(rig)
        except OSError:
            return None
        with contextlib.closing(client), contextlib.suppress(DeviceError):
            status = _outcome(client, request)
            if status is None and request != Request.RESUME:
                with contextlib.suppress(ProcessLookupError):
                    os.kill(client.pid, signal.SIGKILL)
                time.sleep(RELEASE_S)
            return status
    return None


def open_hand(hand: Hand, limits: Limits, clock: Clock = SYSTEM_CLOCK, spawn: Spawn = in_thread) -> bool:
    """Open a hand that no loop holds, reconnecting as often as it takes. Returns whether it came open."""
    port = HandPort(hand, spawn)
    gate = Gate(limits)
    pacer = Pacer(clock)
    request: Request | None = Request.OPEN
    with contextlib.closing(port.link):
        while gate.state != State.STOPPED:
            now_s = clock.monotonic()
            port.send(gate.step(now_s, None, (), port.read(now_s, {}), request))
            request = None
            pacer.wait()
    return not gate.failed_to_open


def without_loop(rig: Path, request: Request) -> bool:
    """Stop the hand, and open it if that is asked. Returns whether it is as asked."""
    table = read_toml(rig)  # only [hand] must be right, so that a mistake elsewhere cannot prevent either
    hand = build_hand(table, Ports())
    if request != Request.OPEN:
        hand.halt()
        return True
    try:
        limits = read_limits(table)
    except InputError as error:
        progress.say(f"Opening with the default limits: {error}")
        limits = Limits()
    try:
        hand.halt()
    except DeviceError as error:
        progress.say(f"Still trying: {error}")
    return open_hand(hand, limits)
