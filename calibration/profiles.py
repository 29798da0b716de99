"""Wearers and their calibrations. Replacing the rig's model file is the one step that makes a profile active."""

import dataclasses
import json
import re
import secrets
import shutil
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from myoedge.calibration.scores import Scores
from myoedge.edge.common import schema
from myoedge.edge.common.errors import InputError, reason
from myoedge.edge.common.files import atomic_folder, read_text, write_bytes
from myoedge.edge.common.schema import Json
from myoedge.edge.control.tuning import RANGES
from myoedge.edge.model import Model, modelfile
from myoedge.edge.recording import Recording, recordingfile

VERSION = 1
PRIVATE_FOLDER = 0o700
PRIVATE_FILE = 0o600
IDENTITY = re.compile(r"[0-9a-f]{8}-[0-9]{4,}")  # wearer, then a running number: names never become paths


@dataclass(frozen=True)
class Adjustments:
    """The clinician's settings, where they differ from the fitted model's."""

    speed: float | None = None
    fingers: dict[str, dict[str, float]] = field(default_factory=dict)  # finger -> "gain" or "dead_band" -> value

    def applied_to(self, model: Model) -> Model:
        outputs = []
        for output in model.outputs:
            own = self.fingers.get(output.name, {})
            gain = own.get("gain", output.gain)
            outputs.append(dataclasses.replace(output, gain=gain, dead_band=own.get("dead_band", output.dead_band)))
        speed = model.speed if self.speed is None else self.speed
        return dataclasses.replace(model, outputs=tuple(outputs), speed=speed)


@dataclass(frozen=True)
class Profile:
    """A calibration's `profile.json`."""

    id: str
    wearer: str
    date: str
    kind: str
    stored: Json  # the whole file, so that what we do not read is still listed, and written back
    outputs: tuple[str, ...] = ()
    previous: str | None = None  # the profile that was active before
    tuning: Adjustments = field(default_factory=Adjustments)

    @property
    def scores(self) -> Scores:
        """Parsed only for the report, so that an odd score never keeps a profile from being worn."""
        return schema.parse(Scores, self.stored.get("scores") or {}, ignore_unknown=True)

    def to_json(self) -> Json:
        return self.stored | {"id": self.id}


def _store(folder: Path, stored: Json) -> None:
    write_bytes(folder / "profile.json", json.dumps(stored, indent=1).encode(), PRIVATE_FILE)


def _unreadable(identity: str, problem: InputError) -> Profile:
    shown = {"wearer": "?", "date": "", "kind": "unreadable", "problem": str(problem)}
    return Profile(identity, shown["wearer"], shown["date"], shown["kind"], shown)


