"""The running loop's local socket, through which `stop`, calibration and the page reach it.

A message is two lengths, a JSON object and raw float32 samples. Only the loop's own user, and root, are heard.
"""

import contextlib
import hashlib
import json
import os
import select
import socket
import struct
import sys
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from myoedge.edge.common.errors import DeviceError, InputError, reason
from myoedge.edge.control.devices import JOINTS, Block
from myoedge.edge.loop.loop import Loop
from myoedge.edge.loop.overrides import PreparedModel
from myoedge.edge.safety.gate import REQUESTS

AVAILABLE = sys.platform == "linux"
HEADER = struct.Struct("<II")
MAX_CLIENTS, MAX_ORDER_BYTES, MAX_UNSENT_BYTES = 8, 1 << 16, 8 << 20

Message = dict[str, Any]


def _address(rig: Path) -> str:
    """In the abstract namespace: it needs no writable folder, and vanishes with a killed process."""
    return "\0myoedge-" + hashlib.sha256(os.fsencode(rig.resolve())).hexdigest()[:32]


def _peer(connection: socket.socket) -> tuple[int, int]:
    pid, uid, _ = struct.unpack("3i", connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12))
    return pid, uid


def _encode(message: Message, samples: bytes = b"") -> bytes:
    text = json.dumps(message).encode()
    return HEADER.pack(len(text), len(samples)) + text + samples


def _decode(buffer: bytearray) -> list[tuple[Message, bytes]]:
    found = []
    while len(buffer) >= HEADER.size:
        text, samples = HEADER.unpack_from(buffer)
        if len(buffer) < (end := HEADER.size + text + samples):
            break
        found.append((json.loads(buffer[HEADER.size : end - samples]), bytes(buffer[end - samples : end])))
        del buffer[:end]
    return found


@dataclass
class _Visitor:
    socket: socket.socket
    received: bytearray = field(default_factory=bytearray)
    unsent: bytearray = field(default_factory=bytearray)
    wants_samples: bool = False


class ControlServer:
    """An observer of the loop. It never waits: a client that does not keep up is dropped."""

    def __init__(self, rig: Path, load: Callable[[], PreparedModel], facts: Message) -> None:
        self._load, self._facts = load, facts
        self._visitors: list[_Visitor] = []
        self._load_problem, self._loading = "", threading.Lock()
        self._listener = socket.socket(socket.AF_UNIX, socket.SOCK_STREAM)
        try:
            self._listener.bind(_address(rig))
        except OSError as error:
            self._listener.close()
            raise InputError(f"{rig} is already running; end that run first.") from error
        self._listener.setblocking(False)

    def close(self) -> None:
        for end in (self._listener, *(visitor.socket for visitor in self._visitors)):
            end.close()

    def __call__(self, loop: Loop, block: Block | None) -> None:
        if loop.ticks == 1:  # only now, so that a slow start is not taken for a hang
            self._listener.listen()
        with contextlib.suppress(OSError):
            connection = self._listener.accept()[0]
            if _peer(connection)[1] in (0, os.getuid()) and len(self._visitors) < MAX_CLIENTS:
                connection.setblocking(False)
                connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 1 << 20)
                self._visitors.append(_Visitor(connection, unsent=bytearray(_encode({"facts": self._facts}))))
            else:
                connection.close()
        status = self._status(loop) if self._visitors else {}
        for visitor in list(self._visitors):
            try:
                self._serve(visitor, loop, status, block)
            except (OSError, ValueError, TypeError, KeyError):
                self._visitors.remove(visitor)
                visitor.socket.close()

    def _serve(self, visitor: _Visitor, loop: Loop, status: Message, block: Block | None) -> None:
        with contextlib.suppress(BlockingIOError):
            if not (data := visitor.socket.recv(MAX_ORDER_BYTES)):
                raise ConnectionError
            visitor.received += data
        for order, _ in _decode(visitor.received):
            self._obey(order, visitor, loop)
        samples = b""
        if visitor.wants_samples and block is not None:
            samples = np.hstack([part for part in (block.emg, block.acc, block.aux) if part is not None]).tobytes()
        visitor.unsent += _encode(status, samples)
        with contextlib.suppress(BlockingIOError):
            del visitor.unsent[: visitor.socket.send(visitor.unsent)]
        if len(visitor.unsent) > MAX_UNSENT_BYTES or len(visitor.received) > MAX_ORDER_BYTES:
            raise ConnectionError

    def _obey(self, order: Message, visitor: _Visitor, loop: Loop) -> None:
        action = order["do"]
        if action in REQUESTS:
            loop.overrides.requests.add(action)
        elif action == "watch":
            visitor.wants_samples = True
        elif action == "lease":
            cue = order["cue"] and tuple(float(order["cue"][joint]) for joint in range(len(JOINTS)))
            loop.overrides.lease(loop.clock.monotonic(), cue or None)
        elif action == "release":
            loop.overrides.release()
        elif action == "reload":
            loop.overrides.release()
            loop.overrides.loading = True
            loop.spawn(lambda: self._reload(loop))

    def _reload(self, loop: Loop) -> None:
        try:
            with self._loading:  # in turn, so that the newest file wins
                loop.overrides.next_model, self._load_problem = self._load(), ""
        except (InputError, OSError) as error:
            loop.overrides.next_model, self._load_problem = (
                PreparedModel(),
                str(error),
            )  # the old one may be another wearer's
        finally:
            loop.overrides.loading = False

    def _status(self, loop: Loop) -> Message:
        gate, model = loop.controller.gate, loop.intake.model
        return {
            "state": gate.state,
            "faults": gate.faults,
            "pose": gate.feedback and gate.feedback.pose,
            "touch_n": gate.feedback and gate.feedback.touch_n,
            "output": loop.intake.output,
            "columns": model.columns if model else (),
            "bad_channels": loop.intake.bad_channels,
            "problem": loop.amplifier_link.problem or loop.hand_link.problem,
            "load_problem": self._load_problem,
        }


class ControlClient:
    """Raises ConnectionRefusedError if this rig's loop is not running."""

    def __init__(self, rig: Path) -> None:
        if not AVAILABLE:
            raise ConnectionRefusedError
        self._socket, self._buffer = socket.socket(socket.AF_UNIX, socket.SOCK_STREAM), bytearray()
        self.facts: Message = {}
        try:
            self._socket.settimeout(1)
            self._socket.connect(_address(rig))
            self.pid, uid = _peer(self._socket)
            if os.getuid() not in (0, uid):
                raise InputError(f"{rig} is being run by another user; use sudo.")
        except BaseException:
            self._socket.close()
            raise

    def order(self, action: str, **details: Any) -> None:
        try:
            self._socket.sendall(_encode({"do": action} | details))
        except OSError as error:
            raise DeviceError(f"The control loop has ended ({reason(error)}); start it again.") from error

    def receive(self, seconds: float) -> list[tuple[Message, bytes]]:
        """Each tick's status and samples since the last call. Empty if none comes in time."""
        end_s = time.monotonic() + seconds
        found: list[tuple[Message, bytes]] = []
        while select.select([self._socket], [], [], 0 if found else max(0.0, end_s - time.monotonic()))[0]:
            data = b""
            with contextlib.suppress(ConnectionError):
                data = self._socket.recv(1 << 20)
            if not data:
                raise DeviceError("The control loop has ended, or could not wait for this client; start it again.")
            self._buffer += data
            for message, samples in _decode(self._buffer):
                if "facts" in message:
                    self.facts = message["facts"]
                else:
                    found.append((message, samples))
        return found

    def close(self) -> None:
        self._socket.close()
