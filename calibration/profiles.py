"""Wearers and their calibrations. Replacing the rig's model file is the one step that makes a profile active."""

import dataclasses
import json
import re
import secrets
import shutil
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from myoedge.edge.common.errors import InputError, reason
from myoedge.edge.common.files import atomic_folder, read_text, write_bytes
from myoedge.edge.control.tuning import RANGES
from myoedge.edge.model import Model, modelfile
from myoedge.edge.recording import Recording, recordingfile

VERSION = 1
PRIVATE_FOLDER, PRIVATE_FILE = 0o700, 0o600
IDENTITY = re.compile(r"[0-9a-f]{8}-[0-9]{4,}")  # wearer, then a running number: names never become paths

Entry = dict[str, Any]


def _store(folder: Path, entry: Entry) -> None:
    write_bytes(folder / "profile.json", json.dumps(entry, indent=1).encode(), PRIVATE_FILE)


class Profiles:
    def __init__(self, folder: Path, model_path: Path) -> None:
        self.folder, self._model_path = folder, model_path

    def prepare(self) -> None:
        """Make the folder, and clear away what a killed calibration left."""
        self.folder.mkdir(PRIVATE_FOLDER, parents=True, exist_ok=True)
        for stale in self.folder.glob(".*.part"):
            shutil.rmtree(stale, ignore_errors=True)

    def path(self, identity: str) -> Path:
        if not (IDENTITY.fullmatch(identity) and (self.folder / identity).is_dir()):
            raise InputError(f"{self.folder} has no profile {identity[:40]!r}; list them with myoedge profiles.")
        return self.folder / identity

    def entry(self, identity: str) -> Entry:
        path = self.path(identity) / "profile.json"
        try:
            entry = dict(json.loads(read_text(path)))
            version, _ = int(entry["version"]), entry["wearer"] + entry["date"] + entry["kind"]
        except (ValueError, TypeError, KeyError) as error:
            raise InputError(f"{path} is damaged ({reason(error)}); restore it, or move its folder away.") from error
        if version > VERSION:
            raise InputError(f"{path} has profile format {version}, newer than this myoedge; upgrade myoedge.")
        return entry | {"id": identity}

    def _identities(self) -> list[str]:
        names = [path.name for path in self.folder.glob("*") if IDENTITY.fullmatch(path.name)]
        return sorted(names, key=lambda name: int(name.partition("-")[2]))

    def history(self) -> list[Entry]:
        """Oldest first. A profile that cannot be read is listed as such, and hides no other."""
        entries = []
        for identity in self._identities():
            try:
                entries.append(self.entry(identity))
            except InputError as error:
                entries.append({"id": identity, "wearer": "?", "date": "", "kind": "unreadable", "problem": str(error)})
        return entries

    def active_model(self) -> Model | None:
        try:
            return modelfile.load(self._model_path)
        except InputError:
            return None

    def identity_of(self, model: Model | None) -> str | None:
        identity = model and model.info.get("profile")
        return str(identity) if identity in self._identities() else None

    def add(self, wearer: str, model: Model, kind: str, recordings: Sequence[Recording] = (), **facts: Any) -> str:
        self.folder.mkdir(PRIVATE_FOLDER, parents=True, exist_ok=True)
        history = self.history()
        known = [entry["id"][:8] for entry in history if entry["wearer"] == wearer]
        number = int(history[-1]["id"][9:]) + 1 if history else 1
        identity = f"{known[0] if known else secrets.token_hex(4)}-{number:04}"
        entry = {"version": VERSION, "wearer": wearer, "date": time.strftime("%Y-%m-%d %H:%M"), "kind": kind}
        entry |= {"decoder": model.decoder, "target": model.target, "outputs": model.columns, "training": model.info}
        with atomic_folder(self.folder / identity, PRIVATE_FOLDER) as folder:
            marked = dataclasses.replace(model, info=model.info | {"profile": identity})
            modelfile.save(marked, folder / "model.myo", PRIVATE_FILE)
            (folder / "recordings").mkdir(PRIVATE_FOLDER)
            for n, recording in enumerate(recordings, 1):
                recordingfile.save(recording, folder / "recordings" / f"step-{n:02}.npz", PRIVATE_FILE)
            _store(folder, entry | facts)
        return identity

    def keep_active(self, wearer: str) -> str | None:
        """The active profile. A model that came from elsewhere first becomes one, so that it is never lost."""
        model = self.active_model()
        if model is None and self._model_path.exists():
            shutil.copy(self._model_path, self._model_path.with_suffix(f".unreadable-{secrets.token_hex(2)}"))
        if model is None or self.identity_of(model):
            return self.identity_of(model)
        return self.add(wearer, model, "from the desktop")

    def accept(self, wearer: str, model: Model, kind: str, recordings: Sequence[Recording], **facts: Any) -> str:
        identity = self.add(wearer, model, kind, recordings, previous=self.keep_active(wearer), **facts)
        self._install(identity)
        return identity

    def model(self, identity: str) -> Model:
        """With the clinician's settings."""
        model, tuning = modelfile.load(self.path(identity) / "model.myo"), self.entry(identity).get("tuning", {})
        model.speed = tuning.get("speed", model.speed)
        model.outputs = tuple(
            dataclasses.replace(o, **tuning.get("fingers", {}).get(o.name, {})) for o in model.outputs
        )
        return model

    def _install(self, identity: str) -> None:
        modelfile.save(self.model(identity), self._model_path, PRIVATE_FILE)

    def activate(self, identity: str) -> None:
        self.keep_active(self.entry(identity)["wearer"])
        self._install(identity)

    def roll_back(self) -> str:
        active = self.identity_of(self.active_model())
        if not (previous := active and self.entry(active).get("previous")):
            raise InputError("No profile came before the active one; choose one from the history.")
        self.activate(previous)
        return str(previous)

    def tune(self, key: str, value: float, finger: str | None = None) -> None:
        if key not in RANGES or not RANGES[key][0] <= value <= RANGES[key][1]:
            raise InputError(f"That setting is out of range; the ranges are {RANGES}.")
        if (identity := self.keep_active("Wearer")) is None:
            raise InputError("No profile is active; calibrate first.")
        entry = self.entry(identity)
        tuning = entry.setdefault("tuning", {})
        if key != "speed" and finger not in entry["outputs"]:
            raise InputError("The active profile has no such finger; reload the page.")
        (tuning if key == "speed" else tuning.setdefault("fingers", {}).setdefault(finger, {}))[key] = value
        _store(self.path(identity), {name: item for name, item in entry.items() if name != "id"})
        self._install(identity)
