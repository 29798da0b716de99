"""The recordings of routines that were not accepted, which are kept so that they can be resumed or studied."""

import contextlib
import dataclasses
import re
import shutil
from dataclasses import dataclass
from pathlib import Path

from myoedge.calibration.records import documents
from myoedge.calibration.records.profile import CODE, code_of, number_of, step_path
from myoedge.calibration.records.shelf import Shelf
from myoedge.calibration.records.wearers import FOLDER, Wearers
from myoedge.calibration.routine.plan import RoutineRequest
from myoedge.calibration.routine.steps import Step, StepKind
from myoedge.edge.common import schema
from myoedge.edge.common.errors import InputError, PlainError
from myoedge.edge.common.files import make_private_folder, private_file
from myoedge.edge.ipc.messages import StreamFacts
from myoedge.edge.recording import Recording, recordingfile

VERSION = 1
IDENTITY = re.compile(rf"{CODE.pattern}-unfinished-[0-9]{{1,9}}")
DOCUMENT = "routine.json"
MAXIMUM = "maximum.npz"  # The maximum lies outside `recordings`, since no decoder is trained on it.
KEPT = 5  # Each wearer keeps this many routines with a clinician, and as many of their own touch-ups.
CUT_OFF = "The routine was cut off, perhaps by a restart."


class DeletedError(PlainError):
    """Another process has deleted the wearer during their routine."""


@dataclass(frozen=True)
class Unfinished:
    """A routine's `routine.json`."""

    id: str
    date: str
    request: RoutineRequest  # The wearer's name is not stored here.
    facts: StreamFacts
    titles: tuple[str, ...]  # The titles cover all steps, recorded or not.
    groups: list[list[int]]
    base: str | None = None  # The routine started from this profile.
    ending: str = CUT_OFF
    is_date_guessed: bool = False

    @classmethod
    def read(cls, folder: Path, identity: str) -> "Unfinished":
        stored = documents.read(folder / DOCUMENT, VERSION)
        return documents.parsed(cls, folder / DOCUMENT, stored | {"id": identity})

    @classmethod
    def damaged(cls, identity: str) -> "Unfinished":
        """Return a stand-in for a routine whose notes are damaged, so that its recordings can still be studied."""
        return cls(
            identity, "?", RoutineRequest(), StreamFacts(0, 0.0), (), [], ending="The routine's notes are damaged."
        )

    @property
    def can_go_on(self) -> bool:
        return bool(self.titles) and not self.request.alone

    def to_json(self) -> schema.Json:
        stored = {"version": VERSION} | dataclasses.asdict(self)
        stored["request"] = {key: value for key, value in vars(self.request).items() if not key.startswith("wearer")}
        return stored


class UnfinishedRoutines:
    """The unfinished routines in the wearers' folders. Steps are written with no lock and no wait for the disk."""

    def __init__(self, shelf: Shelf, wearers: Wearers) -> None:
        self._shelf = shelf
        self._wearers = wearers

    def folder_of(self, identity: str) -> Path:
        return self._wearers.folder_of(code_of(identity)) / identity

    def path(self, identity: str) -> Path:
        if not (IDENTITY.fullmatch(identity) and self.folder_of(identity).is_dir()):
            raise InputError(f"There is no unfinished routine {identity[:40]!r}; list them with myoedge profiles.")
        return self.folder_of(identity)

    def identities(self, code: str | None = None) -> list[str]:
        """List the routines' identities, oldest first."""
        names = (path.name for path in self._shelf.folder.glob(f"{FOLDER}/*/*") if IDENTITY.fullmatch(path.name))
        return sorted((name for name in names if code in (None, code_of(name))), key=number_of)

    def get(self, identity: str) -> Unfinished:
        return Unfinished.read(self.path(identity), identity)

    def all(self, code: str | None = None) -> list[Unfinished]:
        found = []
        for identity in self.identities(code):
            try:
                found.append(self.get(identity))
            except InputError:
                found.append(Unfinished.damaged(identity))
        return found

    def steps_in(self, identity: str) -> int:
        return len(list(self.folder_of(identity).rglob("*.npz")))

    def next_identity(self, code: str) -> str:
        return f"{code}-unfinished-{1 + max(map(number_of, self.identities()), default=0)}"

    def _step_path(self, identity: str, number: int, step: Step) -> Path:
        folder = self.folder_of(identity)
        return folder / MAXIMUM if step.kind == StepKind.MAXIMUM else step_path(folder, number + 1)

    def store(self, routine: Unfinished) -> None:
        if self._wearers.find(code_of(routine.id)) is None:  # A deleted wearer's folder must not come back.
            raise DeletedError("This wearer has been deleted, so nothing more is recorded. Cancel the routine.")
        with contextlib.suppress(InputError):
            if self.get(routine.id).to_json() == routine.to_json():
                return
        documents.write(self.folder_of(routine.id) / DOCUMENT, routine.to_json())

    def store_step(self, routine: Unfinished, number: int, step: Step, recording: Recording) -> Recording:
        """Store one step, and return its recording as mapped from disk, which saves memory."""
        self.store(routine)
        with private_file(self._step_path(routine.id, number, step), is_synced=False) as file:
            recordingfile.write(recording, file)
        return self.step(routine.id, number, step)

    def step(self, identity: str, number: int, step: Step) -> Recording:
        return recordingfile.load(self._step_path(identity, number, step))

    def take_over(self, folder: Path, code: str) -> None:
        """Move another wearer's routine, or a backup's, to this wearer."""
        make_private_folder((own := self.folder_of(self.next_identity(code))).parent)
        folder.rename(own)

    def remove(self, identity: str) -> None:
        shutil.rmtree(self.folder_of(identity), ignore_errors=True)

    def thin_out(self, code: str) -> None:
        """Keep only the newest routines, going by their numbers since dates may be wrong."""
        for is_alone in (False, True):
            alike = [routine for routine in self.all(code) if routine.request.alone == is_alone]
            for routine in alike[:-KEPT]:
                self.remove(routine.id)
