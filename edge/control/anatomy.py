"""A driver's description of its hand. The control laws and the gate know nothing else about a hand."""

import functools
from dataclasses import dataclass
from enum import StrEnum

Pose = tuple[float, ...]  # A pose has one value for each joint, from 0 (open) to 1 (closed).

# Named grips, cues and drawings are poses of a whole hand with these joints. A real hand may lack some.
JOINTS = ("index", "middle", "ring", "little", "thumb", "rotator")
INDEX, MIDDLE, RING, LITTLE, THUMB, ROTATOR = range(len(JOINTS))
ALL_DIGITS = "hand"  # This name means a joint or an output that closes the whole hand.
WRIST = "wrist"  # The joint `wrist` is the forearm's rotation, where 1 is palm down.
WRIST_FLEXION = "wrist-flexion"  # The joint `wrist-flexion` is the wrist's bend, where 1 is flexed.
WRISTS = (WRIST, WRIST_FLEXION)
NEUTRAL = 0.5  # A wrist joint is neutral at this share of its range.


class Role(StrEnum):
    """What a joint does."""

    FINGER = "finger"
    THUMB = "thumb"
    ROTATOR = "rotator"  # The rotator turns the thumb, and is not moved by Open.
    WRIST = "wrist"  # A wrist joint has no open end, and moves only when it is asked for by name.


ROLES = dict.fromkeys((*JOINTS[:THUMB], ALL_DIGITS), Role.FINGER) | {"thumb": Role.THUMB, "rotator": Role.ROTATOR}
ROLES |= dict.fromkeys(WRISTS, Role.WRIST)


class Basis(StrEnum):
    """How a joint's reported pose is known. The spellings are stored in run logs."""

    MEASURED = "measured"
    ASSUMED = "assumed"  # The joint is taken to be where it was sent.
    RECKONED = "reckoned"  # The pose is dead-reckoned from drive time, and is corrected only at the open stop.
    GUESSED = "guessed"  # The pose is dead-reckoned, and the joint has not yet reached its open stop.

    @property
    def knows_places(self) -> bool:
        return self in (Basis.MEASURED, Basis.ASSUMED)


@dataclass(frozen=True)
class ThumbRoom:
    """The poses at which a turning thumb can meet the fingers, as shares of each joint's range."""

    turns: tuple[float, ...]  # `clear` and `meets` are given at these rising poses of the rotator.
    clear: tuple[float, ...]  # The fingers pass inside a thumb that is bent no further than this.
    meets: tuple[float, ...]  # The thumb presses on the fingers here, and would lie in the palm if it bent further.
    opposed: float  # From this pose of the rotator, the thumb faces the fingers.
    faces_middle: float  # From this pose of the rotator, the thumb faces the middle finger too.
    beyond_index: float  # From this pose of the rotator, the thumb has passed the index and must cross it to return.
    unreached: float  # The thumb cannot reach a finger that is this open.
    bent: float  # The thumb can reach a finger that is this closed, at any pose of the rotator.
    pinch: float  # In a pinch, the index waits for the thumb at this pose.
    thumb_at_pinch: float  # The index goes on once the thumb has reached this pose.
    pinch_end: float  # The index stops here, far enough past the thumb's tip to press on it.
    under: float  # From this pose, an opening finger can catch under the thumb's tip.
    past: float  # From this pose, a finger has passed the thumb's tip and is in the palm.


# These values suit the published link lengths of both the Ability Hand and the RH56.
HUMAN_SIZED = ThumbRoom(
    turns=(0.0, 0.2, 0.4, 0.6, 0.7, 0.8, 1.0),
    clear=(0.76, 0.7, 0.6, 0.48, 0.38, 0.32, 0.3),
    meets=(0.98, 0.92, 0.8, 0.68, 0.63, 0.6, 0.56),
    opposed=0.6,
    faces_middle=0.82,
    beyond_index=0.87,
    unreached=0.3,
    bent=0.48,
    pinch=0.55,
    thumb_at_pinch=0.46,
    pinch_end=0.66,
    under=0.62,
    past=0.7,
)


@dataclass(frozen=True)
class Anatomy:
    """A hand's joints, in the order of its poses. Each name has its role in `ROLES`."""

    joints: tuple[str, ...]
    # This basis is the hand's best. Feedback gives the basis of each joint at each moment.
    pose: Basis = Basis.MEASURED
    measures_load: bool = True  # The grip limit works only if the hand measures its load or limits the load itself.
    clearance: ThumbRoom | None = None  # Without a clearance, the thumb and the fingers are not kept apart.

    def __post_init__(self) -> None:
        if len(set(self.joints)) < len(self.joints) or not set(self.joints) <= ROLES.keys() or not self.joints:
            raise ValueError(f"a hand names its joints once each from {', '.join(ROLES)}")
        if self.wrists and self.wrists[0] != len(self.joints) - len(self.wrists):
            raise ValueError("a wrist's joints come last")
        if self.clearance and self.joints[: len(JOINTS)] != JOINTS:
            raise ValueError(f"a thumb's clearance needs the joints {', '.join(JOINTS)}")

    def place(self, name: str) -> int | None:
        return self.joints.index(name) if name in self.joints else None

    def _with_role(self, *roles: Role) -> tuple[int, ...]:
        return tuple(place for place, name in enumerate(self.joints) if ROLES[name] in roles)

    @functools.cached_property
    def fingers(self) -> tuple[int, ...]:
        return self._with_role(Role.FINGER)

    @functools.cached_property
    def digits(self) -> tuple[int, ...]:
        """The fingers and the thumb, which are the joints that grip and that Open opens."""
        return self._with_role(Role.FINGER, Role.THUMB)

    @functools.cached_property
    def wrists(self) -> tuple[int, ...]:
        return self._with_role(Role.WRIST)

    def without_wrists(self, value: float) -> Pose:
        """Return a pose with `value` for each joint of the hand itself, and zero for the wrist's joints."""
        return tuple([0.0 if joint in self.wrists else value for joint in range(len(self.joints))])

    @functools.cached_property
    def rotator(self) -> int | None:
        return self.place("rotator")

    @functools.cached_property
    def leader(self) -> int:
        """The finger that meets the thumb first."""
        return self.joints.index("index") if "index" in self.joints else self.digits[0]

    @functools.cached_property
    def zeros(self) -> Pose:
        return (0.0,) * len(self.joints)

    def own_pose(self, whole: Pose) -> Pose:
        """Convert a whole hand's pose to this hand's joints. A single joint follows the most closed finger."""
        values = dict(zip(JOINTS, whole, strict=True)) | {ALL_DIGITS: max(whole[:THUMB])}
        return tuple(values.get(name, NEUTRAL) for name in self.joints)

    def whole_pose(self, own: Pose) -> Pose:
        """Convert this hand's pose to a whole hand's. A missing digit is open, or follows the joint `hand`."""
        values = dict(zip(self.joints, own, strict=True))
        return tuple(values.get(name, 0.0 if name == "rotator" else values.get(ALL_DIGITS, 0.0)) for name in JOINTS)


# Run logs before version 5 describe no hand, and imply this anatomy.
WHOLE_HAND = Anatomy(JOINTS, clearance=HUMAN_SIZED)
