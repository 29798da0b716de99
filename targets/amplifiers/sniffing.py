"""Says what a serial port gives when its driver can make nothing of it. It only listens."""

import contextlib
import itertools
import re

from myoedge.edge.common.errors import DeviceError
from myoedge.targets.transport import bridge
from myoedge.targets.transport.links import BOOT_S, Ports

BAUDS = (115200, 9600, 57600, 230400, 500000, 1000000, 250000, 38400, 19200, 460800, 921600, 2000000)
LISTEN_S = 0.4
ENOUGH_BYTES = 200
SHOWN_BYTES = 32
TEXT_SHARE = 0.95
LONGEST_FRAME = 96
# Three frames in a row, and what sends such.
KNOWN = (
    (rb"(\xa5\x5a.{%d}){3}" % (bridge.FRAME.itemsize - 2), 'our own sketch: set kind = "bridge"'),
    (rb"(\xa0.{31}[\xc0-\xcf]){3}", 'a Cyton: set kind = "cyton"'),
    (rb"(\xc7\x7c.{3,40}?\x01){3}", 'a Chords sketch: docs/reference/amplifiers.md has its keys for kind = "framed"'),
    (rb"(\x80\x15\x04\x05.{21,80}?){3}", 'a Myo\'s dongle: set kind = "myo"'),
)


def _is_text(data: bytes) -> bool:
    return len(re.findall(rb"[ -~\t\r\n]", data)) > TEXT_SHARE * len(data)


def likely_kind(data: bytes) -> str | None:
    if _is_text(data):
        if len(data.splitlines()) == 1 and len(data) > ENOUGH_BYTES:
            return "text with no line ends: end each sample with Serial.println"
        has_numbers = sum(bool(re.search(rb"\d", line)) for line in data.splitlines()) > 1
        return 'lines of numbers: set kind = "serial-text"' if has_numbers else "words, and no samples"
    for pattern, words in KNOWN:
        if re.search(pattern, data, re.DOTALL):
            return words
    return None


def _likely_frames(data: bytes) -> str | None:
    """At a wrong baud rate too, a steady stream can repeat itself, so this is the last guess."""
    for size, start in itertools.product(range(4, min(LONGEST_FRAME, len(data) // 4)), range(LONGEST_FRAME)):
        if start < size and len(set(data[start::size])) == 1 and len(set(data)) > size:
            return f'frames of {size} bytes: declare them with kind = "framed"'
    return None


def _heard(ports: Ports, path: str, baud: int, seconds: float) -> bytes:
    data, clock = b"", ports.clock
    with contextlib.closing(ports.serial(path, baud)) as link:
        end_s = clock.monotonic() + seconds
        while len(data) < 4 * ENOUGH_BYTES and clock.monotonic() < end_s:
            clock.sleep(0.02)
            data += link.read()
    return data


def _shown(data: bytes) -> str:
    return repr(data[-SHOWN_BYTES:])[1:] if _is_text(data) else data[-SHOWN_BYTES // 2 :].hex(" ").upper()


def what_arrives(ports: Ports, path: str, baud: int) -> str | None:
    """None if nothing does."""
    if not (data := _heard(ports, path, baud, BOOT_S)):
        return None
    arrived = f"At {baud} baud it sends {_shown(data)}"
    if kind := likely_kind(data):
        return f"{arrived}, which looks like {kind}."
    for other in (other for other in BAUDS if other != baud):
        with contextlib.suppress(DeviceError):  # Not every adapter has every rate.
            if kind := likely_kind(_heard(ports, path, other, LISTEN_S)):
                return f"{arrived}. At {other} baud that looks like {kind} and baud = {other}."
    if frames := _likely_frames(data):
        return f"{arrived}, which looks like {frames}, or correct the frame's keys."
    return f"{arrived}, in no form that is known; compare `baud` and `kind` with the device's."
