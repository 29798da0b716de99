"""The rig's `[control]` and `[joints]` tables."""

import dataclasses

from myoedge.edge.common.errors import InputError
from myoedge.edge.common.settings import Section
from myoedge.edge.control.anatomy import WHOLE_HAND, Anatomy
from myoedge.edge.control.gesturing import Gesturing, Grip
from myoedge.edge.control.intent.readers import CONFIDENCE, VOTES
from myoedge.edge.control.intent.setup import intent_stage
from myoedge.edge.control.laws import Law
from myoedge.edge.control.laws.angle import AngleLaw
from myoedge.edge.control.laws.fingers import default_joints
from myoedge.edge.control.laws.force import ForceLaw, Mode
from myoedge.edge.control.limits import read_limits
from myoedge.edge.control.thumb import LEADERS, TURNS, with_followers
from myoedge.edge.model import MAX_DEAD_BAND, MAX_GAIN, Model, Output, Target, Thumb
from myoedge.edge.model.conventions import key_of
from myoedge.edge.model.lock import CO_CONTRACTION, OFF, signals_of

# A clinician may adjust each setting within these bounds. No setting leaves the hand unable to move.
RANGES = {"dead_band": (0.0, MAX_DEAD_BAND), "gain": (1 / MAX_GAIN, MAX_GAIN), "speed": (0.1, 1.0)}


def _joints(table: Section, key: str, hand: Anatomy) -> tuple[int, ...]:
    what = f"a list of joints from {', '.join(hand.joints)}"
    given = table.get(key, (list, str), what)
    names = [str(name).strip().lower() for name in ([given] if isinstance(given, str) else given)]
    if not set(names) <= set(hand.joints):
        raise table.error(key, f"is {given!r}", f"set it to {what}")
    return tuple(hand.joints.index(name) for name in names)


