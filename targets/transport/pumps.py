"""Threads that read or write for a device whose pace is not the loop's."""

import queue
import threading
import time
from collections.abc import Callable, Sequence

from myoedge.edge.common.errors import DeviceError
from myoedge.edge.common.threads import Spawn, Worker
from myoedge.targets.transport.streams import MAX_READ_BYTES, Link

IDLE_S = 0.0002  # a pump's pause when nothing came: less than a sample


class Pump(Worker):
    """Calls `fetch` over and over on its own thread, for a source whose buffer would overflow between ticks."""

    def __init__(self, fetch: Callable[[], bytes], spawn: Spawn | None = None) -> None:
        super().__init__("pump")
        self._fetch = fetch
        self._data = bytearray()
        self._lock = threading.Condition()
        self._wanted = 0
        self._error: DeviceError | None = None
        self.start(spawn)

    def work(self) -> None:
        try:
            while self.running:
                if not (part := self._fetch()):
                    time.sleep(IDLE_S)
                with self._lock:
                    self._data += part
                    if 0 < self._wanted <= len(self._data):
                        self._lock.notify()
                    if len(self._data) > MAX_READ_BYTES:
                        raise DeviceError("The amplifier's data was not read for a long time; reconnect it.")
        except DeviceError as error:
            self._error = error

    def wait(self, count: int, expected_s: float, latest_s: float) -> None:
        with self._lock:
            self._wanted = count
            self._lock.wait_for(lambda: len(self._data) >= count, latest_s)
            self._wanted = 0

    def read(self) -> bytes:
        with self._lock:
            data = bytes(self._data)
            self._data = bytearray()
        if not data and self._error is not None:
            raise self._error
        return data

    def close(self) -> None:
        self.finish(timeout_s=1)


class Spacer:
    """Writes frames one after another. On a link in memory, no reply can run into the next frame."""

    def __init__(self, link: Link) -> None:
        self._link = link

    def put(self, frames: Sequence[bytes]) -> None:
        for frame in frames:
            self._link.write(frame)

    def close(self) -> None:
        """There is nothing to end."""


class ThreadedSpacer(Spacer, Worker):
    """Leaves a gap after each frame, on a thread of its own. Newer frames replace those that still wait."""

    def __init__(self, link: Link, gap_s: float, spawn: Spawn | None = None) -> None:
        Spacer.__init__(self, link)
        Worker.__init__(self, "spacer")
        self._gap_s = gap_s
        self._waiting: queue.SimpleQueue[Sequence[bytes]] = queue.SimpleQueue()
        self._error: DeviceError | None = None
        self.start(spawn)

    def put(self, frames: Sequence[bytes]) -> None:
        if self._error is not None:
            raise self._error
        self._waiting.put(frames)

    def work(self) -> None:
        try:
            while frames := self._waiting.get():
                for frame in frames if self._waiting.empty() else ():
                    self._link.write(frame)
                    time.sleep(self._gap_s)
        except DeviceError as error:
            self._error = error

    def close(self) -> None:
        self._waiting.put(())
        self.finish(timeout_s=1)
