"""Work that goes on in the background until it is told to end."""

import threading
from typing import Self


class Worker:
    """Runs `work` on a thread of its own, from `start` to `finish` or for the length of a `with` block."""

    def __init__(self, name: str) -> None:
        self.running = True
        self._thread = threading.Thread(target=self.work, name=name, daemon=True)

    def work(self) -> None:
        """Must return soon after `running` turns false."""
        raise NotImplementedError

    def start(self) -> None:
        self._thread.start()

    def finish(self, timeout_s: float | None = None) -> None:
        self.running = False
        self._thread.join(timeout_s)

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.finish()
