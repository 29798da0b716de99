"""Brings a backup, or a copy of one profile, onto a board. A restore only adds, and reports what it did."""

import contextlib
import dataclasses
import functools
import hashlib
import json
import shutil
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO

from myoedge.calibration.profiles import Profiles
from myoedge.calibration.records import archive, documents, unfinished, wearers
from myoedge.calibration.records.profile import DOCUMENT, MODEL, RECORDINGS, Profile, code_of, number_of
from myoedge.calibration.records.shelf import Shelf, store_model
from myoedge.calibration.records.totals import KINDS
from myoedge.calibration.records.wearers import Wearer, Wearers
from myoedge.calibration.routine.kinds.grips import gestures_of
from myoedge.edge.common import ledger
from myoedge.edge.common.errors import InputError, reason
from myoedge.edge.common.files import make_private_folder, read_text, sync_folder
from myoedge.edge.control.tuning import Tuning
from myoedge.edge.model import Model, modelfile
from myoedge.edge.recording import recordingfile

MAX_NUMBER = 999_999  # A higher profile number would use up the numbers that are left for new profiles.
STAGING = ".restoring.part"


@dataclass
class Restored:
    """What a restore did."""

    wearers: list[str] = field(default_factory=list)  # The wearers are listed by their names on this board.
    added: list[str] = field(default_factory=list)  # These profiles were added.
    already_here: int = 0
    rows: int = 0  # This many rows of totals, practice and touch-ups were added.
    active: str | None = None  # This profile was put on the hand.
    notes: list[str] = field(default_factory=list)

    @property
    def words(self) -> str:
        counts = f"{len(self.added)} profile(s) and {self.rows} row(s) of totals"
        known = [f"{self.already_here} profile(s) were here already."] if self.already_here else []
        return " ".join([f"Restored {counts}, for {', '.join(self.wearers) or 'no one'}.", *known, *self.notes])


def _fingerprint(profile: Profile, model: Model) -> str:
    """Return a hash that is equal for the same calibration and settings, whatever its number or compiled parts."""
    model = modelfile.without_native_code(dataclasses.replace(model, info={}))
    digest = hashlib.sha256(json.dumps([profile.date, profile.kind, modelfile.describe(model)]).encode())
    for stage in model.stages:
        for part in (*(array.tobytes() for array in stage.arrays.values()), *stage.blobs.values()):
            digest.update(part)
    return digest.hexdigest()


def _fingerprints(profiles: Profiles, code: str) -> dict[str, str]:
    found = {}
    for identity in profiles.identities(code):
        with contextlib.suppress(InputError):  # A damaged profile does not count as here, so a restore mends it.
            found[_fingerprint(profiles.profile(identity), profiles.model(identity))] = identity
    return found


def _opens(recording: Path) -> bool:
    with contextlib.suppress(InputError):
        return recordingfile.load(recording).samples > 0
    return False


def _merged(own: list[ledger.Row], incoming: list[ledger.Row], result: Restored) -> list[ledger.Row]:
    """Merge a backup's rows into ours, adding none twice. For a day that both have, the longer count wins."""
    rows = list(own)
    places = {row.slot: number for number, row in enumerate(rows) if row.slot is not None}
    known = Counter(map(repr, rows))
    for row in incoming:
        if known[repr(row)] > 0:
            known[repr(row)] -= 1
        elif (place := places.get(row.slot)) is None:
            rows.append(row)
            result.rows += 1
        elif getattr(row, "worn_s", 0) > getattr(rows[place], "worn_s", 0):
            rows[place] = row
            result.notes.append(f"The backup's totals of {row.date} replace this board's, which were shorter.")
    # The first rows expire first, so the restored rows go there and cannot push out the board's own.
    rows = rows[len(own) :] + rows[: len(own)]
    return rows if len(rows) == len(own) or any(row.boot for row in rows) else sorted(rows, key=lambda row: row.date)


