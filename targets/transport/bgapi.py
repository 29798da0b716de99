"""Bluegiga's BGAPI, which a BLED112 dongle speaks. Its frames have no marker and no checksum."""

from typing import NamedTuple

REPLY, EVENT = 0x00, 0x80
GROUPS = {REPLY: (3, 4, 6), EVENT: (0, 3, 4, 5, 6)}  # those that we can cause, or be told of
MOST_NUMBER = 9
PAYLOAD_BYTES = range(2, 65)


class Message(NamedTuple):
    """A command's reply, or an event."""

    kind: int
    name: tuple[int, int]  # its group, and its number in that
    payload: bytes


def command(name: tuple[int, int], payload: bytes = b"") -> bytes:
    return bytes([REPLY, len(payload), *name]) + payload


class Messages:
    """Finds its place by the heads that make sense."""

    def __init__(self) -> None:
        self._pending = b""

    def feed(self, chunk: bytes) -> tuple[list[Message], int]:
        """The whole messages, and how many bytes were skipped."""
        data, at, skipped, found = self._pending + chunk, 0, 0, []
        while len(data) - at >= 4:
            kind, size, group, number = data[at : at + 4]
            if group not in GROUPS.get(kind, ()) or number > MOST_NUMBER or size not in PAYLOAD_BYTES:
                at, skipped = at + 1, skipped + 1
            elif len(data) - at < 4 + size:
                break
            else:
                found.append(Message(kind, (group, number), data[at + 4 : at + 4 + size]))
                at += 4 + size
        self._pending = data[at:]
        return found, skipped
