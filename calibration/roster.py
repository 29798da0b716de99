"""Choosing, renaming and deleting wearers, with what each does to the model on the hand."""

from myoedge.calibration.profiles import Profiles
from myoedge.calibration.records.profile import FROM_THE_DESKTOP, UNREADABLE, Profile
from myoedge.calibration.records.wearers import Wearer
from myoedge.edge.common.errors import InputError, PlainError


def choose(profiles: Profiles, wearer: Wearer) -> str | None:
    """Give the hand this wearer's last profile, or else no model. Return why their profile cannot be used, if so."""
    with profiles.changing():
        profiles.keep_active()
        wearer = profiles.wearers.kept(wearer)
        problem = None
        if last := profiles.last_of(wearer):
            try:
                profiles.prove(model := profiles.model(last))
            except InputError as error:
                problem = str(error)
            else:
                profiles.install(last, model)
                return None
        profiles.clear(wearer.code)
        return problem


def other_control(wearer: Wearer, history: list[Profile], is_two_site: bool) -> str | None:
    """Find the wearer's profile of one kind of control: the one worn last, or else the newest from a routine."""
    own = [
        one for one in history if one.code == wearer.code and one.kind != UNREADABLE and one.is_two_site == is_two_site
    ]
    worn = [one.id for one in own if one.id == wearer.other]
    return next(reversed(worn or [one.id for one in own if one.kind != FROM_THE_DESKTOP]), None)


def change_control(profiles: Profiles, is_two_site: bool) -> None:
    """Switch to the named kind of control. Naming it keeps a second tap from undoing the first."""
    with profiles.changing():
        model = profiles.active_model()
        if model is not None and bool(model.two_site) == is_two_site:
            return
        wearer = profiles.chosen(model)
        if wearer is None or not (identity := other_control(wearer, profiles.history(wearer.code), is_two_site)):
            raise PlainError("You have no such fitting yet; ask your clinician for one.")
        profiles.activate(identity)


def rename(profiles: Profiles, wearer: Wearer, name: str) -> None:
    """Rename a wearer. An unnamed wearer who is given a known wearer's name is merged into that wearer."""
    with profiles.changing():
        known = profiles.wearers.named(name)
        if wearer.is_unnamed and known is not None and known.code != wearer.code:
            return _join(profiles, wearer, known)
        profiles.wearers.check_free(name, wearer.code)
        return profiles.wearers.rename(profiles.wearers.kept(wearer).code, name)


def _join(profiles: Profiles, unnamed: Wearer, known: Wearer) -> None:
    """Merge an unnamed wearer into a known one. Everything is copied before it is removed, in case of a power cut."""
    is_chosen = (chosen := profiles.chosen(profiles.active_model())) is not None and chosen.code == unnamed.code
    active = profiles.keep_active() if profiles.active_model() else None
    copies: dict[str, str] = {}
    for old in profiles.history(unnamed.code):
        previous = copies.get(old.previous or "")
        copies[old.id] = profiles.file(
            known, profiles.model(old.id), old.kind, profiles.recordings(old.id), previous=previous
        )
        kept = {key: old.stored[key] for key in ("date", "is_date_guessed", "scores") if key in old.stored}
        profiles.amend(copies[old.id], **kept)
    for identity in profiles.unfinished.identities(unnamed.code):
        profiles.unfinished.take_over(profiles.unfinished.path(identity), known.code)
    profiles.outcomes.take_over(profiles.wearers.folder_of(unnamed.code), known.code)
    profiles.totals.hand_over(unnamed.code, known.code)
    if active in copies:
        profiles.install(copies[active], profiles.model(copies[active]))
    elif is_chosen:
        profiles.clear(known.code)
    _remove(profiles, unnamed.code)


def _remove(profiles: Profiles, code: str) -> None:
    """Remove a wearer's files. Their own folder goes last, so that an interrupted removal can be repeated."""
    for identity in profiles.identities(code):
        profiles.discard(profiles.folder / identity)
    profiles.discard(profiles.wearers.folder_of(code))


def delete(profiles: Profiles, wearer: Wearer) -> None:
    with profiles.changing():
        chosen = profiles.chosen(profiles.active_model())
        if chosen is not None and chosen.code == wearer.code:
            profiles.clear("")
        profiles.totals.forget(wearer.code)
        _remove(profiles, wearer.code)