class _Restore:
    """One restore, from a folder into which the file has been unpacked."""

    def __init__(self, profiles: Profiles, staged: Shelf, tuning: Tuning) -> None:
        self._profiles = profiles
        self._staged = staged
        self._tuning = tuning
        self._new_ids: dict[str, str] = {}  # Each profile's identity in the backup maps to its identity here.
        self._known = profiles.wearers.all()
        self.result = Restored()

    def _note(self, words: str) -> None:
        self.result.notes.append(words.replace(f"{self._staged.folder}/", ""))

    def read_totals(self) -> dict[str, list[ledger.Row]]:
        """Read the backup's totals. Raise ValueError for a malformed row."""
        if not (path := self._staged.folder / archive.TOTALS).exists():
            return {}
        stored = json.loads(read_text(path, archive.MAX_MEMBER_BYTES["json"]))
        return {name: [ledger.parse_row(kind, row) for row in stored[name]] for name, kind in KINDS.items()}

    def sound_profiles(self, code: str) -> list[tuple[Profile, str]]:
        """Return a wearer's readable profiles with their fingerprints, stripped of native code since a backup is
        untrusted.
        """
        found = []
        for identity in self._staged.identities(code):
            path = self._staged.folder / identity / MODEL
            try:
                profile = self._staged.profile(identity)
                model = modelfile.load(path, archive.MAX_MEMBER_BYTES["myo"])
                (tuned := profile.tuning.applied_to(model)).check_bounds()
            except ValueError as error:
                self._note(f"The profile {identity} is left out: {reason(error)}.")
                continue
            plain = modelfile.without_native_code(model)
            if any(a.blobs.keys() != b.blobs.keys() for a, b in zip(plain.stages, model.stages, strict=True)):
                store_model(plain, path)
                self._note(
                    f"The profile {identity} has lost its exported parts; export it again if the rig needs them."
                )
            found.append((profile, _fingerprint(profile, tuned)))
        return found

    def bring_wearer(self, incoming: Wearer) -> Wearer:
        people = self._profiles.wearers
        if (wearer := people.find(incoming.code)) is None:
            people.store(
                wearer := dataclasses.replace(
                    incoming, name=people.free_name(incoming.name, self._known), last=None, other=None
                )
            )
            if wearer.name != incoming.name:
                self._note(f"Another wearer here is called {incoming.name}, so this one is now {wearer.name}.")
        elif wearer.name == wearers.name_of_unknown(wearer.code):  # The wearer's name was lost with a damaged file.
            people.store(wearer := dataclasses.replace(wearer, name=people.free_name(incoming.name)))
        elif wearer.name != incoming.name:
            self._note(f"{incoming.name} is called {wearer.name} on this board, and stays so.")
        self.result.wearers.append(wearer.name)
        return wearer

    def bring_profiles(self, wearer: Wearer, incoming: list[tuple[Profile, str]]) -> None:
        profiles = self._profiles
        known = _fingerprints(profiles, wearer.code)
        for profile, fingerprint in incoming:
            if fingerprint in known:
                self._new_ids[profile.id] = known[fingerprint]
                self.result.already_here += 1
                self._mend_recordings(profile.id, known[fingerprint])
                continue
            identity = profile.id
            if number_of(identity) > MAX_NUMBER:
                identity = profiles.next_identity(wearer.code)
            elif (profiles.folder / identity).exists():
                identity = profiles.next_identity(wearer.code)
                self._note(f"This board's profile {profile.id} differs and stays; the backup's is now {identity}.")
            folder = self._staged.folder / profile.id
            changes = {"wearer": wearer.name, "previous": self._new_ids.get(profile.previous or "")}
            documents.write(folder / DOCUMENT, profile.stored | changes)
            folder.rename(profiles.folder / identity)
            self._new_ids[profile.id] = identity
            self.result.added.append(identity)
        sync_folder(profiles.folder)

    def _mend_recordings(self, incoming: str, own: str) -> None:
        for path in sorted(self._staged.path(incoming).glob(f"{RECORDINGS}/*")):
            here = self._profiles.path(own) / RECORDINGS / path.name
            if not _opens(here) and _opens(path):
                make_private_folder(here.parent)
                path.replace(here)
                self._note(f"The recording {path.name} of {own} was missing or damaged, and is the backup's now.")

    def bring_unfinished(self, code: str) -> None:
        kept = self._profiles.unfinished
        staged = unfinished.UnfinishedRoutines(self._staged, Wearers(self._staged))
        known = [(routine.date, routine.request) for routine in kept.all(code)]
        for routine in staged.all(code):
            if (routine.date, routine.request) in known:
                known.remove((routine.date, routine.request))
            else:
                kept.take_over(staged.path(routine.id), code)

    def bring_totals(self, totals: dict[str, list[ledger.Row]], people: list[Wearer]) -> None:
        for name, rows in totals.items():
            if owned := [row for row in rows if row.wearer in {wearer.code for wearer in people}]:
                combine = functools.partial(_merged, result=self.result)
                if dropped := self._profiles.totals.ledgers[name].merge(owned, combine):
                    self._note(f"The oldest {dropped} row(s) of {name} are not kept, as a board keeps 90 days.")

    def recall_last(self, incoming: Wearer) -> None:
        """Restore which profile a wearer wore last, unless they have already worn one on this board."""
        last = self._new_ids.get(incoming.last or "")
        if last and self._profiles.wearers.get(incoming.code).last is None:
            self._profiles.wearers.remember(incoming.code, last=self._new_ids.get(incoming.other or ""))
            self._profiles.wearers.remember(incoming.code, last=last)

    def activate(self, was_active: str | None) -> None:
        """Activate the backup's active profile, if the hand has no model and no other wearer is chosen."""
        profiles = self._profiles
        identity = self._new_ids.get(was_active or "")
        chosen = profiles.chosen(model := profiles.active_model())
        if identity is None or model is not None or (chosen and chosen.code != code_of(identity)):
            return self._note("The hand keeps the calibration that it had.")
        try:
            self._check_grips(identity)
            profiles.activate(identity)
        except InputError as error:
            return self._note(f"No profile is in use yet: {error}")
        self.result.active = identity
        return self._note(f"The profile {identity} of {profiles.profile(identity).wearer} is in use.")

    def _check_grips(self, identity: str) -> None:
        model, cued = self._profiles.model(identity), self._profiles.profile(identity).scores.grips
        now = gestures_of(self._tuning, model) if cued else {}
        # These grips are stored in the model, so they cannot differ.
        own = {number for number, one in model.gestures.items() if one.does or one.name}
        if cued and any(now.get(number) != cued.get(number) for number in {*now, *cued} - own):
            raise InputError(f"this rig's [grips] are not {', '.join(cued.values())}, as at the calibration.")


