"""Serves the page."""

import asyncio
import contextlib
import signal
import socket
from collections.abc import Callable, Sequence
from pathlib import Path
from types import FrameType

import uvicorn

from myoedge.calibration.calibrator import Calibrator
from myoedge.calibration.page import addresses, app
from myoedge.calibration.page.access import Access, is_loopback
from myoedge.calibration.page.pairings import Address, Pairings, Role, spaced
from myoedge.edge.common.errors import InputError, reason


def listen(host: str, port: int) -> socket.socket:
    listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    # Connections inherit this option. Without it, each reply's body waits for its header to be acknowledged.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def serve(
    calibrator: Calibrator,
    host: str,
    port: int,
    *,
    tls: Sequence[Path] | None = None,
    names: Sequence[str] = (),
    pair: bool = False,
    seconds: float | None = None,
) -> None:
    pairings = Pairings(calibrator.setup.pairings_folder)
    access = Access(pairings if pair or not is_loopback(host) else None, names)
    certificate, key = tls or (None, None)
    config = uvicorn.Config(app.build(calibrator, access), log_level="warning", proxy_headers=False, ws="none")
    config.ssl_certfile = certificate
    config.ssl_keyfile = key
    config.timeout_graceful_shutdown = 2
    config.date_header = False  # The quiet server never updates the date header.
    calibrator.may_doze = True
    try:
        config.load()
        listener = listen(host, port)
    except OSError as error:
        raise InputError(
            f"The page cannot be served on {host}:{port} ({reason(error)}); check --port and --tls."
        ) from error
    everywhere = names[0] if names else addresses.own_name()
    shown = everywhere if host in ("0.0.0.0", "::") else f"[{host}]" if ":" in host else host
    url = f"{'https' if tls else 'http'}://{shown}:{listener.getsockname()[1]}/"
    with listener:
        _announce(url, pairings, access)
        _run(config, listener, seconds)


def _announce(url: str, pairings: Pairings, access: Access) -> None:
    code = pairings.codes()[Role.CLINICIAN] if access.pairings else None
    with contextlib.suppress(InputError):  # Only `myoedge pair` needs the stored address, so a failure is harmless.
        pairings.note_address(Address(url, code is not None))
    print(f"Open {addresses.current(url)[0]}", flush=True)
    if code:
        print(f"Pairing code: {spaced(code)}", flush=True)


class _QuietServer(uvicorn.Server):
    """Sleeps until it is told to exit. uvicorn's own server wakes ten times a second to look for a signal."""

    _wake: Callable[[], object] | None = None

    async def main_loop(self) -> None:
        is_ended, loop = asyncio.Event(), asyncio.get_running_loop()
        self._wake = lambda: loop.call_soon_threadsafe(is_ended.set)
        if not await self.on_tick(0):
            await is_ended.wait()
        self._wake = None

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        super().handle_exit(sig, frame)
        self.end()

    def end(self, *_: object) -> None:
        self.should_exit = True
        if self._wake:
            self._wake()


def _run(config: uvicorn.Config, listener: socket.socket, seconds: float | None) -> None:
    server = _QuietServer(config)
    # uvicorn raises a signal again once it has shut down. These handlers catch it, so that callers can clean up.
    for number in (signal.SIGTERM, signal.SIGALRM):
        signal.signal(number, server.end)
    signal.setitimer(signal.ITIMER_REAL, seconds or 0)
    server.run([listener])
