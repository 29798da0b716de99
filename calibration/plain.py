"""Plain messages for the wearer. Details such as files, ports and rig keys go to the journal instead."""

from myoedge.calibration.link import NO_LOOP
from myoedge.edge.common import progress
from myoedge.edge.common.errors import DeviceError, PlainError
from myoedge.edge.loop.status import Status

REMEDY = "If that lasts, switch the board off and on, or call your clinician."
FAILED = f"The board could not do that. Try again. {REMEDY}"
NOT_RUNNING = "The board's program is not running, so the hand does not follow you."
NO_LOOP_ADVICE = f"The program should be back within a minute. If the hand moves, use its power switch. {REMEDY}"
NO_MODEL = "Your calibration cannot be loaded. Call your clinician."
OF_PARTS = {
    "stop": "The board cannot remember across a restart whether the hand is stopped. Call your clinician.",
    "controls": "The button or the light does not work. Use this page or the power switch, and call your clinician.",
    "thumb": "The thumb is in the fingers' way. Tap Open hand, and then Resume.",
}


def instead_of(detail: str, words: str) -> str:
    progress.say(detail)
    return words


def words_for(error: Exception) -> str:
    """Word an error for the wearer. Calibration opens no device, so its DeviceErrors are all about the loop."""
    if isinstance(error, DeviceError) and (str(error) == NO_LOOP or error.__cause__):
        return f"{NOT_RUNNING} {NO_LOOP_ADVICE}"
    return str(error) if isinstance(error, PlainError | DeviceError) else instead_of(str(error), FAILED)


def problem_in(status: Status | None) -> str | None:
    """Word the loop's problem for the wearer. A disconnected device is left out, since the state already names it."""
    if status is None:
        return NO_LOOP_ADVICE
    troubles = [OF_PARTS.get(part, FAILED) for part in status.troubled]
    return troubles[0] if troubles else NO_MODEL if status.load_problem else None