class Profiles:
    """The folder of calibrations, and the model file that holds the active one."""

    def __init__(self, folder: Path, model_path: Path) -> None:
        self.folder = folder
        self._model_path = model_path

    def prepare(self) -> None:
        """Make the folder, and clear away what a killed calibration left."""
        self.folder.mkdir(PRIVATE_FOLDER, parents=True, exist_ok=True)
        for stale in self.folder.glob(".*.part"):
            shutil.rmtree(stale, ignore_errors=True)

    def path(self, identity: str) -> Path:
        if not (IDENTITY.fullmatch(identity) and (self.folder / identity).is_dir()):
            raise InputError(f"{self.folder} has no profile {identity[:40]!r}; list them with myoedge profiles.")
        return self.folder / identity

    def profile(self, identity: str) -> Profile:
        path = self.path(identity) / "profile.json"
        try:
            stored = dict(json.loads(read_text(path)))
            if (version := int(stored["version"])) <= VERSION:
                return schema.parse(Profile, stored | {"id": identity, "stored": stored}, ignore_unknown=True)
        except (ValueError, TypeError, KeyError) as error:
            raise InputError(f"{path} is damaged ({reason(error)}); restore it, or move its folder away.") from error
        raise InputError(f"{path} has profile format {version}, newer than this myoedge; upgrade myoedge.")

    def _identities(self) -> list[str]:
        names = [path.name for path in self.folder.glob("*") if IDENTITY.fullmatch(path.name)]
        return sorted(names, key=lambda name: int(name.partition("-")[2]))

    def history(self) -> list[Profile]:
        """Oldest first. A profile that cannot be read is listed as such, and hides no other."""
        found = []
        for identity in self._identities():
            try:
                found.append(self.profile(identity))
            except InputError as error:
                found.append(_unreadable(identity, error))
        return found

    def active_model(self) -> Model | None:
        try:
            return modelfile.load(self._model_path)
        except InputError:
            return None

    def identity_of(self, model: Model | None) -> str | None:
        identity = model and model.info.get("profile")
        return str(identity) if identity in self._identities() else None

    def _new_identity(self, wearer: str) -> str:
        history = self.history()
        codes = [profile.id.partition("-")[0] for profile in history if profile.wearer == wearer]
        number = int(history[-1].id.partition("-")[2]) + 1 if history else 1
        return f"{codes[0] if codes else secrets.token_hex(4)}-{number:04}"

    def add(
        self,
        wearer: str,
        model: Model,
        kind: str,
        recordings: Sequence[Recording] = (),
        *,
        previous: str | None = None,
        scores: Scores | None = None,
    ) -> str:
        self.folder.mkdir(PRIVATE_FOLDER, parents=True, exist_ok=True)
        identity = self._new_identity(wearer)
        stored = {"version": VERSION, "wearer": wearer, "date": time.strftime("%Y-%m-%d %H:%M"), "kind": kind}
        stored |= {"decoder": model.decoder, "target": model.target, "outputs": model.columns, "training": model.info}
        stored["previous"] = previous
        if scores is not None:
            stored["scores"] = scores.to_json()
        with atomic_folder(self.folder / identity, PRIVATE_FOLDER) as folder:
            marked = dataclasses.replace(model, info=model.info | {"profile": identity})
            modelfile.save(marked, folder / "model.myo", PRIVATE_FILE)
            (folder / "recordings").mkdir(PRIVATE_FOLDER)
            for n, recording in enumerate(recordings, 1):
                recordingfile.save(recording, folder / "recordings" / f"step-{n:02}.npz", PRIVATE_FILE)
            _store(folder, stored)
        return identity

    def keep_active(self, wearer: str) -> str | None:
        """The active profile. A model that came from elsewhere first becomes one, so that it is never lost."""
        model = self.active_model()
        if model is None and self._model_path.exists():
            shutil.copy(self._model_path, self._model_path.with_suffix(f".unreadable-{secrets.token_hex(2)}"))
        if model is None or self.identity_of(model):
            return self.identity_of(model)
        return self.add(wearer, model, "from the desktop")

    def accept(
        self, wearer: str, model: Model, kind: str, recordings: Sequence[Recording], scores: Scores | None = None
    ) -> str:
        identity = self.add(wearer, model, kind, recordings, previous=self.keep_active(wearer), scores=scores)
        self._install(identity)
        return identity

    def model(self, identity: str) -> Model:
        """With the clinician's settings."""
        return self.profile(identity).tuning.applied_to(modelfile.load(self.path(identity) / "model.myo"))

    def _install(self, identity: str) -> None:
        modelfile.save(self.model(identity), self._model_path, PRIVATE_FILE)

    def activate(self, identity: str) -> None:
        self.keep_active(self.profile(identity).wearer)
        self._install(identity)

    def roll_back(self) -> str:
        active = self.identity_of(self.active_model())
        if not (previous := active and self.profile(active).previous):
            raise InputError("No profile came before the active one; choose one from the history.")
        self.activate(previous)
        return previous

    def tune(self, key: str, value: float, finger: str | None = None) -> None:
        if key not in RANGES or not RANGES[key][0] <= value <= RANGES[key][1]:
            raise InputError(f"That setting is out of range; the ranges are {RANGES}.")
        if (identity := self.keep_active("Wearer")) is None:
            raise InputError("No profile is active; calibrate first.")
        profile = self.profile(identity)
        tuning = profile.stored.setdefault("tuning", {})
        if key == "speed":
            tuning[key] = value
        elif finger in profile.outputs:
            tuning.setdefault("fingers", {}).setdefault(finger, {})[key] = value
        else:
            raise InputError("The active profile has no such finger; reload the page.")
        _store(self.path(identity), profile.stored)
        self._install(identity)
