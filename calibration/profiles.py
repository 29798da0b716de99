"""Decides whose fitting is on the hand. A profile becomes active in one step, by replacing the rig's model file.

The chosen wearer is the owner of that file, so the two can never disagree. A note on disk names the chosen wearer only
while there is no model.
"""

import contextlib
import secrets
import shutil
from collections.abc import Callable, Sequence
from pathlib import Path

from myoedge.calibration.records.outcomes import OutcomeStore
from myoedge.calibration.records.profile import CODE, FROM_THE_DESKTOP, MODEL, UNREADABLE, Adjustments, code_of
from myoedge.calibration.records.shelf import Shelf, store_model
from myoedge.calibration.records.totals import Totals
from myoedge.calibration.records.unfinished import UnfinishedRoutines
from myoedge.calibration.records.wearers import NAMELESS_IN_OLD_STORES, UNNAMED, Wearer, Wearers
from myoedge.calibration.scores import Scores
from myoedge.edge.common.dates import Calendar
from myoedge.edge.common.errors import InputError, reason
from myoedge.edge.common.files import read_text, remove_scratch_files, sync_folder, write_private
from myoedge.edge.common.schema import Json
from myoedge.edge.decoding.selfcheck import verified_pipeline
from myoedge.edge.model import Model, modelfile
from myoedge.edge.recording import Recording

NOTE = "active"  # This file names the profile last installed, or a wearer who was chosen without one.
RECOVERED = "recovered from the hand"