def _restore(profiles: Profiles, staged: Shelf, tuning: Tuning, manifest: archive.Manifest, origin: str) -> Restored:
    work = _Restore(profiles, staged, tuning)
    work.result.notes += [note[:200] for note in manifest.notes[:10]]
    try:
        totals = work.read_totals()
    except (ValueError, TypeError, KeyError, RecursionError) as error:
        raise InputError(f"{origin} has damaged totals ({reason(error)}); make the backup again.") from error
    people = Wearers(staged).all()
    sound = {wearer.code: work.sound_profiles(wearer.code) for wearer in people}
    if not manifest.sha256 and not any(sound.values()):
        raise InputError(f"{origin} holds no whole profile; copy it again. {' '.join(work.result.notes)}".strip())
    if profiles.active_model() is not None:
        profiles.keep_active()  # The wearer on the hand must come back to their own profile, not to a restored one.
    for incoming in people:
        work.bring_profiles(work.bring_wearer(incoming), sound[incoming.code])
        work.bring_unfinished(incoming.code)
        profiles.outcomes.take_over(Wearers(staged).folder_of(incoming.code), incoming.code)
        work.recall_last(incoming)
    work.bring_totals(totals, people)
    work.activate(manifest.active)
    return work.result


def restore(profiles: Profiles, tuning: Tuning, file: IO[bytes], origin: str) -> Restored:
    """The whole file is checked before anything changes. A restore that was cut off can be done again."""
    folder: Path = profiles.folder / STAGING
    with profiles.changing():
        try:
            make_private_folder(folder)
            manifest = archive.unpack(file, folder, origin)
            return _restore(profiles, Shelf(folder, profiles.calendar), tuning, manifest, origin)
        finally:
            shutil.rmtree(folder, ignore_errors=True)
