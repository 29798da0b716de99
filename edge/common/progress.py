"""Progress of long work, on standard error. Silent unless a command turns it on."""

import sys
import time
from collections.abc import Iterable, Iterator, Sized
from typing import TypeVar

T = TypeVar("T")
enabled = False


def say(text: str) -> None:
    if enabled:
        print(text, file=sys.stderr, flush=True)


def track(items: Iterable[T], label: str, total: int | None = None) -> Iterator[T]:
    """Yield the items; once that has taken a second, keep a count in view."""
    total = len(items) if total is None and isinstance(items, Sized) else total
    live = sys.stderr.isatty()
    due_s, shown = time.monotonic() + 1, False
    try:
        for done, item in enumerate(items):
            if enabled and time.monotonic() > due_s:
                text = f"{label}: {done} of {total}"
                print(f"\r{text}\x1b[K" if live else text, end="" if live else "\n", file=sys.stderr, flush=True)
                due_s, shown = time.monotonic() + (0.1 if live else 5), True
            yield item
    finally:
        if shown and live:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)
