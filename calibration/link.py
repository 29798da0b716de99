"""Calibration's connection to the running loop: what it last said, its newest samples, and a way to give it orders."""

import contextlib
import threading
import time
from collections import deque
from pathlib import Path

import numpy as np

from myoedge.edge.common.arrays import Floats, newest_blocks
from myoedge.edge.common.errors import DeviceError, InputError
from myoedge.edge.common.threads import Worker
from myoedge.edge.ipc.client import ControlClient
from myoedge.edge.ipc.messages import ANSWER_S, Order, Service, Status, StreamFacts
from myoedge.edge.loop.stoplatch import StopLatch
from myoedge.edge.safety.states import Request, Source

RECEIVE_S = 0.1  # the longest wait for a tick, and so between renewals of the lease
RECONNECT_S = 0.2
KEPT_TICKS = 110  # a little over the longest trace that the page shows
NO_LOOP = "The control loop is not running; start it, or check its log."
NOT_RUNNING = "The control loop is not running."


class LoopLink(Worker):
    """A context manager that listens to the loop, and connects again whenever it can. Hold `lock` to read its state."""

    def __init__(self, rig: Path, stop_latch: StopLatch) -> None:
        super().__init__("calibrator")
        self._rig = rig
        self._stop_latch = stop_latch
        self.lock = threading.RLock()
        self.status: Status | None = None  # None while there is no loop
        self.facts: StreamFacts | None = None
        self._recent: deque[Floats] = deque(maxlen=KEPT_TICKS)
        self._missed_stop: Source | None = None
        self._sending = threading.Lock()
        self._client: ControlClient | None = None

    def on_tick(self, status: Status, samples: Floats) -> None:
        """Called with the lock, as are the next two."""

    def after_ticks(self) -> None:
        """Ten times a second or more, while there is a loop."""

    def on_no_loop(self) -> None:
        """Five times a second."""

    @property
    def state_in_words(self) -> str:
        status = self.status
        return status.words if status else NOT_RUNNING

    def recent_emg(self, seconds: float, channels: slice = slice(None)) -> Floats:
        if self.facts is None or not self._recent:
            return np.zeros((0, 0), np.float32)
        wanted = max(1, int(seconds * self.facts.rate_hz))
        return np.vstack([block[:, channels] for block in newest_blocks(list(self._recent), wanted)])[-wanted:]

    def work(self) -> None:
        while self.running:
            with contextlib.suppress(OSError, InputError), contextlib.closing(ControlClient(self._rig)) as client:
                self._listen(client)
            with self.lock:
                self._client = None
                self.status = None
                self._recent.clear()
                self.on_no_loop()
            time.sleep(RECONNECT_S)

    def _listen(self, client: ControlClient) -> None:
        client.order(Service.WATCH)
        if self._missed_stop and self._stop_latch.is_set():  # the loop may have started just before it was stored
            client.order(Order(Request.STOP, by=self._missed_stop))
        self._missed_stop = None
        heard_s = time.monotonic()
        while self.running:
            if self.hear(client, RECEIVE_S) or client.facts is None:
                heard_s = time.monotonic()
            if time.monotonic() - heard_s > ANSWER_S:  # its last status must no longer be shown
                return

    def hear(self, client: ControlClient, seconds: float) -> bool:
        """Returns whether the loop has ticked."""
        ticks = client.receive(seconds)
        if client.facts is None:
            return False
        with self.lock:
            self._client = client
            self.facts = client.facts
            for status, data in ticks:
                samples = np.frombuffer(data, np.float32).reshape(-1, client.facts.width)
                self.status = status
                self._recent.append(samples[:, : client.facts.channels])
                self.on_tick(status, samples)
            self.after_ticks()
        return bool(ticks)

    def order(self, order: Service | Order) -> None:
        if (client := self._client) is None:
            raise DeviceError(NO_LOOP)
        with self._sending:
            client.order(order)

    def send(self, request: Request, by: Source = Source.PAGE) -> bool:
        """Never waits, whatever the routine is busy with. Returns whether a loop was there to take it."""
        try:
            self.order(Order(request, by=by))
        except DeviceError:
            return False
        return True

    def follow_up(self, request: Request, was_sent: bool, by: Source = Source.PAGE) -> None:
        """The slow part of a request, after `send`."""
        if request == Request.RESUME:
            if not was_sent:
                raise DeviceError(NO_LOOP)
        elif was_sent:  # the loop stores it too, and tells if it cannot; but it may be hung
            with contextlib.suppress(InputError):
                self._stop_latch.store(True, by)
        else:
            self._stop_latch.store(True, by)
            self._missed_stop = by
            raise DeviceError(f"{NOT_RUNNING} It will start stopped; if the hand moves, use its power switch.")
