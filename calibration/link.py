"""Calibration's connection to the running loop, which holds its latest status and samples and sends it orders."""

import contextlib
import math
import threading
from collections import deque
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from myoedge.edge.common.arrays import Floats, newest_blocks
from myoedge.edge.common.errors import DeviceError, InputError
from myoedge.edge.common.threads import Worker
from myoedge.edge.control.devices import Clock
from myoedge.edge.ipc.client import ControlClient
from myoedge.edge.ipc.messages import ANSWER_S, StreamFacts
from myoedge.edge.loop.observing import Chore, Service
from myoedge.edge.loop.status import Status
from myoedge.edge.safety.orders import Order

RECEIVE_S = 0.1  # The link waits at most this long for a tick, which also bounds the time between renewals of a lease.
RECONNECT_S = 0.2
AWAKE_S = 5.0  # The link dozes this long after the last request. An open page asks several times a second.
KEPT_TICKS = 150  # At any pace, this many ticks span the longest trace that the page shows.
NO_LOOP = "The control loop is not running; start it, or check its log."
NOT_RUNNING = "The control loop is not running."


class LoopLink(Worker):
    """A context manager that listens to the loop, and connects again whenever it can. Hold `lock` to read its state.

    `clock` must be the loop's, since orders are dated by it.
    """

    def __init__(self, rig: Path, clock: Clock) -> None:
        super().__init__("calibrator")
        self._rig = rig
        self.clock = clock
        self.lock = threading.RLock()
        self.status: Status | None = None  # The status is None while there is no loop, or the loop is silent.
        self.facts: StreamFacts | None = None
        self._recent: deque[Floats] = deque(maxlen=KEPT_TICKS)
        self._sending = threading.Lock()
        self._client: ControlClient | None = None
        self._heard_s = 0.0
        self._untold: Chore | None = None
        self._is_reload_owed = False
        self.may_doze = False  # If set, the link hangs up while nothing needs the loop, to save processor time.
        self._dozing = threading.Condition()
        self._is_dozing = False
        self._needs = 0
        self._needed_s = -math.inf
        self.is_informed = threading.Event()  # Dozing clears this event until `status` is up to date again.
        self.is_informed.set()

    def on_connection(self) -> None:
        """React to a new connection, which may lead to another loop than before."""

    def on_tick(self, status: Status, samples: Floats) -> None:
        """React to one tick. This hook and the next two are called with the lock held."""

    def after_ticks(self) -> None:
        """React to a batch of ticks. This runs at least ten times a second while there is a loop."""

    def on_no_loop(self) -> None:
        """React to a missing or silent loop. This runs at least five times a second."""

    @property
    def is_connected(self) -> bool:
        return self._client is not None

    @property
    def is_busy(self) -> bool:
        """Whether something is under way that needs the loop, although nobody may be asking."""
        return bool(self._untold or self._is_reload_owed)

    @contextlib.contextmanager
    def needed(self) -> Iterator[None]:
        """Keep the link awake for a `with` block.

        This never waits, so wait for `is_informed` before reading `status`.
        """
        with self._dozing:
            self._needs += 1
            self._is_dozing = False
            self._dozing.notify()
        try:
            yield
        finally:
            with self._dozing:
                self._needs -= 1
                self._needed_s = self.clock.monotonic()

    def _doze_if_unneeded(self) -> None:
        with self._dozing:
            if self._needs or self.clock.monotonic() - self._needed_s < AWAKE_S or self.is_busy or not self.running:
                return
            self._is_dozing = True
            self.is_informed.clear()
            self.hang_up()
            self.status = None
            self._recent.clear()
            self._dozing.wait_for(lambda: not self._is_dozing)
        self._heard_s = self.clock.monotonic()

    def finish(self, timeout_s: float | None = None) -> None:
        with self.needed():
            super().finish(timeout_s)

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
            self.listen(RECEIVE_S)
            if self._client is None:
                self.clock.sleep(RECONNECT_S)
            if self.may_doze:
                self._doze_if_unneeded()
        self.hang_up()

    def listen(self, seconds: float) -> None:
        """Take in what the loop has said, waiting up to `seconds` for it."""
        try:
            self._hear(self._client or self._connect(), seconds)
        except (OSError, InputError):
            self.hang_up()
        # A silent loop keeps its connection, so that a Stop which was sent meanwhile is there when it wakes.
        if self._client is None or self.clock.monotonic() - self._heard_s > ANSWER_S:
            with self.lock:
                self.status = None
                self._recent.clear()
                self.on_no_loop()
            self.is_informed.set()

    def _connect(self) -> ControlClient:
        self._client = client = ControlClient(self._rig)
        self.order(Service.WATCH)
        self.on_connection()
        if untold := self._untold:
            self.tell(untold.words)
        if self._is_reload_owed:
            self.reload()
        return client

    def hang_up(self) -> None:
        with self._sending:
            client, self._client = self._client, None
        if client is not None:
            client.close()

    def _hear(self, client: ControlClient, seconds: float) -> None:
        ticks = client.receive(seconds)
        if client.facts is None:
            return
        with self.lock:
            self.facts = client.facts
            for status, data in ticks:
                samples = np.frombuffer(data, np.float32).reshape(-1, client.facts.width)
                self.status = status
                self._recent.append(samples[:, : client.facts.channels])
                self.on_tick(status, samples)
            if self.status is not None:
                self.after_ticks()
        if ticks:  # The time spent handling the ticks must not count as the loop's silence.
            self._heard_s = self.clock.monotonic()
            self.is_informed.set()

    def order(self, order: Order | Chore | Service) -> None:
        with self._sending:
            if self._client is None:
                raise DeviceError(NO_LOOP)
            self._client.order(order)

    def try_order(self, order: Order | Chore | Service) -> None:
        """Send an order that does not matter if the loop has gone."""
        with contextlib.suppress(DeviceError):
            self.order(order)

    def reload(self) -> None:
        """Ask the loop to reload its model. An unreachable loop is asked later, since it may run another wearer's."""
        self._is_reload_owed = True
        with contextlib.suppress(DeviceError):
            self.order(Service.RELOAD)
            self._is_reload_owed = False

    def tell(self, words: str) -> None:
        """Send the wearer a message through the loop, since another process may serve the phone.

        It waits for a loop.
        """
        self._untold = chore = Chore(Service.TELL, words)
        with contextlib.suppress(DeviceError):
            self.order(chore)
            self._untold = None
