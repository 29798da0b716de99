"""Serves the page."""

import signal
import socket
from collections.abc import Sequence
from pathlib import Path

import uvicorn

from myoedge.calibration.calibrator import Calibrator
from myoedge.calibration.page import app
from myoedge.calibration.page.access import Access, is_loopback
from myoedge.edge.common.errors import InputError, reason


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
    access = Access(pairing=pair or not is_loopback(host), names=names)
    certificate, key = tls or (None, None)
    config = uvicorn.Config(app.build(calibrator, access), log_level="warning", proxy_headers=False, ws="none")
    config.ssl_certfile = certificate
    config.ssl_keyfile = key
    config.timeout_graceful_shutdown = 2
    try:
        config.load()
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        raise InputError(
            f"The page cannot be served on {host}:{port} ({reason(error)}); check --port and --tls."
        ) from error
    shown = f"{socket.gethostname()}.local" if host in ("0.0.0.0", "::") else f"[{host}]" if ":" in host else host
    print(f"Open {'https' if tls else 'http'}://{shown}:{listener.getsockname()[1]}/", flush=True)
    if access.code:
        print(f"Pairing code: {access.code[:4]} {access.code[4:]}", flush=True)
    server = uvicorn.Server(config)
    # uvicorn raises a signal again once it has shut down; this lets the callers clean up.
    for number in (signal.SIGTERM, signal.SIGALRM):
        signal.signal(number, lambda *_: setattr(server, "should_exit", True))
    signal.setitimer(signal.ITIMER_REAL, seconds or 0)
    with listener:
        server.run([listener])
