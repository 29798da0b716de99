"""The rig's `[grips]` table, and the laws that follow from it and from a clinician's settings."""

import dataclasses
from typing import NamedTuple

from myoedge.edge.common.errors import InputError
from myoedge.edge.common.settings import Section
from myoedge.edge.control.anatomy import JOINTS, WHOLE_HAND, WRISTS, Anatomy, Pose
from myoedge.edge.control.grips import ACTIONS, CLOSE, GRIPS, OPEN, TURNS
from myoedge.edge.control.intent import IntentStage
from myoedge.edge.control.intent.setup import two_site_reader
from myoedge.edge.control.laws import Law
from myoedge.edge.control.laws.choosing import Choice, ChoosingLaw
from myoedge.edge.control.laws.gesture import GestureLaw, Turn
from myoedge.edge.model import TWO_SITE, Model
from myoedge.edge.model.controls import Switch, TwoSite
from myoedge.edge.model.conventions import REST, key_of, numbered

USUAL_GRIP = "power"
CLOSING_GRIPS = tuple(name for name in GRIPS if name not in (OPEN, "relax"))


class Grip(NamedTuple):
    """What the hand does for one gesture."""

    label: str
    pose: Pose  # The pose is a whole hand's, and is also shown as the gesture's cue.
    does: str = ""  # The action is one of ACTIONS, or is empty for a pose that the rig spells out.


def named_grip(label: str, does: str) -> Grip:
    return Grip(label, GRIPS.get(does) or GRIPS[USUAL_GRIP if does == CLOSE else "relax"], does)


def _grip(table: Section, key: str, hand: Anatomy) -> Grip:
    """Read one line of `[grips]`: an action's name, a whole hand's pose, or a pose of this hand's own joints."""
    if isinstance(given := table.get(key, (str, list), "a grip's name or a pose"), str):
        does = table.choice(key, ACTIONS)
        if does in TURNS and TURNS[does][0] not in hand.joints:
            raise table.error(key, f"moves the joint {TURNS[does][0]}, which this hand lacks", "add it, or a [wrist]")
        return named_grip(key, does)
    if len(given) == len(JOINTS):
        return Grip(key, table.numbers(key, len(JOINTS), 0, 1))
    own = table.numbers(key, len(hand.joints) - len(hand.wrists), 0, 1)
    return Grip(key, hand.whole_pose(own + (0.0,) * len(hand.wrists)))


