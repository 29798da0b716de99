"""Progress of long work, shown on standard error. The module is silent until a command sets `enabled`."""

import contextlib
import sys
import time
from collections.abc import Iterable, Iterator, Sized
from typing import TypeVar

T = TypeVar("T")
enabled = False

QUIET_S = 1.0  # Work that ends sooner than this shows no count.
REDRAW_S = 0.1  # A terminal's count is redrawn this often.
LINE_S = 5.0  # A log gets a new line this often.


def _show(text: str, end: str = "\n") -> None:
    with contextlib.suppress(OSError):  # The work must go on when its terminal has gone.
        print(text, end=end, file=sys.stderr, flush=True)


def say(text: str) -> None:
    if enabled:
        _show(text)


def track(items: Iterable[T], label: str, total: int | None = None) -> Iterator[T]:
    """Yield the items, and show a running count once the work has taken a second."""
    total = len(items) if total is None and isinstance(items, Sized) else total
    live = sys.stderr.isatty()
    due_s = time.monotonic() + QUIET_S
    shown = False
    try:
        for done, item in enumerate(items):
            if enabled and time.monotonic() > due_s:
                text = f"{label}: {done}" + ("" if total is None else f" of {total}")
                _show(f"\r{text}\x1b[K" if live else text, "" if live else "\n")
                due_s = time.monotonic() + (REDRAW_S if live else LINE_S)
                shown = True
            yield item
    finally:
        if shown and live:
            _show("\r\x1b[K", "")
