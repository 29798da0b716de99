"""Keeps a device connected, without ever making the loop wait for it."""

import contextlib

from myoedge.edge.common.errors import InputError
from myoedge.edge.common.threads import Job, Spawn
from myoedge.edge.control.devices import Amplifier, Button, Hand, Indicator

RETRY_S = 0.5  # Retries are frequent enough for a wearer, and rare enough not to burden the loop.
SILENT_TICKS = 50  # Silence is counted in ticks, so that a stall of the loop is not blamed on the device.
STARTING_TICKS = 100  # A new connection gets this many more ticks, since its first data may be slow.
SILENT = "A device has fallen silent; check its cable and its power."


class Reconnector:
    """Reconnects one device in the background. The loop may use the device only while `ready` returns true.

    `reopen` reconnects a device for which closing and opening is unsuitable, such as a hand that grips.
    """

    def __init__(self, device: Amplifier | Hand | Button | Indicator, spawn: Spawn, reopen: Job | None = None) -> None:
        self._device = device
        self._reopen = reopen
        self._spawn = spawn
        self.up = self._busy = self._ended = False
        self._quiet_ticks = 0
        self._retry_s = 0.0
        self.connections = 0
        self.reconnects = 0
        self.problem: str | None = None

    def open(self) -> None:
        try:
            self._device.open()
        except BaseException:
            self._device.close()
            raise
        self._connected(STARTING_TICKS)

    def _connected(self, grace_ticks: int) -> None:
        self._quiet_ticks = -grace_ticks
        self.connections += 1
        self.up = True

    def ready(self, now_s: float) -> bool:
        self._quiet_ticks += 1
        if self.up and self._quiet_ticks > SILENT_TICKS:
            self.fail(SILENT)
        if self._busy:
            self._retry_s = now_s + RETRY_S
        elif not self.up and now_s >= self._retry_s:
            self._busy, self._retry_s = True, now_s + RETRY_S
            self._spawn(self._reconnect)
        return self.up

    def heard(self) -> None:
        """Note that the device has sent data.

        Only this ends a problem, since an open link may lead to a silent device.
        """
        self._quiet_ticks = 0
        if self.problem is not None:
            self.problem = None
            self.reconnects += 1

    def fail(self, problem: str) -> None:
        self.up = False
        self.problem = problem

    def _reconnect(self) -> None:
        try:
            if self._reopen and self.connections:
                self._reopen()
                self._connected(0)
            else:
                self._device.close()
                self.open()
            if self._ended:
                self._device.close()
        except (OSError, InputError) as error:
            self.problem = str(error)
        finally:
            self._busy = False

    def close(self) -> None:
        self._ended = True
        self.up = False
        with contextlib.suppress(OSError):
            self._device.close()
