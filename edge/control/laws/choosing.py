"""The law by which the wearer chooses a grip or a wrist joint, and then drives the chosen one both ways."""

from dataclasses import dataclass, field

from myoedge.edge.control.anatomy import Pose
from myoedge.edge.control.demand import Demand, still
from myoedge.edge.control.devices import Feedback, with_joint
from myoedge.edge.control.intent import Intent
from myoedge.edge.control.intent.evidence import ANYTHING
from myoedge.edge.control.intent.readers import Situation
from myoedge.edge.control.intent.twosite import SWITCHING
from myoedge.edge.control.laws.base import AnyLaw, Axis, BaseLaw
from myoedge.edge.control.laws.gesture import Turn, closing_axis, only, pace_of, speeds, turning, wrist_axes

EMPTY_UNDER = 0.3  # A hand whose digits are all this open holds nothing.
OPEN_UNDER = 0.05  # A joint counts as open within this distance of its lower limit.
NEAR = 0.02


@dataclass(frozen=True)
class Choice:
    """One mode that the wearer can choose, which is a grip or a joint of the wrist."""

    name: str
    pose: Pose = ()
    wrist: int | None = None


@dataclass(kw_only=True)
class ChoosingLaw(BaseLaw):
    """Drives the chosen mode.

    Closing never opens a digit, and the grip cannot change while the hand may hold something.
    """

    choices: tuple[Choice, ...]  # The first choice is always a grip.
    closing: tuple[int, ...]  # These gestures or directions close the chosen grip.
    opening: tuple[int, ...]
    open_pose: Pose  # The rig's limits let the hand open as far as this pose.
    picks: dict[int, int] = field(default_factory=dict)  # Each gesture that chooses maps to its index in `choices`.
    turns: dict[int, Turn] = field(default_factory=dict)
    chosen: int = 0
    grip: int = 0  # This index names the last choice that was a grip.
    pose: Pose = ()  # The hand last reported this pose.
    may_choose: bool = False
    may_hold: bool = True

    @property
    def mode_name(self) -> str:
        return self.choices[self.chosen].name if len(self.choices) > 1 else ""

    @property
    def axes(self) -> list[Axis]:
        wrists = [Axis(choice.name, choice.wrist) for choice in self.choices if choice.wrist is not None]
        closing = [closing_axis([self.choices[0].pose], self.hand)] if self.closing and self.opening else []
        return closing + wrists + wrist_axes(self.turns.values(), self.hand)

    def goal_of(self, way: int) -> Pose:
        """Return the pose that a gesture or direction leads to while the first grip is chosen."""
        if turn := self.turns.get(way):
            return only([turn.joint], (turn.goal,) * len(self.hand.joints))
        pose = self.choices[0].pose if way in self.closing else self.hand.zeros
        return only(self.hand.digits if way in (*self.closing, *self.opening) else (), pose)

    def go_on_from(self, old: AnyLaw) -> None:
        """Keep the chosen mode, so that a wearer who means to turn the wrist back does not open the hand instead."""
        if isinstance(old, ChoosingLaw):
            places = {(choice.pose, choice.wrist): place for place, choice in enumerate(self.choices)}
            grip, chosen = ((old.choices[n].pose, old.choices[n].wrist) for n in (old.grip, old.chosen))
            self.grip = places.get(grip, 0)
            self.chosen = places.get(chosen, self.grip)

    def situation(self, is_held: bool, feedback: Feedback | None) -> Situation:
        hand = self.hand
        self.pose, self.may_choose = feedback.pose if feedback else (), not is_held
        self.may_hold = feedback is None or feedback.may_hold_something(hand, EMPTY_UNDER, hand.digits)
        moved = hand.digits if (wrist := self.choices[self.chosen].wrist) is None else (wrist,)
        is_open = bool(self.pose) and all(self.pose[joint] < self.open_pose[joint] + OPEN_UNDER for joint in moved)
        return Situation(is_held, is_open=is_open, may_hold=self.may_hold or wrist is not None)

    def _choose(self, wanted: list[int]) -> None:
        """Choose the first of the wanted modes that is allowed now."""
        for place in wanted if self.may_choose else ():
            is_grip = self.choices[place].wrist is None
            if place == self.grip or not (is_grip and self.may_hold):
                self.chosen, self.grip = place, place if is_grip else self.grip
                return

    def demand(self, intent: Intent) -> Demand:
        way, count = intent.meant[0], len(self.choices)
        if way == SWITCHING:
            self._choose([(self.chosen + step) % count for step in range(1, count)])
        elif way in self.picks and intent.sureness[0] == ANYTHING:
            self._choose([self.picks[way]])
            return self._shaping(intent)
        elif way in self.turns:
            return turning(self.turns[way], intent, self.speed, self.hand)
        elif self.pose and way in (*self.closing, *self.opening):
            if (wrist := self.choices[self.chosen].wrist) is not None:
                return turning(Turn(wrist, float(way in self.closing)), intent, self.speed, self.hand)
            return self._closing(intent) if way in self.closing else self._opening(intent)
        return still(len(self.hand.joints), at_rest=intent.at_rest)

    def _shaping(self, intent: Intent) -> Demand:
        """Turn the thumb to its place while the choosing gesture lasts, which shows the wearer their choice."""
        zeros, rotator = self.hand.zeros, self.hand.rotator
        speed = zeros if rotator is None or self.may_hold else with_joint(zeros, rotator, self.speed)
        return Demand(self.choices[self.grip].pose, speed, (1.0,) * len(zeros), at_rest=False)

    def _closing(self, intent: Intent) -> Demand:
        goal, (share, effort) = self.choices[self.grip].pose, pace_of(intent)
        speed = list(speeds(self.speed, share, self.hand))
        for digit in self.hand.digits:
            speed[digit] *= goal[digit] > self.pose[digit] - NEAR and goal[digit] > NEAR
        if (rotator := self.hand.rotator) is not None and goal[rotator] < self.pose[rotator] and self.may_hold:
            speed[rotator] = 0.0
        return Demand(goal, tuple(speed), (effort,) * len(goal), at_rest=False, is_fresh=intent.is_fresh)

    def _opening(self, intent: Intent) -> Demand:
        zeros, share = self.hand.zeros, self.speed * pace_of(intent)[0]
        speed = tuple([share * (joint in self.hand.digits) for joint in range(len(zeros))])
        may_open = (intent.sureness[0] == ANYTHING,) * len(zeros)
        return Demand(zeros, speed, zeros, at_rest=False, lets_go=True, may_open=may_open, is_fresh=intent.is_fresh)
