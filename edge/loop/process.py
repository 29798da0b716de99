"""The loop as a process: signals, the hang watchdog, memory locking, and notifications to systemd."""

import contextlib
import ctypes
import gc
import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Iterator

from myoedge.edge.loop.loop import Loop
from myoedge.edge.loop.observing import Orders, Tick

WATCH_S = 0.015  # The watchdog sleeps at least this long, which is less than a tick.
SWITCH_S = 0.001  # Python's default switch interval lets another thread keep the control thread waiting for 5 ms.
PINGS_PER_TIMEOUT = 4  # With several pings in each timeout, one late ping does not make systemd kill the loop.
MCL_CURRENT_AND_FUTURE_ON_FAULT = 1 | 2 | 4


class SystemdNotifier:
    """An observer that tells systemd when the loop is ready, and that it still ticks."""

    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._period_s = int(os.environ.get("WATCHDOG_USEC", "0")) / 1e6 / PINGS_PER_TIMEOUT
        self._due_s: float | None = None

    def say(self, message: str) -> None:
        if self._address:
            with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
                sender.sendto(message.encode(), socket.MSG_DONTWAIT, self._address)

    def __call__(self, tick: Tick, orders: Orders) -> None:
        now_s = tick.status.time_s
        if self._due_s is None:
            self.say("READY=1")
        if self._due_s is None or now_s >= self._due_s:
            self._due_s = now_s + self._period_s
            if self._period_s:
                self.say("WATCHDOG=1")


def lock_memory() -> bool:
    """Keep used pages in RAM. This is done only without a memlock limit, since exceeding one would crash the loop."""
    if sys.platform != "linux":
        return False
    import resource

    unlimited = resource.getrlimit(resource.RLIMIT_MEMLOCK)[0] == resource.RLIM_INFINITY
    return unlimited and bool(ctypes.CDLL(None).mlockall(MCL_CURRENT_AND_FUTURE_ON_FAULT) == 0)


@contextlib.contextmanager
def supervised(loop: Loop) -> Iterator[None]:
    """Open the loop so that a signal, an exception or a hang each end with the hand stopped."""
    done = threading.Event()

    def end(*_: object) -> None:
        # The loop is still connecting, or is stuck and has been signalled twice.
        if loop.ending or not loop.tally.ticks:
            raise KeyboardInterrupt
        loop.ending = True

    def watch() -> None:
        while not done.is_set():
            if (safe_for_s := loop.safe_for_s) <= 0:
                loop.brake_if_hung()
            time.sleep(max(WATCH_S, safe_for_s))

    with contextlib.ExitStack() as stack:
        for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT"):
            if hasattr(signal, name) and threading.current_thread() is threading.main_thread():
                number = getattr(signal, name)
                stack.callback(signal.signal, number, signal.signal(number, end))
        gc.collect()
        gc.freeze()  # Later collections then scan only the few objects that the loop makes.
        stack.callback(gc.unfreeze)
        stack.callback(sys.setswitchinterval, sys.getswitchinterval())
        sys.setswitchinterval(SWITCH_S)
        stack.enter_context(loop)
        stack.callback(done.set)
        threading.Thread(target=watch, name="watchdog", daemon=True).start()
        yield
