"""How a routine's cue reaches the wearer: on a screen, by the hand itself, and by the indicator."""

from typing import NamedTuple

from myoedge.calibration.routine import handcue
from myoedge.calibration.session import Phase, Session
from myoedge.edge.control.anatomy import Pose
from myoedge.edge.model import Target

LAMP_LEVEL = 0.2  # The indicator is on while a cue is above this level.


class Shown(NamedTuple):
    """What the wearer is asked to do just now."""

    cue: dict[str, float]
    target: Target
    aside: dict[str, float]  # The aside is empty unless the arm is to do something that the hand must ignore.


def shown(session: Session) -> Shown:
    return Shown(session.cue(), session.request.target, session.aside())


def pose(session: Session, manner: handcue.Manner) -> Pose:
    return session.request.control.pose(session.cued, session.cue(), manner)


def by_the_hand(session: Session) -> Pose | None:
    """Return the pose with which the hand shows the cue, or None to hold the hand still."""
    request = session.request
    if not request.hand_cues:
        return None
    if session.phase == Phase.RECORDING or (request.alone and session.running):
        return pose(session, handcue.BY_THE_HAND)
    is_fitting = session.phase in (Phase.REVIEW, Phase.FITTING) and session.model is None and session.is_recorded
    return handcue.AFTERWARDS if is_fitting else None


def by_the_lamp(session: Session) -> bool | None:
    """Return whether the indicator is on as a cue, or None to let it show the hand's state."""
    if not (session.request.lamp_cues and session.running):
        return None
    return max(map(abs, session.cue().values())) > LAMP_LEVEL
