"""Writes a backup of all wearers or of one wearer, or a copy of one profile."""

import io
import json
from collections.abc import Iterable
from pathlib import Path
from typing import IO

from myoedge.calibration.profiles import Profiles
from myoedge.calibration.records import archive, unfinished, wearers
from myoedge.calibration.records.profile import MODEL, code_of
from myoedge.calibration.records.totals import KINDS
from myoedge.calibration.records.wearers import Wearer
from myoedge.edge.common import ledger
from myoedge.edge.common.errors import InputError
from myoedge.edge.model import modelfile


def _files_under(folders: Iterable[Path], root: Path) -> dict[str, Path]:
    found = {path.relative_to(root).as_posix(): path for folder in folders for path in sorted(folder.rglob("*"))}
    return {name: path for name, path in found.items() if path.is_file() and not path.is_symlink()}


def copy_of(profiles: Profiles, identity: str) -> archive.Members:
    """List the files of one profile or unfinished routine.

    The model gets the clinician's settings, so it works alone.
    """
    is_profile = not unfinished.IDENTITY.fullmatch(identity)
    folder = profiles.path(identity) if is_profile else profiles.unfinished.path(identity)
    members: archive.Members = {**_files_under([folder], folder.parent)}
    try:
        if is_profile:
            modelfile.write(profiles.model(identity), tuned := io.BytesIO())
            members[f"{identity}/{MODEL}"] = tuned.getvalue()
    except InputError:
        pass  # A damaged profile is copied as it is, so that an engineer can look at it.
    return members


def _totals(profiles: Profiles, wearer: Wearer | None, notes: list[str]) -> bytes:
    rows: dict[str, list[ledger.Row]] = {name: [] for name in KINDS}
    for name, one in profiles.totals.of_every_rig():
        try:
            rows[name] += [row for row in one.read() if wearer is None or row.wearer == wearer.code]
        except InputError:
            notes.append(f"The backup lacks some totals, since {one.path.name} cannot be read.")
    stored = {name: list(map(ledger.as_json, ledger.joined(found))) for name, found in rows.items()}
    return json.dumps({"version": ledger.VERSION} | stored).encode()


def write(profiles: Profiles, file: IO[bytes], wearer: Wearer | None = None) -> list[str]:
    """Write a backup, and return notes on anything that had to be left out."""
    notes: list[str] = []
    with profiles.changing():
        # A model that was copied to the board by hand first becomes a profile.
        active = profiles.keep_active() if profiles.active_model() else None
        people = profiles.wearers.all() if wearer is None else [wearer := profiles.wearers.kept(wearer)]
        codes = [person.code for person in people]
        folders = [profiles.folder / identity for identity in profiles.identities() if code_of(identity) in codes]
        folders += map(profiles.wearers.folder_of, codes)
        files = _files_under(folders, profiles.folder)
        members: archive.Members = {name: path for name, path in files.items() if archive.MEMBER.fullmatch(name)}
        for person in people:
            members[f"{wearers.FOLDER}/{person.code}/{wearers.DOCUMENT}"] = json.dumps(person.to_json()).encode()
        members[archive.TOTALS] = _totals(profiles, wearer, notes)
        is_included = active is not None and code_of(active) in codes
        archive.write(
            file,
            members,
            archive.Manifest(profiles.calendar.now().minute, active if is_included else None, notes=notes),
        )
    return notes