class Tuning:
    """The rig's control settings, which are read and checked once and then applied to each model
    that the loop loads.
    """

    def __init__(self, rig: Section, hand: Anatomy = WHOLE_HAND) -> None:
        self._rig = rig
        self.hand = hand
        control = rig.section("control")
        self._mode = control.choice("mode", tuple(Mode), None)
        given = {key: control.number(key, 0, *RANGES[key]) for key in RANGES}
        self.fixed = {key: value for key, value in given.items() if key in control}
        self.confidence = control.number("confidence", CONFIDENCE, 0, 1)
        self._votes = control.whole("votes", VOTES, 1, 50)
        self.aligns = control.flag("align", True)
        self._thumb = control.choice("thumb", tuple(Thumb), None)
        self.fixed_lock = (
            str(control.get("lock", (str, int), '"off", "co-contraction" or a gesture')).strip()
            if "lock" in control
            else None
        )
        joints = rig.section("joints")
        self._joints = {key.lower(): _joints(joints, key, hand) for key in joints.names()}
        self._is_proportional = control.flag("proportional", True)
        self.limits = read_limits(rig, hand)
        self.gesturing = Gesturing(rig, hand, self.limits.low)

    def grips(self, model: Model | None) -> dict[int, Grip]:
        return self.gesturing.grips(model)

    def lock_signals(self, model: Model) -> list[str]:
        return signals_of(model, set(self.grips(model)))

    def lock_rules_out(self, target: Target) -> bool:
        """Tell whether the rig's lock signal is one that no newly calibrated model could detect."""
        signal = key_of(self.fixed_lock or OFF)
        return signal != OFF and (signal != CO_CONTRACTION or target == Target.ANGLE)

    def lock_of(self, model: Model) -> str:
        """Return the lock signal in force. A two-site model ignores the rig's, so that it is a fallback on any rig."""
        return model.lock if self.fixed_lock is None or model.two_site else self.fixed_lock

    def with_lock(self, model: Model) -> Model:
        """Return the model with the lock signal in force. Refuse a signal that the model cannot detect."""
        wanted = self.lock_of(model)
        signals = {key_of(signal): signal for signal in self.lock_signals(model)} | {OFF: "", "": ""}
        if key_of(wanted) not in signals:
            choices = " or ".join(repr(signal) for signal in [*self.lock_signals(model), OFF])
            remedy = f"choose {choices}" + ("" if model.recognises else ", or calibrate or touch up first")
            if self.fixed_lock is None:
                raise InputError(f"{model.origin} cannot be locked by {wanted!r} on this rig; {remedy}.")
            raise self._rig.section("control").error("lock", f"is {wanted!r}, which the model cannot tell", remedy)
        signal = signals[key_of(wanted)]
        return model if signal == model.lock else dataclasses.replace(model, lock=signal)

    @property
    def fixed_thumb(self) -> Thumb | None:
        """The thumb setting that the rig imposes on every model, if any. A thumb named in [joints] is not led."""
        if self._thumb is not None:
            return Thumb(self._thumb)
        return Thumb.STILL if any(self.hand.place("thumb") in joints for joints in self._joints.values()) else None

    def _output(self, output: Output) -> Output:
        dead_band, gain = self.fixed.get("dead_band", output.dead_band), self.fixed.get("gain", output.gain)
        return dataclasses.replace(output, dead_band=dead_band, gain=gain)

    def _joints_of(self, name: str, names: list[str]) -> tuple[int, ...]:
        """Return an output's joints from [joints], or else its default joints that are free.

        Merged fingers pool theirs.
        """
        if name in self._joints:
            return self._joints[name]
        fingers = {part for other in names for part in (other, *other.split("+"))}
        taken = {joint for finger, joints in self._joints.items() if finger in fingers for joint in joints}
        found, parts = set(), [part for other in names for part in other.split("+")]
        for part in name.split("+"):
            found |= set(self._joints.get(part, set(default_joints(part, parts, self.hand)) - taken))
        return tuple(sorted(found))

    def law(self, model: Model) -> Law:
        names = [output.name.lower() for output in model.outputs]
        rig = self._rig
        speed = self.fixed.get("speed", model.speed)
        if model.two_site:
            return self.gesturing.two_site_law(model, model.two_site, speed)
        if model.target == Target.GESTURE:
            intent = intent_stage(
                model, confidence=self.confidence, votes=self._votes, is_proportional=self._is_proportional
            )
            return self.gesturing.law(model, intent, speed)
        if model.target == Target.ANGLE and self._mode == Mode.VELOCITY:
            raise rig.section("control").error("mode", "is velocity, but the model decodes angles", "remove it")
        merged = {part for name in names for part in name.split("+")}
        for name in self._joints.keys() - {*names, *merged, *model.left_out}:
            raise rig.section("joints").error(name, "is not a finger of the model", f"use {', '.join(names)}")
        joints = tuple(self._joints_of(name, names) for name in names)
        driven = [joint for some in joints for joint in some]
        if not driven or len(driven) != len(set(driven)):
            cause = "gives a joint to two fingers" if driven else f"gives no joint to {', '.join(names)}"
            raise rig.error("[joints]", cause, f'add lines such as {names[0]} = ["{self.hand.joints[0]}"]')
        rotator = None
        if (thumb := self.fixed_thumb or model.thumb) != Thumb.STILL:
            # A rig that lists its fingers wants no other fingers to follow.
            followers = {"thumb"} if self._joints else set(LEADERS)
            joints = with_followers(joints, followers, self.hand)
            rotator = None if self.hand.rotator in (None, *driven) else TURNS[thumb]
        mode = Mode(self._mode or Mode.VELOCITY)
        outputs = tuple(map(self._output, model.outputs))
        tuned = dataclasses.replace(model, outputs=outputs)
        intent = intent_stage(tuned, sets_pose=mode == Mode.POSITION, is_driving=tuple(map(bool, joints)))
        if model.target == Target.ANGLE:
            return AngleLaw(intent=intent, speed=speed, hand=self.hand, outputs=outputs, joints=joints, rotator=rotator)
        return ForceLaw(
            intent=intent, speed=speed, hand=self.hand, outputs=outputs, joints=joints, rotator=rotator, mode=mode
        )
