"""Wearers and their calibrations. Replacing the rig's model file is the one step that makes a profile active."""

import contextlib
import dataclasses
import json
import re
import secrets
import shutil
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from myoedge.calibration.scores import Scores
from myoedge.edge.common import schema
from myoedge.edge.common.errors import InputError, reason
from myoedge.edge.common.files import atomic_folder, read_text, write_bytes
from myoedge.edge.common.schema import Json
from myoedge.edge.control.tuning import RANGES
from myoedge.edge.decoding.selfcheck import verified_pipeline
from myoedge.edge.model import Model, Thumb, modelfile
from myoedge.edge.model.lock import OFF
from myoedge.edge.recording import Recording, recordingfile

VERSION = 1
PRIVATE_FOLDER = 0o700
PRIVATE_FILE = 0o600
IDENTITY = re.compile(r"[0-9a-f]{8}-[0-9]{4,}")  # wearer, then a running number: names never become paths
LAST_INSTALLED = "active"  # a file with its identity, for when the model file can no longer tell


@dataclass(frozen=True)
class Adjustments:
    """The clinician's settings, where they differ from the fitted model's."""

    speed: float | None = None
    fingers: dict[str, dict[str, float]] = field(default_factory=dict)  # finger -> "gain" or "dead_band" -> value
    thumb: Thumb | None = None
    lock: str | None = None  # the signal, or "off"

    def to_json(self) -> Json:
        return {key: value for key, value in vars(self).items() if value}

    def applied_to(self, model: Model) -> Model:
        outputs = []
        for output in model.outputs:
            own = self.fingers.get(output.name, {})
            gain = own.get("gain", output.gain)
            outputs.append(dataclasses.replace(output, gain=gain, dead_band=own.get("dead_band", output.dead_band)))
        speed = model.speed if self.speed is None else self.speed
        lock = "" if self.lock == OFF else self.lock or model.lock
        return dataclasses.replace(
            model, outputs=tuple(outputs), speed=speed, thumb=self.thumb or model.thumb, lock=lock
        )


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


def _wearer_code(identity: str) -> str:
    return identity.partition("-")[0]


def _unreadable(identity: str, problem: InputError) -> Profile:
    shown = {"wearer": "?", "date": "", "kind": "unreadable", "problem": str(problem)}
    return Profile(identity, shown["wearer"], shown["date"], shown["kind"], shown)


