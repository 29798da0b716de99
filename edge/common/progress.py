"""Progress of long work, on standard error. Silent unless a command turns it on."""

import sys
import time
from collections.abc import Iterable, Iterator, Sized
from typing import TypeVar

T = TypeVar("T")
enabled = False

QUIET_S = 1.0  # quicker work needs no count
REDRAW_S = 0.1  # on a terminal
LINE_S = 5.0  # in a log


def say(text: str) -> None:
    if enabled:
        print(text, file=sys.stderr, flush=True)


def track(items: Iterable[T], label: str, total: int | None = None) -> Iterator[T]:
    """Yield the items; once that has taken a second, keep a count in view."""
    total = len(items) if total is None and isinstance(items, Sized) else total
    live = sys.stderr.isatty()
    due_s = time.monotonic() + QUIET_S
    shown = False
    try:
        for done, item in enumerate(items):
            if enabled and time.monotonic() > due_s:
                text = f"{label}: {done} of {total}"
                print(f"\r{text}\x1b[K" if live else text, end="" if live else "\n", file=sys.stderr, flush=True)
                due_s = time.monotonic() + (REDRAW_S if live else LINE_S)
                shown = True
            yield item
    finally:
        if shown and live:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)
