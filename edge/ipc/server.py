"""The loop's end of the control socket, which accepts only the loop's own user and root."""

import contextlib
import os
import select
import socket
from dataclasses import dataclass, field
from pathlib import Path

from myoedge.edge.common import schema
from myoedge.edge.common.errors import InputError
from myoedge.edge.ipc import wire
from myoedge.edge.ipc.messages import StreamFacts
from myoedge.edge.loop.observing import Chore, Orders, Service, Tick
from myoedge.edge.safety.orders import LeaseStep, Order

# Each client costs the control thread time. At the limit the oldest viewer is dropped, so that `stop` always gets in.
MAX_CLIENTS = 64
ADMITTED_PER_TICK = 16
MAX_ORDER_BYTES = 1 << 14  # This size holds dozens of orders, and bounds the work that one client can cause in a tick.
SEND_BUFFER_BYTES = 1 << 20  # The buffer holds half a second of 256 channels.
MAX_UNSENT_BYTES = 8 << 20  # A client is dropped once it is four seconds of 256 channels behind.


@dataclass
class _Connection:
    """One client's socket and buffers."""

    socket: socket.socket
    pid: int
    received: bytearray = field(default_factory=bytearray)
    unsent: bytearray = field(default_factory=bytearray)
    wants_samples: bool = False
    has_leased: bool = False


def _parsed(message: schema.Json) -> Order | Chore:
    """Parse an order or a chore. Unknown keys are ignored, so that a Stop from another release is still obeyed."""
    if message.get("do") in list(Service):
        return schema.parse(Chore, message, ignore_unknown=True)
    return schema.parse(Order, message, ignore_unknown=True)


def claim(rig: Path) -> socket.socket:
    """Bind the rig's socket. The process that holds this socket has the sole use of the rig's devices."""
    held = socket.socket(socket.AF_UNIX, socket.SOCK_STREAM)
    try:
        held.bind(wire.address(rig))
    except OSError as error:
        held.close()
        raise InputError(f"{rig} is already running, or is being recorded; end that first.") from error
    return held


class ControlServer:
    """An observer that serves the socket. It never waits, and drops any client that does not keep up."""

    def __init__(self, rig: Path, facts: StreamFacts) -> None:
        self._greeting = wire.encode({"facts": vars(facts)})
        self._clients: list[_Connection] = []
        self._listener = claim(rig)
        self._listener.setblocking(False)
        self._callers = select.poll()
        self._callers.register(self._listener, select.POLLIN)

    def close(self) -> None:
        for end in (self._listener, *(client.socket for client in self._clients)):
            end.close()

    def __call__(self, tick: Tick, orders: Orders) -> None:
        if tick.number == 1:  # Listening starts only now, so that clients do not take a slow start for a hang.
            self._listener.listen()
        if self._callers.poll(0):  # A poll is cheaper than an accept that fails.
            with contextlib.suppress(OSError):
                for _ in range(ADMITTED_PER_TICK):
                    self._admit(self._listener.accept()[0])
        if self._clients:
            self._serve(tick, orders)

    def _serve(self, tick: Tick, orders: Orders) -> None:
        status, block = wire.fields_of(tick.status), tick.block
        plain = wire.encode(status)
        is_watched = block is not None and any(client.wants_samples for client in self._clients)
        with_samples = wire.encode(status, block.rows.tobytes()) if block is not None and is_watched else plain
        for client in list(self._clients):
            try:
                self._take_orders(client, orders)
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

    def _take_orders(self, client: _Connection, orders: Orders) -> None:
        with contextlib.suppress(BlockingIOError):
            if not (data := client.socket.recv(MAX_ORDER_BYTES)):
                raise ConnectionError
            client.received += data
        for message, _ in wire.decode(client.received):
            order = _parsed(message)
            client.wants_samples |= order.do == Service.WATCH
            client.has_leased |= isinstance(order.do, LeaseStep)
            orders.put(order)
        if len(client.received) > MAX_ORDER_BYTES:
            raise ConnectionError

    def _tell(self, client: _Connection, message: bytes) -> None:
        client.unsent += message
        with contextlib.suppress(BlockingIOError):
            del client.unsent[: client.socket.send(client.unsent)]
        if len(client.unsent) > MAX_UNSENT_BYTES:
            raise ConnectionError