class Profiles(Shelf):
    """A rig's records, and the model file that holds the active profile.

    `prove` raises InputError for a model that the rig would refuse. Nothing becomes active without passing it.
    """

    def __init__(
        self,
        folder: Path,
        model_path: Path,
        prove: Callable[[Model], object] = verified_pipeline,
        rig_name: str = "rig.toml",
        calendar: Calendar | None = None,
    ) -> None:
        super().__init__(folder, calendar)
        self.prove = prove
        self.model_path = model_path
        self.wearers = Wearers(self)
        self.unfinished = UnfinishedRoutines(self, self.wearers)
        self.outcomes = OutcomeStore(self.wearers)
        self.totals = Totals(folder, rig_name, self.calendar)

    def _tidy(self) -> None:
        super()._tidy()
        for path in (self.model_path, self.folder / NOTE):  # Half a model file is still a wearer's data.
            remove_scratch_files(path)
        with contextlib.suppress(InputError):
            self._give_every_total_an_owner()

    def tidy_if_free(self) -> None:
        if self.folder.is_dir():
            with contextlib.suppress(InputError), self.changing(0):
                pass

    def _give_every_total_an_owner(self) -> None:
        """Create unnamed wearers for totals without one, which hand-copied models and earlier releases leave."""
        known = self.wearers.all()
        for code in sorted(self.totals.codes() - {wearer.code for wearer in known}):
            owner = Wearer(code if CODE.fullmatch(code) else "", self.wearers.free_name(UNNAMED), is_unnamed=True)
            if not owner.code:
                model = self.active_model()
                filed_by_a_slider = (one for one in known if one.is_unnamed and one.name == NAMELESS_IN_OLD_STORES)
                worn = self.chosen(model) if model and not self.identity_of(model) else None
                owner = worn or next(filed_by_a_slider, owner)
            if (owner := self.wearers.kept(owner)).code != code:
                self.totals.hand_over(code, owner.code)

    def active_model(self) -> Model | None:
        try:
            return modelfile.load(self.model_path)
        except InputError:
            return None

    def model_stamp(self) -> tuple[int, ...]:
        """Return a value that changes with the model file, and is empty while there is no file."""
        try:
            found = self.model_path.stat()
        except OSError:
            return ()
        return found.st_ino, found.st_size, found.st_ctime_ns

    def identity_of(self, model: Model | None) -> str | None:
        identity = model and model.info.get("profile")
        return str(identity) if identity in self.identities() else None

    def _noted(self) -> str | None:
        """Return what the note names. Without a note, return the newest profile if the board has only one wearer."""
        identities = self.identities()
        with contextlib.suppress(InputError):
            noted = read_text(self.folder / NOTE).strip()
            if noted in identities or not noted or self.wearers.find(noted):
                return noted or None
        return identities[-1] if len(set(map(code_of, identities))) == 1 else None

    def _last_installed(self) -> str | None:
        return noted if (noted := self._noted()) in self.identities() else None

    def chosen(self, active_model: Model | None) -> Wearer | None:
        """Return the chosen wearer. A model that names no known wearer belongs to an unnamed one of its own."""
        if active_model is None:
            return self.wearers.find(code_of(self._noted() or ""))
        code = active_model.wearer_code
        return self.wearers.find(code) or Wearer(code, self.wearers.free_name(UNNAMED), is_unnamed=True)

    def last_of(self, wearer: Wearer) -> str | None:
        readable = [profile.id for profile in self.history(wearer.code) if profile.kind != UNREADABLE]
        return wearer.last if wearer.last in readable else next(reversed(readable), None)

    def _set_aside_unreadable_model(self) -> None:
        """Move an unreadable model file to its wearer's folder. It cannot be copied, since root may own it."""
        name = f"unreadable-{secrets.token_hex(2)}"
        wearer = self.chosen(None)
        if wearer is not None:
            self.wearers.store(wearer)
        aside = self.wearers.folder_of(wearer.code) / name if wearer else self.model_path.with_suffix(f".{name}")
        try:
            shutil.move(self.model_path, aside)
        except OSError as error:
            raise InputError(f"{self.model_path} cannot be moved ({reason(error)}); check its folder.") from error

    def keep_active(self) -> str | None:
        """Return the active profile.

        A model that came from elsewhere first becomes a profile, so that it is never lost.
        """
        with self.changing():
            if (model := self.active_model()) is None:
                if self.model_path.exists():
                    self._set_aside_unreadable_model()
                return self._last_installed()
            kind = FROM_THE_DESKTOP
            if identity := self.identity_of(model):
                try:
                    self.profile(identity)
                except InputError:
                    kind = RECOVERED
                if kind != RECOVERED and modelfile.has_same_members(self.model_path, self.path(identity) / MODEL):
                    self.wearers.remember(code_of(identity), last=identity)
                    return identity
            owner = self.chosen(model)
            assert owner is not None
            identity = self.file(owner, model, kind, previous=identity)
            self.install(identity, self.model(identity))
            return identity

    def file(
        self,
        wearer: Wearer,
        model: Model,
        kind: str,
        recordings: Sequence[Recording] = (),
        *,
        previous: str | None = None,
        scores: Scores | None = None,
    ) -> str:
        """Add a profile to a wearer's history, without making it active."""
        with self.changing():
            wearer = self.wearers.kept(wearer)
            if previous is None or code_of(previous) != wearer.code:
                previous = self.last_of(wearer)
            facts: Json = {"wearer": wearer.name, "kind": kind, "previous": previous}
            if scores is not None:
                facts["scores"] = scores.to_json()
            return self.add(wearer.code, model, recordings, facts)

    def accept(
        self,
        wearer: Wearer,
        model: Model,
        kind: str,
        recordings: Sequence[Recording] = (),
        scores: Scores | None = None,
        last_check: Callable[[], None] = lambda: None,
    ) -> str:
        """Save a model as a profile and make it active.

        If `last_check` raises InputError, the profile is removed again.
        """
        self.prove(model)
        with self.changing():
            identity = self.file(wearer, model, kind, recordings, previous=self.keep_active(), scores=scores)
            stored = self.model(identity)
            try:
                last_check()
            except InputError:
                self.discard(self.path(identity))
                raise
            self.install(identity, stored)
            return identity

    def _note(self, text: str) -> None:
        write_private(self.folder / NOTE, text.encode())

    def install(self, identity: str, model: Model) -> None:
        """Make a profile active. Call this while `changing`, after `prove` and `keep_active`."""
        store_model(model, self.model_path)
        with contextlib.suppress(InputError):  # The change has happened, and must not be reported as failed.
            self._note(identity)
        self.wearers.remember(code_of(identity), last=identity)

    def clear(self, code: str) -> None:
        """Leave the hand with no model, so that it cannot act on another wearer's."""
        self._note(code)
        try:
            self.model_path.unlink(missing_ok=True)
            if self.model_path.parent.exists():
                sync_folder(self.model_path.parent)
        except OSError as error:
            raise InputError(f"{self.model_path} cannot be removed ({reason(error)}); check its folder.") from error

    def activate(self, identity: str) -> None:
        with self.changing():
            self.prove(model := self.model(identity))
            self.keep_active()
            self.install(identity, model)

    def _before(self, identity: str) -> str | None:
        """Return the same wearer's profile that was active before this one, or else their last older one."""
        own = {profile.id: profile for profile in self.history(code_of(identity))}
        readable = [other for other, profile in own.items() if profile.kind != UNREADABLE]
        if (previous := own[identity].previous) in readable and previous != identity:
            return previous
        earlier = list(own)[: list(own).index(identity)]
        return next((other for other in reversed(earlier) if other in readable), None)

    def to_roll_back_to(self, active_model: Model | None) -> str | None:
        if active_model is not None:
            active = self.identity_of(active_model)
            return active and self._before(active)
        lost = self._last_installed()
        return lost and (self._before(lost) or lost)  # The lost model's profile still has a copy of it.

    def roll_back(self) -> str:
        with self.changing():
            if not (previous := self.to_roll_back_to(self.active_model())):
                raise InputError("No profile of this wearer came before the active one; choose one from the history.")
            try:
                self.activate(previous)
            except InputError:
                if self.active_model() is not None or not (lost := self._last_installed()):
                    raise
                self.activate(previous := lost)  # The lost model's own copy is better than no model.
            return previous

    def adjust(self, change: Callable[[Adjustments, Model], Adjustments]) -> None:
        """Change the active profile's settings. `change` gets the present settings and the model that has them."""
        with self.changing():
            if self.active_model() is None or (identity := self.keep_active()) is None:
                raise InputError("No profile is active; calibrate first.")
            profile, model = self.profile(identity), self.model(identity)
            tuning = change(profile.tuning, model)
            self.prove(model := tuning.applied_to(model))
            self.amend(identity, tuning=tuning.to_json())
            try:
                self.install(identity, model)
            except InputError:  # A setting that was refused must not come into use at a later date.
                with contextlib.suppress(InputError):
                    self.amend(identity, tuning=profile.tuning.to_json())
                raise
