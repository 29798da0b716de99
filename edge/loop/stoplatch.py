"""A person's Stop, kept on disk so that it outlasts a crash and a power cut."""

import contextlib
import threading
from pathlib import Path

from myoedge.edge.common.errors import InputError, reason
from myoedge.edge.common.files import read_head, sync_folder, write_private
from myoedge.edge.control.devices import Block
from myoedge.edge.loop.loop import Loop
from myoedge.edge.safety.states import STOPPED_WORDS, Request, Source


class StopLatch:
    """A file that exists while the hand is stopped. Its content only says who stopped it."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def is_set(self) -> bool:
        try:
            self.path.lstat()
        except (FileNotFoundError, NotADirectoryError):
            return False
        except OSError:  # when in doubt, stay stopped
            return True
        return True

    def store(self, stopped: bool, by: Source = Source.SOMEONE) -> None:
        try:
            if stopped and not self.is_set():
                write_private(self.path, f"{STOPPED_WORDS[by]}. The hand stays so until someone resumes.\n".encode())
            elif not stopped and self.is_set():
                self.path.unlink(missing_ok=True)
                sync_folder(self.path.parent)
        except OSError as error:
            raise InputError(f"{self.path} cannot be written ({reason(error)}); check the folder.") from error

    def source(self) -> Source:
        with contextlib.suppress(InputError):
            text = read_head(self.path, 1000).decode(errors="replace")
            return next((source for source, words in STOPPED_WORDS.items() if text.startswith(words)), Source.SOMEONE)
        return Source.SOMEONE


class StopKeeper:
    """An observer that starts the loop stopped if the latch is set, and keeps the latch as people ask.

    It reads the latch only after the first tick. From then on `stop` can reach the loop, so no Stop falls in between.
    """

    def __init__(self, latch: StopLatch) -> None:
        self._latch = latch
        self._wanted: bool | None = None
        self._storing = threading.Lock()
        self._is_stored = True

    def __call__(self, loop: Loop, block: Block | None) -> None:
        overrides = loop.overrides
        if self._wanted is None:
            self._wanted = self._latch.is_set()
            if self._wanted:
                overrides.ask(Request.STOP, self._latch.source(), before_restart=True)
                overrides.stopped_by_person = True
        elif self._wanted != overrides.stopped_by_person:
            self._wanted = overrides.stopped_by_person
            self._is_stored = False
            loop.spawn(lambda: self.flush(loop))

    def flush(self, loop: Loop) -> None:
        """Waits for the disk, so it is never called in a tick."""
        with self._storing:
            if self._is_stored:
                return
            self._is_stored = True
            try:
                self._latch.store(bool(self._wanted), loop.overrides.stop.by)
                loop.overrides.latch_problem = None
            except InputError as error:
                loop.overrides.latch_problem = f"A restart would not remember this: {error}"
