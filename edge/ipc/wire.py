"""The control socket's address and framing. A message is two lengths, a JSON object and raw float32 samples."""

import hashlib
import json
import os
import socket
import struct
import sys
from pathlib import Path
from typing import Any

from myoedge.edge.common.schema import Json

AVAILABLE = sys.platform == "linux"
HEADER = struct.Struct("<II")


def address(rig: Path) -> str:
    """Return the rig's address in the abstract namespace, which needs no writable folder and
    vanishes with the process.
    """
    return "\0myoedge-" + hashlib.sha256(os.fsencode(rig.resolve())).hexdigest()[:32]


def peer(connection: socket.socket) -> tuple[int, int]:
    """Return the process ID and the user ID of the other end."""
    pid, uid, _ = struct.unpack("3i", connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12))
    return pid, uid


def fields_of(value: Any) -> Json:
    return {name: getattr(value, name) for name in value.__dataclass_fields__}


def encode(message: Json, samples: bytes = b"") -> bytes:
    text = json.dumps(message, default=fields_of).encode()
    return HEADER.pack(len(text), len(samples)) + text + samples


def _json(text: bytearray) -> Json:
    try:
        message = json.loads(text)
    except RecursionError:
        message = None
    if not isinstance(message, dict):
        raise ValueError("a message is not a JSON object")
    return message


def decode(buffer: bytearray) -> list[tuple[Json, bytes]]:
    """Remove and return every whole message in the buffer. Raise ValueError for a malformed message."""
    found = []
    while len(buffer) >= HEADER.size:
        text, samples = HEADER.unpack_from(buffer)
        if len(buffer) < (end := HEADER.size + text + samples):
            break
        found.append((_json(buffer[HEADER.size : end - samples]), bytes(buffer[end - samples : end])))
        del buffer[:end]
    return found
