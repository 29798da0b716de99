"""The routine in which each gesture stands for a grip, or for a movement of the wrist."""

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from myoedge.calibration.routine.handcue import WRIST_TRAVEL, Manner
from myoedge.calibration.routine.kinds.base import ACTION_TITLES, Kind, Movement
from myoedge.edge.common.arrays import Array
from myoedge.edge.common.errors import InputError
from myoedge.edge.control.anatomy import JOINTS, NEUTRAL, Pose
from myoedge.edge.control.gesturing import Grip, named_grip
from myoedge.edge.control.grips import GRIPS, OPEN, TURNS
from myoedge.edge.control.tuning import Tuning
from myoedge.edge.model import Model, Target
from myoedge.edge.model.controls import GestureSetting
from myoedge.edge.model.conventions import key_of
from myoedge.edge.recording import Recording

if TYPE_CHECKING:
    from myoedge.calibration.routine.plan import Choices, RoutineRequest


def grips_of(tuning: Tuning, kept: Model | None) -> dict[int, Grip]:
    """Return the grip of each gesture that moves something and that the `kept` model has not left out."""
    left_out = set(map(key_of, kept.left_out if kept else []))
    return {number: grip for number, grip in sorted(tuning.grips(kept).items()) if key_of(grip.label) not in left_out}


def _cue_name(grip: Grip, setting: GestureSetting) -> str:
    does = grip.does or next((name for name, pose in reversed(GRIPS.items()) if pose == grip.pose), "grip")
    name = setting.name or does
    return name if setting.does and name == grip.label else f"{name} ({grip.label})"


def gestures_of(tuning: Tuning, kept: Model | None) -> dict[int, str]:
    """Return the name by which the cues call each gesture that has a grip."""
    settings = kept.gestures if kept else {}
    return {n: _cue_name(grip, settings.get(n, GestureSetting())) for n, grip in grips_of(tuning, kept).items()}


def check_names(settings: dict[int, GestureSetting]) -> None:
    """Refuse a grip's name that would make its cue seem to ask for another movement."""
    names = [key_of(one.name) for one in settings.values()]
    for name, own in zip(names, settings.values(), strict=True):
        others = {"rest", OPEN, *(one.does for one in settings.values())} - {own.does}
        if name and (name in others or names.count(name) > 1):
            raise InputError(f"Another movement is called {own.name!r}; choose another name.")


def _settings(picked: dict[str, str]) -> dict[int, GestureSetting]:
    try:
        return {n: GestureSetting(does, name.strip()) for n, (does, name) in enumerate(picked.items(), 1)}
    except ValueError as error:
        raise InputError(f"That name is refused: {error}. Type it again.") from error


class Grips(Kind):
    """The routine for gestures. Each is held steadily, since a gesture is either on or off."""

    target = Target.GESTURE
    tolerance = 0.5
    times_s = (0, 1, 1.1, 5, 5.1, 6)
    brief_times_s = (0, 0.3, 0.4, 2.4, 2.5, 3)

    def subjects(self, choices: "Choices", tuning: Tuning, kept: Model | None) -> dict[str, object]:
        if kept or not choices.grips:
            return {"gestures": gestures_of(tuning, kept), "grips": grips_of(tuning, kept)}
        offered = tuning.gesturing.offered_actions
        if unknown := [does for does in choices.grips if does not in offered]:
            raise InputError(f"This hand cannot do {unknown[0][:40]!r}; choose from {', '.join(offered)}.")
        if OPEN not in choices.grips or len(choices.grips) < 2:
            raise InputError("The wearer must be able to let go; pick open, and at least one other movement.")
        turns = {TURNS[does] for does in choices.grips if does in TURNS}
        if any((joint, 1 - end) not in turns for joint, end in turns):
            raise InputError("The wearer must be able to turn the wrist back; pick both of its ways, or neither.")
        check_names(settings := _settings(choices.grips))
        grips = {number: named_grip(one.does, one.does) for number, one in settings.items()}
        names = {number: _cue_name(grip, settings[number]) for number, grip in grips.items()}
        return {"gestures": names, "grips": grips, "picked": choices.grips}

    def check(self, request: "RoutineRequest") -> None:
        if not request.gestures:
            raise InputError(
                'No grips are picked; pick some, or add [grips] to the rig, with lines such as 1 = "power".'
            )

    def columns(self, request: "RoutineRequest") -> tuple[str, ...]:
        return tuple(request.gestures.values())

    def _actions(self, request: "RoutineRequest") -> list[str]:
        return [request.grips[number].does if number in request.grips else "" for number in request.gestures]

    def movements(self, request: "RoutineRequest") -> list[Movement]:
        named = enumerate(zip(request.columns, self._actions(request), strict=True))
        return [
            Movement(n, 1, ACTION_TITLES[does] if name == does in ACTION_TITLES else f"Make the grip: {name}")
            for n, (name, does) in named
        ]

    def movement_number(self, request: "RoutineRequest", column: int, sign: float) -> int:
        return list(request.gestures)[column]

    def moves_the_wrist(self, request: "RoutineRequest") -> bool:
        return any(does in TURNS for does in self._actions(request))

    def with_labels(self, recording: Recording, request: "RoutineRequest", values: Array) -> Recording:
        gesture = (values > 0.5) @ np.array(list(request.gestures))
        return dataclasses.replace(recording, fingers=(), gesture=gesture, conventions=request.conventions)

    def values_of(self, recording: Recording, request: "RoutineRequest") -> Array | None:
        if recording.gesture is None:
            return None
        return np.asarray(recording.gesture[:, None] == np.array(list(request.gestures)), np.float32)

    def grouped(self, request: "RoutineRequest", groups: list[list[int]]) -> "RoutineRequest":
        """Return the request with one grip for each group, which is the grip that the others were merged into."""
        gestures = list(request.gestures.items())
        return dataclasses.replace(request, gestures=dict(gestures[group[0]] for group in groups))

    def finish(self, model: Model, request: "RoutineRequest") -> None:
        model.info["left_out"] = [request.conventions.label(n) for n in request.gestures if n not in model.classes]
        model.gestures = {n: one for n, one in _settings(request.picked).items() if n in model.classes}

    def _cued(self, request: "RoutineRequest", cue: dict[str, float]) -> Grip | None:
        levels = zip(request.gestures, cue.values(), strict=True)
        return next((request.grips[number] for number, level in levels if level > 0.5), None)

    def pose(self, request: "RoutineRequest", cue: dict[str, float], manner: Manner) -> Pose:
        return grip.pose if (grip := self._cued(request, cue)) else (manner.rest,) * len(JOINTS)

    def wrist_pose(self, request: "RoutineRequest", cue: dict[str, float]) -> dict[str, float]:
        found = {TURNS[does][0]: NEUTRAL for does in self._actions(request) if does in TURNS}
        if (grip := self._cued(request, cue)) and grip.does in TURNS:
            joint, end = TURNS[grip.does]
            found[joint] += WRIST_TRAVEL if end else -WRIST_TRAVEL
        return found

    def moving(self, request: "RoutineRequest", column: int) -> Sequence[int]:
        return () if self._actions(request)[column] in TURNS else range(len(JOINTS))

    def ways(self, model: Model, request: "RoutineRequest", meant: Sequence[int]) -> Array:
        return np.array([float(meant[0] == number) for number in request.gestures])
