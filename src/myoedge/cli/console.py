"""Text from the control thread, which must never wait for a terminal."""

import contextlib
import os
import queue
import threading


class Console:
    """Writes to standard error from its own thread, and drops text when the reader is too slow."""

    def __init__(self) -> None:
        self._queue: queue.Queue[str | None] = queue.Queue(64)
        self._thread = threading.Thread(target=self._drain, name="console", daemon=True)

    def _drain(self) -> None:
        while (text := self._queue.get()) is not None:
            with contextlib.suppress(OSError):
                os.write(2, text.encode())

    def write(self, text: str | None) -> None:
        with contextlib.suppress(queue.Full):
            self._queue.put_nowait(text)

    def __enter__(self) -> "Console":
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.write(None)
        self._thread.join(1)
