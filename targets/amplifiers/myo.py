"""The Thalmic Myo armband, through its own Bluetooth dongle."""

import re
import struct
from collections import deque

import numpy as np

from myoedge.edge.common.errors import DeviceError
from myoedge.edge.common.settings import Section
from myoedge.edge.control.devices import Block
from myoedge.targets.amplifiers.base import Arrears, Clipping, Driver, ModelNeeds, scale_setting
from myoedge.targets.transport.bgapi import EVENT, REPLY, Message, Messages, command
from myoedge.targets.transport.links import Ports, drain

BAUD = 9600  # USB ignores it.
END_ATTEMPT, DISCONNECT, CONNECT, READ, WRITE = (6, 4), (3, 0), (6, 3), (4, 4), (4, 5)
CONNECTED, DISCONNECTED, WRITTEN, VALUE = (3, 0), (3, 4), (4, 1), (4, 5)
CONNECTIONS = 3  # that a dongle can have
LINK = struct.pack("<BHHHH", 0, 6, 6, 64, 0)  # a public address, 7.5 ms between events, and a time-out of 640 ms
FIRMWARE, ORDERS = 0x17, 0x19
EMG_HANDLES = (0x2B, 0x2E, 0x31, 0x34)  # They take turns, each with two samples.
NEVER_SLEEP = b"\x09\x01\x01"
FILTERED, UNFILTERED = 2, 3
ANSWER_S = 2.0
MESSAGE_BYTES = 25  # of two samples
TOP_COUNT = 127
CLIPPED_SHARE = 0.5  # A firm fist clips now and then, which is no fault.


class Myo(Driver):
    """Eight channels around the arm. No scale in volts is known, so it gives its own counts."""

    rate_hz = 200
    full_scale_uv = np.inf  # The few samples of one tick cannot tell a fist from a fault.

    def __init__(self, table: Section, needs: ModelNeeds, ports: Ports) -> None:
        super().__init__(ports)
        self._path = table.device("port")
        self._address = table.text("address")
        if not re.fullmatch(r"(?i)[0-9a-f]{2}([:-][0-9a-f]{2}){5}", self._address):
            raise table.error("address", f"is {self._address!r}", 'write the armband\'s as in "C8:2F:84:E5:88:AF"')
        self._mode = FILTERED if table.flag("filtered", True) else UNFILTERED
        self._uv_per_count = scale_setting(table, self)
        self._connection = 0
        self.arrange(table, needs, 8)
        if self.wraps is None and self.inputs.tolist() == list(range(8)):
            self.wraps = True

    def _await(self, kind: int, name: tuple[int, int], start: bytes = b"") -> bytes | None:
        """Other messages may come between a command and its answer."""
        clock = self.ports.clock
        end_s = clock.monotonic() + ANSWER_S
        while True:
            is_overdue = clock.monotonic() > end_s
            self._inbox += self._messages.feed(self.link.read())[0]
            while self._inbox:
                if (message := self._inbox.popleft())[:2] == (kind, name) and message.payload.startswith(start):
                    return message.payload
            if is_overdue:
                return None
            clock.sleep(0.002)

    def _ask(self, name: tuple[int, int], payload: bytes = b"") -> bytes:
        self.link.write(command(name, payload))
        if (reply := self._await(REPLY, name)) is None:
            raise DeviceError(f"The Myo's dongle on {self._path} does not answer; check `port`, and plug it in again.")
        return reply

    def _of_the_armband(self, name: tuple[int, int], start: bytes = b"") -> bytes:
        if (payload := self._await(EVENT, name, bytes([self._connection]) + start)) is None:
            self.link.write(command(END_ATTEMPT))
            raise DeviceError(f"The Myo {self._address} does not answer; charge it, move it, and check `address`.")
        return payload

    def _write(self, handle: int, value: bytes) -> None:
        self._ask(WRITE, struct.pack("<BHB", self._connection, handle, len(value)) + value)
        self._of_the_armband(WRITTEN, struct.pack("<HH", 0, handle))

    def open(self) -> None:
        self.link = self.ports.serial(self._path, BAUD, bytes_per_s=MESSAGE_BYTES * self.rate_hz / 2)
        for connection in range(CONNECTIONS):  # A link outlives the program that made it, and streams on.
            self.link.write(command(DISCONNECT, bytes([connection])))
            self.ports.clock.sleep(0.02)
        drain(self.link, self.ports.clock)
        self._messages, self._inbox = Messages(), deque[Message]()
        self._ask(END_ATTEMPT)
        self._connection = self._ask(CONNECT, bytes.fromhex(re.sub("[:-]", "", self._address))[::-1] + LINK)[-1]
        self._of_the_armband(CONNECTED)
        self._ask(READ, struct.pack("<BH", self._connection, FIRMWARE))
        if self._of_the_armband(VALUE, struct.pack("<H", FIRMWARE))[5:7] == bytes(2):
            raise DeviceError(f"The Myo {self._address} has a firmware before 1.0; update it with Myo Connect.")
        self._write(ORDERS, NEVER_SLEEP)
        for handle in EMG_HANDLES:
            self._write(handle + 1, b"\x01\x00")
        self._write(ORDERS, bytes([1, 3, self._mode, 0, 0]))
        self.awaits(self.link, lambda samples: (samples + 1) // 2 * MESSAGE_BYTES)
        self._turn: int | None = None
        self._arrears = Arrears(self.rate_hz)
        self._clipping = Clipping(8, self.rate_hz, CLIPPED_SHARE)

    def read(self) -> Block:
        messages, skipped = self._messages.feed(self.link.read())
        data, missed = b"", 0
        for kind, name, payload in messages:
            if (kind, name, payload[0], len(payload)) == (EVENT, DISCONNECTED, self._connection, 3):
                raise DeviceError(f"The Myo {self._address} is out of reach; bring it nearer, or charge it.")
            if (kind, name, len(payload)) == (EVENT, VALUE, 21) and payload[1] in EMG_HANDLES:
                turn = EMG_HANDLES.index(payload[1])
                missed += 0 if self._turn is None else (turn - self._turn - 1) % len(EMG_HANDLES)
                data, self._turn = data + payload[5:], turn
        counts = np.frombuffer(data, np.int8).reshape(-1, 8).astype(np.int32)
        lost = self._arrears.lost(self.ports.clock.monotonic(), len(counts), 2 * missed)
        is_off = self._clipping.of(np.abs(counts) >= TOP_COUNT)
        return self.block(counts, self._uv_per_count, lost=lost, misaligned=skipped > 0, lead_off=is_off)

    def farewell(self) -> bytes:
        return command(DISCONNECT, bytes([self._connection]))
