"""Work in the background: jobs that must not keep a tick waiting, and workers that go on until told to end."""

import queue
import threading
from collections.abc import Callable
from typing import Self

Job = Callable[[], object]
Spawn = Callable[[Job], None]


class Errands:
    """Starts each job at once on another thread. Idle threads are used again, since starting one delays the caller."""

    def __init__(self) -> None:
        self._jobs: queue.SimpleQueue[Job] = queue.SimpleQueue()
        self._idle = threading.Semaphore(0)

    def __call__(self, job: Job) -> None:
        if not self._idle.acquire(blocking=False):
            # The standard pool would not do: it keeps the process from ending while a job waits for a device.
            threading.Thread(target=self._serve, name="errands", daemon=True).start()
        self._jobs.put(job)

    def _serve(self) -> None:
        while True:
            self._jobs.get()()
            self._idle.release()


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