class Gesturing:
    """Builds the law of a gesture model or a two-site model.

    A model's own grips override the rig's `[grips]`. The rig's `switch` and `modes` override the model's.
    """

    def __init__(self, rig: Section, hand: Anatomy, open_pose: Pose) -> None:
        self._rig, self._hand, self._open_pose = rig, hand, open_pose
        grips, control = rig.section("grips"), rig.section("control")
        self._grips = {key: _grip(grips, key, hand) for key in grips.names()}
        if len(set(map(key_of, self._grips))) < len(self._grips):
            raise rig.error("[grips]", "has one gesture twice, spelt in two ways", "remove one")
        self.offered_modes = (*CLOSING_GRIPS, *(name for name in WRISTS if name in hand.joints))
        self.offered_actions = tuple(does for does in ACTIONS if does not in TURNS or TURNS[does][0] in hand.joints)
        switch = control.choice("switch", tuple(Switch), None)
        what = f"a list from {', '.join(self.offered_modes)} that begins with a grip"
        modes = tuple(str(name).strip().lower() for name in control.get("modes", list, what, []))
        if not set(modes) <= set(self.offered_modes) or set(modes[:1]) & set(WRISTS):
            raise control.error("modes", f"is {list(modes)!r}", f"set it to {what}")
        self.fixed_switch, self.fixed_modes = switch and Switch(switch), modes

    def grips(self, model: Model | None) -> dict[int, Grip]:
        """Return each gesture's grip by the model's gesture number. Gestures that the model lacks get new numbers."""
        known = model.gesture_names if model else {}
        own = {n: named_grip(known[n], one.does) for n, one in model.gestures.items() if one.does} if model else {}
        if not all(grip.does in ACTIONS for grip in own.values()):
            raise InputError(f"{model and model.origin} has a grip that this myoedge does not know; upgrade myoedge.")
        rest = {"rest", key_of(known.get(REST, "0"))} - {key_of(label) for n, label in known.items() if n != REST}
        for label in self._grips:
            if key_of(label) in rest:
                raise self._rig.section("grips").error(label, "is rest, which holds the hand still", "remove that line")
        numbers = {key_of(label): number for number, label in numbered(self._grips, known).items() if number != REST}
        found = {numbers[key_of(label)]: grip for label, grip in self._grips.items()}
        found = {number: grip._replace(label=known.get(number, key_of(grip.label))) for number, grip in found.items()}
        return ({number: grip for number, grip in found.items() if number in known} if own else found) | own

    def law(self, model: Model, intent: IntentStage, speed: float) -> Law:
        if REST not in model.classes:
            raise InputError(
                f"{model.origin} knows no rest, so the hand would never arm; train it again, with --rest and its label."
            )
        grips, hand = self.grips(model), self._hand
        for number, grip in grips.items():
            if number not in model.classes and key_of(grip.label) not in map(key_of, model.left_out):
                movements = ", ".join(label for n, label in model.gesture_names.items() if n != REST)
                raise self._rig.section("grips").error(grip.label, "is not a gesture of the model", f"use {movements}")
        is_choosing = any(grip.does == CLOSE for grip in grips.values())
        grips = {n: grip for n, grip in grips.items() if n not in model.gestures or model.gestures[n].is_on}
        turned = {number: TURNS[grip.does] for number, grip in grips.items() if grip.does in TURNS}
        turns = {n: Turn(hand.joints.index(name), end) for n, (name, end) in turned.items() if name in hand.joints}
        if model.gestures:  # A clinician's settings must not leave a wrist that can be turned one way only.
            turns = {n: turn for n, turn in turns.items() if (turn.joint, 1 - turn.goal) in turns.values()}
        grips = {number: grip for number, grip in grips.items() if number not in turned}
        if not is_choosing:
            poses = {number: hand.own_pose(grip.pose) for number, grip in grips.items()}
            return GestureLaw(intent=intent, speed=speed, hand=hand, grips=poses, turns=turns)
        closing, opening = (tuple(n for n, grip in grips.items() if grip.does == does) for does in (CLOSE, OPEN))
        picked = {number: grip for number, grip in sorted(grips.items()) if grip.does not in (CLOSE, OPEN)}
        choices = [Choice(self.name_of(model, n, grip), hand.own_pose(grip.pose)) for n, grip in picked.items()]
        return ChoosingLaw(
            intent=intent,
            speed=speed,
            hand=hand,
            choices=tuple(choices or [self._choice(USUAL_GRIP)]),
            closing=closing,
            opening=opening,
            open_pose=self._open_pose,
            picks={number: place for place, number in enumerate(picked)},
            turns=turns,
        )

    @staticmethod
    def name_of(model: Model, number: int, grip: Grip) -> str:
        return (number in model.gestures and model.gestures[number].name) or grip.does or grip.label

    def _choice(self, name: str) -> Choice:
        if name in WRISTS:
            return Choice(name, wrist=self._hand.place(name))
        return Choice(name, self._hand.own_pose(GRIPS[name]))

    def two_site_law(self, model: Model, settings: TwoSite, speed: float) -> Law:
        """Build the two-site law.

        If the rig gives both gestures a grip, the more closed grip's site closes the hand.
        """
        gestures = model.stages_of(TWO_SITE)[0].params.get("gestures", ())
        known = self.grips(model) if gestures else {}
        grips = [known[number] for number in gestures if number in known]
        closures = [max(grip.pose[digit] for digit in WHOLE_HAND.digits) for grip in grips]
        is_swapped = len(grips) == 2 and closures[1] > closures[0]
        choices = [self._choice(name) for name in self.fixed_modes or settings.modes if name in self.offered_modes]
        settings = dataclasses.replace(settings, switch=self.fixed_switch or settings.switch)
        if not choices or choices[0].wrist is not None:
            own = grips[is_swapped] if len(grips) == 2 else named_grip("", USUAL_GRIP)
            others = choices or [self._choice(name) for name in self.offered_modes if name in WRISTS]
            choices = [Choice(own.does or own.label, self._hand.own_pose(own.pose)), *others]
        if settings.switch == Switch.OFF or len(choices) == 1:
            choices, settings = choices[:1], dataclasses.replace(settings, switch=Switch.OFF)
        reader = two_site_reader(model, settings, is_swapped=is_swapped)
        return ChoosingLaw(
            intent=IntentStage(reader),
            speed=speed,
            hand=self._hand,
            choices=tuple(choices),
            closing=reader.ways[:1],
            opening=reader.ways[1:],
            open_pose=self._open_pose,
        )
