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
UNNUMBERED = Stop()  # what a file says that is empty or cannot be read


def _read(path: str) -> Stop | None:
    try:
        os.stat(path)  # The loop looks ten times a second, and this is the quickest way to find nothing.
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
    """A file that exists while the hand is stopped. Whatever it holds, it is a Stop; its text only tells which."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._ending = path.with_name(f"{path.name}.ending")
        self._names = str(path), str(self._ending)

    def read(self) -> Stop | None:
        return _read(self._names[0]) or _read(self._names[1])

    def store(self, stop: Stop) -> Stop:
        """Returns what a reader will find, which is less if the disk has room for a name but not for a text."""
        words = f"{STOPPED_WORDS[stop.by]}. The hand stays so until someone resumes."
        try:
            write_private(self.path, f"{words}\nversion {VERSION}, number {stop.number}\n".encode())
        except InputError:
            if self.read() is not None:  # A loop may be about to end that older Stop, so it cannot stand for this one.
                raise
            touch_private(self.path)
            return UNNUMBERED
        return Stop(stop.by, number=stop.number)

    def end(self, stop: Stop) -> None:
        """Remove that Stop, but never one that another process has stored since."""
        try:
            # The file is moved aside before it is compared, so that nothing can replace it between the two.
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