class Profiles:
    """The folder of calibrations, and the model file that holds the active one.

    `prove` raises InputError for a model that the rig would refuse. Nothing becomes active without passing it.
    """

    def __init__(self, folder: Path, model_path: Path, prove: Callable[[Model], object] = verified_pipeline) -> None:
        self.prove = prove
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
        codes = [_wearer_code(profile.id) for profile in history if profile.wearer == wearer]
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
        if model is None:
            if self._model_path.exists():
                shutil.copy(self._model_path, self._model_path.with_suffix(f".unreadable-{secrets.token_hex(2)}"))
            return self._last_installed()
        if (identity := self.identity_of(model)) is None:
            return self.add(wearer, model, "from the desktop")
        if modelfile.has_same_members(self._model_path, self.path(identity) / "model.myo"):
            return identity
        with contextlib.suppress(InputError):  # it has been exported since, or the profile's own copy is damaged
            wearer = self.profile(identity).wearer
        return self.add(wearer, model, "from the desktop", previous=identity)

    def accept(
        self,
        wearer: str,
        model: Model,
        kind: str,
        recordings: Sequence[Recording],
        scores: Scores | None = None,
        last_check: Callable[[], None] = lambda: None,
    ) -> str:
        """If `last_check` raises InputError once the profile is saved, the profile is removed again."""
        self.prove(model)
        identity = self.add(wearer, model, kind, recordings, previous=self.keep_active(wearer), scores=scores)
        stored = self.model(identity)
        try:
            last_check()
        except InputError:
            shutil.rmtree(self.path(identity).rename(self.folder / f".{identity}.part"), ignore_errors=True)
            raise
        self._install(identity, stored)
        return identity

    def model(self, identity: str) -> Model:
        """With the clinician's settings."""
        return self.profile(identity).tuning.applied_to(modelfile.load(self.path(identity) / "model.myo"))

    def recordings(self, identity: str) -> list[Recording]:
        """The steps of its routine, if it came from one."""
        return [recordingfile.load(path) for path in sorted(self.path(identity).glob("recordings/step-*.npz"))]

    def of_the_same_wearer(self, identity: str) -> list[Profile]:
        return [profile for profile in self.history() if _wearer_code(profile.id) == _wearer_code(identity)]

    def _install(self, identity: str, model: Model) -> None:
        modelfile.save(model, self._model_path, PRIVATE_FILE)
        with contextlib.suppress(InputError):  # the change has happened, and must not be reported as failed
            write_bytes(self.folder / LAST_INSTALLED, identity.encode(), PRIVATE_FILE)

    def _last_installed(self) -> str | None:
        """Without the note, the newest profile; but never a guess between wearers."""
        identities = self._identities()
        with contextlib.suppress(InputError):
            if (noted := read_text(self.folder / LAST_INSTALLED).strip()) in identities:
                return noted
        return identities[-1] if len(set(map(_wearer_code, identities))) == 1 else None

    def activate(self, identity: str) -> None:
        self.prove(model := self.model(identity))
        self.keep_active(self.profile(identity).wearer)
        self._install(identity, model)

    def _before(self, identity: str) -> str | None:
        """What was active before it, if that was the same wearer's; or else that wearer's last one before it."""
        own = [other for other in self._identities() if _wearer_code(other) == _wearer_code(identity)]
        with contextlib.suppress(InputError):
            if (previous := self.profile(identity).previous) in own:
                return previous
        earlier = own[: own.index(identity)]
        return earlier[-1] if earlier else None

    def to_roll_back_to(self, active_model: Model | None) -> str | None:
        if active_model is not None:
            active = self.identity_of(active_model)
            return active and self._before(active)
        lost = self._last_installed()
        return lost and (self._before(lost) or lost)  # its profile still has a copy

    def roll_back(self) -> str:
        if not (previous := self.to_roll_back_to(self.active_model())):
            raise InputError("No profile of this wearer came before the active one; choose one from the history.")
        try:
            self.activate(previous)
        except InputError:
            if self.active_model() is not None or not (lost := self._last_installed()):
                raise
            self.activate(previous := lost)  # better its own copy than no model
        return previous

    def tune(self, key: str, value: float, finger: str | None = None) -> None:
        if key not in RANGES or not RANGES[key][0] <= value <= RANGES[key][1]:
            raise InputError(f"That setting is out of range; the ranges are {RANGES}.")
        profile = self._to_adjust()
        if key == "speed":
            self._adjust(profile, dataclasses.replace(profile.tuning, speed=value))
        elif finger is not None and finger in profile.outputs:
            fingers = profile.tuning.fingers | {finger: profile.tuning.fingers.get(finger, {}) | {key: value}}
            self._adjust(profile, dataclasses.replace(profile.tuning, fingers=fingers))
        else:
            raise InputError("The active profile has no such finger; reload the page.")

    def set_thumb(self, thumb: Thumb) -> None:
        profile = self._to_adjust()
        self._adjust(profile, dataclasses.replace(profile.tuning, thumb=thumb))

    def set_lock(self, signal: str) -> None:
        profile = self._to_adjust()
        self._adjust(profile, dataclasses.replace(profile.tuning, lock=signal or OFF))

    def _to_adjust(self) -> Profile:
        if self.active_model() is None or (identity := self.keep_active("Wearer")) is None:
            raise InputError("No profile is active; calibrate first.")
        return self.profile(identity)

    def _adjust(self, profile: Profile, tuning: Adjustments) -> None:
        self.prove(model := tuning.applied_to(self.model(profile.id)))
        _store(self.path(profile.id), profile.stored | {"tuning": tuning.to_json()})
        self._install(profile.id, model)
