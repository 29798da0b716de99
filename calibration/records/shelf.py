"""The folder of profiles, in which one process at a time makes changes."""

import contextlib
import dataclasses
import shutil
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path

from myoedge.calibration.records import documents
from myoedge.calibration.records.profile import (
    DOCUMENT,
    IDENTITY,
    MODEL,
    VERSION,
    Profile,
    code_of,
    number_of,
    step_path,
)
from myoedge.edge.common.dates import Calendar
from myoedge.edge.common.errors import InputError, reason
from myoedge.edge.common.files import PRIVATE_FOLDER, BusyError, atomic_folder, locked, private_file, sync_folder
from myoedge.edge.common.schema import Json
from myoedge.edge.model import Model, modelfile
from myoedge.edge.recording import Recording, recordingfile

LOCK = "profiles.lock"


def store_model(model: Model, path: Path) -> None:
    with private_file(path) as file:
        modelfile.write(model, file)


class Shelf:
    """The profiles on disk. Reading needs no lock, since every file and folder appears atomically."""

    def __init__(self, folder: Path, calendar: Calendar | None = None) -> None:
        self.folder = folder
        self.calendar = calendar or Calendar(folder)
        self._turn = threading.RLock()
        self._is_held = False

    @contextlib.contextmanager
    def changing(self, patience_s: float | None = None) -> Iterator[None]:
        """Lock out other processes and threads. Calls may be nested. Raise BusyError after `patience_s`."""
        if not self._turn.acquire(timeout=-1 if patience_s is None else patience_s):
            raise BusyError
        with contextlib.ExitStack() as stack:
            stack.callback(self._turn.release)
            if not self._is_held:
                stack.enter_context(locked(self.folder / LOCK, patience_s))
                self._is_held = True
                stack.callback(setattr, self, "_is_held", False)
                self._tidy()
            yield

    def _tidy(self) -> None:
        """Remove temporary folders. Only the lock's holder makes them, so whoever left one has died."""
        for stale in filter(Path.is_dir, self.folder.glob(".*.part")):
            shutil.rmtree(stale, ignore_errors=True)

    def discard(self, folder: Path) -> None:
        """Remove a folder atomically, by renaming it first. Call this while `changing`."""
        try:
            if folder.exists():
                shutil.rmtree(folder.rename(self.folder / f".{folder.name}.part"))
                sync_folder(self.folder)
        except OSError as error:
            raise InputError(f"{folder} cannot be removed ({reason(error)}); check who owns it.") from error

    def path(self, identity: str) -> Path:
        if not (IDENTITY.fullmatch(identity) and (self.folder / identity).is_dir()):
            raise InputError(f"{self.folder} has no profile {identity[:40]!r}; list them with myoedge profiles.")
        return self.folder / identity

    def identities(self, code: str | None = None) -> list[str]:
        """List the profiles' identities, oldest first, for all wearers or for the one with `code`."""
        names = (path.name for path in self.folder.glob("*") if IDENTITY.fullmatch(path.name))
        return sorted(
            (name for name in names if code in (None, code_of(name))), key=lambda name: (number_of(name), name)
        )

    def profile(self, identity: str) -> Profile:
        return Profile.read(self.path(identity), identity)

    def history(self, code: str | None = None) -> list[Profile]:
        """List the profiles. One that cannot be read is listed as unreadable, and hides no other."""
        found = []
        for identity in self.identities(code):
            try:
                found.append(self.profile(identity))
            except InputError as error:
                found.append(Profile.unreadable(identity, error))
        return found

    def model(self, identity: str) -> Model:
        """Load a profile's model with the clinician's settings."""
        return self.profile(identity).model_in(self.path(identity))

    def recordings(self, identity: str) -> list[Recording]:
        """Load the steps of a profile's routine, if the profile came from one."""
        return [recordingfile.load(path) for path in sorted(self.path(identity).glob("recordings/step-*.npz"))]

    def next_identity(self, code: str) -> str:
        return f"{code}-{1 + max(map(number_of, self.identities()), default=0):04}"

    def add(self, code: str, model: Model, recordings: Sequence[Recording], facts: Json) -> str:
        """Store a new profile. `facts` go into its `profile.json`, beside the date and the model's own facts."""
        with self.changing():
            identity = self.next_identity(code)
            now = self.calendar.now()
            stored: Json = {"version": VERSION, "date": now.minute} | facts
            stored |= {"decoder": model.decoder, "target": model.target, "outputs": model.columns}
            stored["training"] = model.info
            if now.is_guess:
                stored["is_date_guessed"] = True
            with atomic_folder(self.folder / identity, PRIVATE_FOLDER) as folder:
                store_model(dataclasses.replace(model, info=model.info | {"profile": identity}), folder / MODEL)
                for number, recording in enumerate(recordings, 1):
                    with private_file(step_path(folder, number)) as file:
                        recordingfile.write(recording, file)
                documents.write(folder / DOCUMENT, stored)
            return identity

    def amend(self, identity: str, **changes: object) -> None:
        with self.changing():
            documents.write(self.path(identity) / DOCUMENT, self.profile(identity).stored | changes)
