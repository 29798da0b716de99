"""What a hand's driver says of its hand. The laws and the gate know a hand by nothing else."""

import functools
from dataclasses import dataclass
from enum import StrEnum

Pose = tuple[float, ...]  # one value a joint: 0 is open, 1 is closed

# Named grips, cues and drawings are poses of a whole hand, which has these joints. A real one has any of them.
JOINTS = ("index", "middle", "ring", "little", "thumb", "rotator")
INDEX, MIDDLE, RING, LITTLE, THUMB, ROTATOR = range(len(JOINTS))
ALL_DIGITS = "hand"  # a joint that closes the whole hand, or an output that does
WRIST = "wrist"  # This is its turn, where 1 is palm down.
WRIST_FLEXION = "wrist-flexion"  # This is its bend, where 1 is flexed.
WRISTS = (WRIST, WRIST_FLEXION)
NEUTRAL = 0.5  # of a wrist's range


class Role(StrEnum):
    """What a joint does."""

    FINGER = "finger"
    THUMB = "thumb"
    ROTATOR = "rotator"  # It turns the thumb, and lets go of nothing.
    WRIST = "wrist"  # It has no open and no closed, and moves only when it is asked for by name.


ROLES = dict.fromkeys((*JOINTS[:THUMB], ALL_DIGITS), Role.FINGER) | {"thumb": Role.THUMB, "rotator": Role.ROTATOR}
ROLES |= dict.fromkeys(WRISTS, Role.WRIST)


class Basis(StrEnum):
    """What a joint's reported pose rests on. The spellings are stored in run logs."""

    MEASURED = "measured"
    ASSUMED = "assumed"  # It is where it was sent, unless something is in its way.
    RECKONED = "reckoned"  # from the time for which it was driven; only its open stop is a place that it can know
    GUESSED = "guessed"  # the same, before it has been opened for the first time

    @property
    def knows_places(self) -> bool:
        return self in (Basis.MEASURED, Basis.ASSUMED)


@dataclass(frozen=True)
class ThumbRoom:
    """Where a thumb that turns can meet the fingers, in shares of each joint's range."""

    turns: tuple[float, ...]  # of the rotator, rising
    clear: tuple[float, ...]  # At each of those, the fingers pass inside a thumb that is bent no further.
    meets: tuple[float, ...]  # By here it presses on them; further, it would lie in the palm.
    opposed: float  # A thumb that is turned so far faces the fingers,
    faces_middle: float  # and from here the middle finger too.
    beyond_index: float  # From here it has gone by the index, and must cross it to come back.
    unreached: float  # No thumb reaches a finger that is this open,
    bent: float  # and every thumb can reach one that is this closed.
    pinch: float  # The index waits here,
    thumb_at_pinch: float  # until the thumb has come so far.
    pinch_end: float  # This is far enough beyond the thumb's tip to press on it.
    under: float  # From here a finger can catch under that tip as it opens.
    past: float  # A finger has gone by the thumb's tip, into the palm.


# This holds for the link lengths of both the Ability Hand and the RH56.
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
    pose: Basis = Basis.MEASURED  # at best; feedback tells it for each joint and moment
    measures_load: bool = True  # or limits it by itself. Otherwise the grip limit cannot work.
    clearance: ThumbRoom | None = None  # Without it, the thumb and the fingers are not kept apart.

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
        """The joints that grip, and that Open opens."""
        return self._with_role(Role.FINGER, Role.THUMB)

    @functools.cached_property
    def wrists(self) -> tuple[int, ...]:
        return self._with_role(Role.WRIST)

    def without_wrists(self, value: float) -> Pose:
        """This value for each joint of the hand itself, and zero for the others."""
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
        """One joint for all digits closes as far as the most closed finger."""
        values = dict(zip(JOINTS, whole, strict=True)) | {ALL_DIGITS: max(whole[:THUMB])}
        return tuple(values.get(name, NEUTRAL) for name in self.joints)

    def whole_pose(self, own: Pose) -> Pose:
        """What it lacks is open, unless one joint closes all digits."""
        values = dict(zip(self.joints, own, strict=True))
        return tuple(values.get(name, 0.0 if name == "rotator" else values.get(ALL_DIGITS, 0.0)) for name in JOINTS)


WHOLE_HAND = Anatomy(JOINTS, clearance=HUMAN_SIZED)  # Run logs before version 5 describe no hand, and mean this one.
