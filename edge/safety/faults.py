"""Every reason for which the hand is held, with what follows from it and what people are told."""

from enum import Enum, StrEnum, auto
from typing import NamedTuple


class Fault(StrEnum):
    """A reason to hold the hand. The spellings are stored in run logs and shown to programs, so they never change."""

    EMG_ABSENT = "emg-absent"
    EMG_FROZEN = "emg-frozen"
    EMG_SATURATED = "emg-saturated"
    EMG_MISALIGNED = "emg-misaligned"
    EMG_LOST = "emg-lost"
    EMG_GAP = "emg-gap"
    ELECTRODES = "electrodes"
    UNFAMILIAR = "unfamiliar"
    ARTEFACT = "artefact"
    DECODER = "decoder"
    NO_MODEL = "no-model"
    MODEL_CHANGE = "model-change"
    PAUSED = "paused"
    LOCKED = "locked"
    STALLED = "stalled"
    HAND_SILENT = "hand-silent"
    HAND_FAULT = "hand-fault"
    RAISED_REST = "raised-rest"

    @property
    def words(self) -> str:
        return RESPONSES[self].words

    @property
    def is_ridden_through(self) -> bool:
        return RESPONSES[self].reaction == Reaction.RIDE_THROUGH

    @property
    def needs_rest(self) -> bool:
        """Whether only rest re-arms the hand after this fault, however brief, because the signal's
        meaning may change.
        """
        return self in (Fault.UNFAMILIAR, Fault.NO_MODEL, Fault.MODEL_CHANGE, Fault.PAUSED)

    @property
    def spoils_recording(self) -> bool:
        return RESPONSES[self].reaction == Reaction.HOLD_AND_REDO


class Reaction(Enum):
    """What a fault does."""

    RIDE_THROUGH = auto()  # The fingers stop, and follow again as soon as the fault ends.
    HOLD = auto()  # The fingers stop, and follow again only after the wearer has rested or begun a new movement.
    HOLD_AND_REDO = auto()  # The hand is held, and a calibration step must be redone because its samples are bad.


class Response(NamedTuple):
    """A fault's reaction, and its cause and remedy in plain words."""

    reaction: Reaction
    words: str


# These faults hold the hand on request, and are not reported as trouble.
ASKED_FOR = {Fault.PAUSED, Fault.MODEL_CHANGE, Fault.LOCKED}
RESPONSES = {
    Fault.EMG_ABSENT: Response(
        Reaction.HOLD_AND_REDO, "No muscle signal is arriving. Check the amplifier's cable and power."
    ),
    Fault.EMG_FROZEN: Response(
        Reaction.HOLD_AND_REDO, "The amplifier keeps sending the same signal. Switch it off and on."
    ),
    Fault.EMG_SATURATED: Response(
        Reaction.HOLD_AND_REDO, "The signal is too large to measure. Check the reference electrode."
    ),
    Fault.EMG_MISALIGNED: Response(Reaction.HOLD_AND_REDO, "Data from the amplifier was garbled. Check its cable."),
    Fault.EMG_LOST: Response(
        Reaction.HOLD_AND_REDO, "Part of the signal was lost. Check the amplifier's cable or radio link."
    ),
    Fault.EMG_GAP: Response(Reaction.RIDE_THROUGH, "Values are missing from the signal. Check the amplifier."),
    Fault.ELECTRODES: Response(Reaction.HOLD, "Too many electrodes have lost contact. Reseat the socket."),
    Fault.UNFAMILIAR: Response(
        Reaction.HOLD, "The signal is unlike the calibration. Make each movement once, reseat the socket, or touch up."
    ),
    Fault.ARTEFACT: Response(Reaction.RIDE_THROUGH, "A knock or a tug disturbs the signal. Secure the cables."),
    Fault.DECODER: Response(Reaction.HOLD, "The decoder gave no usable result. Check the electrodes."),
    Fault.NO_MODEL: Response(Reaction.HOLD, "No calibration is active. Calibrate the wearer first."),
    Fault.MODEL_CHANGE: Response(Reaction.HOLD, "A new calibration is being loaded."),
    Fault.PAUSED: Response(Reaction.HOLD, "The hand is held still for calibration or practice."),
    Fault.LOCKED: Response(Reaction.HOLD, "Locked: the hand stays as it is, until you unlock or open it."),
    Fault.STALLED: Response(Reaction.HOLD_AND_REDO, "The computer paused for too long. Close other programs."),
    Fault.HAND_SILENT: Response(Reaction.HOLD, "The hand does not answer. Check its cable and power."),
    Fault.HAND_FAULT: Response(
        Reaction.HOLD, "The hand reports a fault. Check its power, let it cool, and free its fingers."
    ),
    Fault.RAISED_REST: Response(
        Reaction.HOLD, "A sensor has not come back to its resting level. Relax; if this lasts, dry and reseat it."
    ),
}
