"""Work in the background: jobs that must not keep a tick waiting, and workers that go on until told to end."""

import queue
import threading
import traceback
from collections.abc import Callable
from typing import Self

Job = Callable[[], object]
Spawn = Callable[[Job], None]


class Errands:
    """Starts each job at once on another thread.

    Idle threads are reused, because starting a thread delays the caller.
    """

    def __init__(self) -> None:
        # The thread that became idle last is reused first, because its memory is still in the cache.
        self._idle: list[queue.SimpleQueue[Job]] = []

    def reserve(self, count: int) -> None:
        """Start `count` threads now, so that up to that many jobs can later run at once without starting any."""
        self._idle += [self._new_thread() for _ in range(count - len(self._idle))]

    def __call__(self, job: Job) -> None:
        try:
            jobs = self._idle.pop()
        except IndexError:
            jobs = self._new_thread()
        jobs.put(job)

    def _new_thread(self) -> queue.SimpleQueue[Job]:
        jobs: queue.SimpleQueue[Job] = queue.SimpleQueue()
        # ThreadPoolExecutor is unsuitable, because it keeps the process alive while a job waits for a device.
        threading.Thread(target=self._serve, args=(jobs,), name="errands", daemon=True).start()
        return jobs

    def _serve(self, jobs: queue.SimpleQueue[Job]) -> None:
        while True:
            try:
                jobs.get()()
            except Exception:
                traceback.print_exc()
            self._idle.append(jobs)


class Worker:
    """Runs `work` on a thread of its own, from `start` to `finish` or for the length of a `with` block."""

    def __init__(self, name: str) -> None:
        self.running = True
        self._name = name
        self._is_done = threading.Event()

    def work(self) -> None:
        """Do the work. An implementation must return soon after `running` turns false."""
        raise NotImplementedError

    def _work_to_the_end(self) -> None:
        try:
            self.work()
        finally:
            self._is_done.set()

    def start(self, spawn: Spawn | None = None) -> None:
        """Start the work on a new thread, or on one of the threads of `spawn` if that is given."""
        if spawn:
            spawn(self._work_to_the_end)
        else:
            threading.Thread(target=self._work_to_the_end, name=self._name, daemon=True).start()

    def finish(self, timeout_s: float | None = None) -> None:
        self.running = False
        self._is_done.wait(timeout_s)

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.finish()
