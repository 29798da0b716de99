"""The Stop on disk, which outlasts a crash and a power cut, and reaches a loop that did not hear it."""

import contextlib
import os
import re
from pathlib import Path

from myoedge.edge.common.errors import InputError, reason
from myoedge.edge.common.files import sync_folder, touch_private, write_private
from myoedge.edge.safety.states import STOPPED_WORDS, Source, Stop

VERSION = 2
NUMBER_LINE = re.compile(r"^version \d+, number (\d{1,20})$", re.MULTILINE)
MAX_BYTES = 1000
UNNUMBERED = Stop()  # An empty or unreadable file counts as this Stop.


def _read(path: str) -> Stop | None:
    try:
        os.stat(path)  # The loop looks ten times a second, and stat is the quickest way to find no file.
        with open(path, "rb") as file:
            text = file.read(MAX_BYTES).decode(errors="replace")
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError:  # When in doubt, the hand stays stopped.
        return UNNUMBERED
    by = next((source for source, words in STOPPED_WORDS.items() if text.startswith(words)), Source.SOMEONE)
    line = NUMBER_LINE.search(text)
    return Stop(by, number=int(line[1]) if line else UNNUMBERED.number)


class StopLatch:
    """A file that exists while the hand is stopped. Any content counts as a Stop, and the text only identifies it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._ending = path.with_name(f"{path.name}.ending")
        self._names = str(path), str(self._ending)

    def read(self) -> Stop | None:
        return _read(self._names[0]) or _read(self._names[1])

    def store(self, stop: Stop) -> Stop:
        """Store a Stop and return what a reader will find, which is UNNUMBERED if a full disk takes
        only an empty file.
        """
        words = f"{STOPPED_WORDS[stop.by]}. The hand stays so until someone resumes."
        try:
            write_private(self.path, f"{words}\nversion {VERSION}, number {stop.number}\n".encode())
        except InputError:
            # A loop may be about to end the older Stop, so that one cannot stand in for the new one.
            if self.read() is not None:
                raise
            touch_private(self.path)
            return UNNUMBERED
        return Stop(stop.by, number=stop.number)

    def end(self, stop: Stop) -> None:
        """Remove that Stop, but never one that another process has stored since."""
        try:
            # The file is moved aside before it is compared, so that nothing can replace it between comparing and
            # removing.
            with contextlib.suppress(FileNotFoundError):
                os.replace(self.path, self._ending)
            found = _read(str(self._ending))
            if found == stop:
                self._ending.unlink()
            elif found is not None:
                os.replace(self._ending, self.path)
            sync_folder(self.path.parent)
        except OSError as error:
            raise InputError(f"{self.path} cannot be removed ({reason(error)}); check the folder.") from error
