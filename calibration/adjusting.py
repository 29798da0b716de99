"""The clinician's settings for the active fitting. Each function returns a change for `Profiles.adjust`."""

import dataclasses
import math
from collections.abc import Callable

from myoedge.calibration.records.profile import Adjustments
from myoedge.calibration.routine.kinds.grips import check_names, grips_of
from myoedge.edge.common import schema
from myoedge.edge.common.errors import InputError
from myoedge.edge.control.anatomy import WHOLE_HAND, WRISTS
from myoedge.edge.control.grips import TURNS
from myoedge.edge.control.tuning import RANGES, Tuning
from myoedge.edge.model import Model, Thumb
from myoedge.edge.model.controls import GestureSetting, TwoSite
from myoedge.edge.model.conventions import REST
from myoedge.edge.model.lock import OFF

Change = Callable[[Adjustments, Model], Adjustments]


def slider(key: str, value: float, finger: str | None = None) -> Change:
    if key not in RANGES or not RANGES[key][0] <= value <= RANGES[key][1]:
        raise InputError(f"That setting is out of range; the ranges are {RANGES}.")

    def change(old: Adjustments, model: Model) -> Adjustments:
        if key == "speed":
            return dataclasses.replace(old, speed=value)
        if finger is None or finger not in model.columns or model.two_site:
            raise InputError("The active profile has no such finger; reload the page.")
        return dataclasses.replace(old, fingers=old.fingers | {finger: old.fingers.get(finger, {}) | {key: value}})

    return change


def thumb(does: Thumb) -> Change:
    return lambda old, _: dataclasses.replace(old, thumb=does)


def lock(signal: str) -> Change:
    return lambda old, _: dataclasses.replace(old, lock=signal or OFF)


def _changed(old: schema.T, changes: schema.Json) -> schema.T:
    try:
        return schema.parse(type(old), vars(old) | changes)
    except ValueError as error:
        raise InputError(f"That setting is refused: {error}.") from error


def _least_closure(model: Model, tuning: Tuning) -> float:
    """Return the summed digit poses of the enabled gesture that opens the hand furthest."""
    grips = [grip for n, grip in grips_of(tuning, model).items() if model.gestures.get(n, GestureSetting()).is_on]
    return min(
        (sum(grip.pose[digit] for digit in WHOLE_HAND.digits) for grip in grips if grip.does not in TURNS),
        default=math.inf,
    )


def gesture(number: int, changes: schema.Json, tuning: Tuning) -> Change:
    def change(old: Adjustments, model: Model) -> Adjustments:
        if number not in model.classes or number == REST or model.two_site:
            raise InputError("The active profile has no such grip; reload the page.")
        setting = _changed(model.gestures.get(number, GestureSetting()), changes)
        setting = dataclasses.replace(setting, name=setting.name.strip())
        check_names(model.gestures | {number: setting})
        if "does" in changes and setting.does not in tuning.gesturing.offered_actions:
            raise InputError(
                f"This hand cannot make that movement; choose from {', '.join(tuning.gesturing.offered_actions)}."
            )
        new = dataclasses.replace(old, gestures=old.gestures | {number: setting})
        if _least_closure(new.applied_to(model), tuning) > _least_closure(model, tuning):
            raise InputError("The wearer lets go with that movement, so it must stay on, and must still open the hand.")
        return new

    return change


def _two_site_of(model: Model) -> TwoSite:
    if model.two_site is None:
        raise InputError("The active profile is not for two sites; reload the page.")
    return model.two_site


def site(number: int, changes: schema.Json) -> Change:
    def change(old: Adjustments, model: Model) -> Adjustments:
        settings = _two_site_of(model)
        if number not in (0, 1):
            raise InputError("There are only the sites 0 and 1; reload the page.")
        first, second = (_changed(one, changes) if n == number else one for n, one in enumerate(settings.sites))
        return dataclasses.replace(old, two_site=dataclasses.replace(settings, sites=(first, second)))

    return change


def switching(changes: schema.Json, tuning: Tuning) -> Change:
    """Change the signal that switches a two-site wearer's mode, or the list of modes."""

    def change(old: Adjustments, model: Model) -> Adjustments:
        if "sites" in changes:
            raise InputError("A site's settings have a route of their own; give `switch` or `modes`.")
        settings, offered = _changed(_two_site_of(model), changes), tuning.gesturing.offered_modes
        modes = settings.modes
        if not set(modes) <= set(offered) or len(set(modes)) < len(modes) or set(modes[:1]) & set(WRISTS):
            raise InputError(f"Begin with a grip, and choose each at most once from {', '.join(offered)}.")
        return dataclasses.replace(old, two_site=settings)

    return change
