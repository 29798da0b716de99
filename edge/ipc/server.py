"""The loop's end of the control socket. Only the loop's own user, and root, are heard."""

import contextlib
import os
import select
import socket
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from myoedge.edge.common import schema
from myoedge.edge.common.errors import InputError, reason
from myoedge.edge.control.devices import Block
from myoedge.edge.ipc import wire
from myoedge.edge.ipc.messages import Order, Service, Status, StreamFacts
from myoedge.edge.loop.loop import Loop
from myoedge.edge.loop.overrides import PreparedModel
from myoedge.edge.safety.states import Request

MAX_CLIENTS = 64  # each costs the control thread time; then the oldest viewer makes room, so `stop` always gets in
ADMITTED_PER_TICK = 16
MAX_ORDER_BYTES = 1 << 12  # dozens of orders; it bounds the work that one client can make in a tick
SEND_BUFFER_BYTES = 1 << 20  # half a second of 256 channels
MAX_UNSENT_BYTES = 8 << 20  # four seconds of them


@dataclass
class _Connection:
    """A client, with what is on its way from it and to it."""

    socket: socket.socket
    pid: int
    received: bytearray = field(default_factory=bytearray)
    unsent: bytearray = field(default_factory=bytearray)
    wants_samples: bool = False
    has_leased: bool = False


def _rows(block: Block) -> bytes:
    return np.hstack([part for part in (block.emg, block.acc, block.aux) if part is not None]).tobytes()


class ControlServer:
    """An observer of the loop. It never waits: a client that does not keep up is dropped."""

    def __init__(self, rig: Path, load: Callable[[], PreparedModel], facts: StreamFacts) -> None:
        self._load = load
        self._greeting = wire.encode({"facts": vars(facts)})
        self._clients: list[_Connection] = []
        self.load_problem = ""
        self._reload_is_due = False
        self._listener = socket.socket(socket.AF_UNIX, socket.SOCK_STREAM)
        try:
            self._listener.bind(wire.address(rig))
        except OSError as error:
            self._listener.close()
            raise InputError(f"{rig} is already running; end that run first.") from error
        self._listener.setblocking(False)
        self._callers = select.poll()
        self._callers.register(self._listener, select.POLLIN)

    def close(self) -> None:
        for end in (self._listener, *(client.socket for client in self._clients)):
            end.close()

    def __call__(self, loop: Loop, block: Block | None) -> None:
        if loop.ticks == 1:  # only now, so that a slow start is not taken for a hang
            self._listener.listen()
        if self._callers.poll(0):  # far cheaper than an accept that fails
            with contextlib.suppress(OSError):
                for _ in range(ADMITTED_PER_TICK):
                    self._admit(self._listener.accept()[0])
        if self._clients:
            self._serve(loop, block)
        if self._reload_is_due and not loop.overrides.loading:  # one at a time, so that the newest file wins
            self._reload_is_due = False
            loop.overrides.loading = True
            loop.spawn(lambda: self._reload(loop))

    def _serve(self, loop: Loop, block: Block | None) -> None:
        status = vars(self._status(loop))
        plain = wire.encode(status)
        is_watched = block is not None and any(client.wants_samples for client in self._clients)
        with_samples = wire.encode(status, _rows(block)) if block is not None and is_watched else plain
        for client in list(self._clients):
            try:
                self._take_orders(client, loop)
                self._tell(client, with_samples if client.wants_samples else plain)
            except (OSError, ValueError):
                self._drop(client)

    def _drop(self, client: _Connection) -> None:
        self._clients.remove(client)
        client.socket.close()

    def _admit(self, connection: socket.socket) -> None:
        pid, uid = wire.peer(connection)
        if uid not in (0, os.getuid()):
            connection.close()
            return
        if len(self._clients) >= MAX_CLIENTS:
            self._drop(min(self._clients, key=lambda client: client.has_leased))
        connection.setblocking(False)
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, SEND_BUFFER_BYTES)
        self._clients.append(_Connection(connection, pid, unsent=bytearray(self._greeting)))

    def _take_orders(self, client: _Connection, loop: Loop) -> None:
        with contextlib.suppress(BlockingIOError):
            if not (data := client.socket.recv(MAX_ORDER_BYTES)):
                raise ConnectionError
            client.received += data
        for message, _ in wire.decode(client.received):
            self._obey(schema.parse(Order, message), client, loop)
        if len(client.received) > MAX_ORDER_BYTES:
            raise ConnectionError

    def _tell(self, client: _Connection, message: bytes) -> None:
        client.unsent += message
        with contextlib.suppress(BlockingIOError):
            del client.unsent[: client.socket.send(client.unsent)]
        if len(client.unsent) > MAX_UNSENT_BYTES:
            raise ConnectionError

    def _obey(self, order: Order, client: _Connection, loop: Loop) -> None:
        match order.do:
            case Request():
                loop.overrides.ask(order.do, order.by)
            case Service.WATCH:
                client.wants_samples = True
            case Service.LEASE:
                client.has_leased = True
                loop.overrides.lease(loop.clock.monotonic(), order.cue)
                loop.overrides.lamp = order.lamp
                loop.overrides.leased_by = client.pid
            case Service.TELL:
                loop.overrides.news = order.words
            case Service.RELEASE:
                loop.overrides.release()
            case Service.RELOAD:
                loop.overrides.release()
                self._reload_is_due = True
            case Service.ALIGN_AFRESH | Service.ALIGN_OFF:
                loop.overrides.realign = order.do == Service.ALIGN_AFRESH

    def _reload(self, loop: Loop) -> None:
        try:
            loop.overrides.next_model = self._load()
            self.load_problem = ""
        except Exception as error:  # however it failed, the old model must go: it may be another wearer's
            loop.overrides.next_model = PreparedModel()
            self.load_problem = str(error) if isinstance(error, InputError) else f"The model failed ({reason(error)})."
        finally:
            loop.overrides.loading = False

    def _status(self, loop: Loop) -> Status:
        gate = loop.controller.gate
        model = loop.intake.model
        return Status(
            state=gate.state,
            faults=gate.faults,
            pose=gate.feedback.pose if gate.feedback else None,
            touch_n=gate.feedback.touch_n if gate.feedback else None,
            output=loop.intake.output,
            columns=model.columns if model else (),
            bad_channels=tuple(loop.intake.bad_channels),
            problem=loop.problem,
            load_problem=self.load_problem,
            is_open=gate.is_open,
            failed_to_open=gate.failed_to_open,
            alignment=loop.intake.alignment,
            stop=loop.overrides.stop,
            restless=loop.restless,
            vitals=loop.vitals,
            leased_by=loop.overrides.leased_by,
            is_cued=loop.overrides.cue is not None,
            news=loop.overrides.news,
            models=loop.models,
        )
