"""Every reason for which the hand is held, in plain words."""

from collections.abc import Sequence

from myoedge.edge.safety.gate import ACTIVE, OPENING, STOPPED

STATES = {ACTIVE: "Active: the hand follows the wearer.", STOPPED: "Stopped.", OPENING: "Opening the hand."}
ADVICE = {
    "emg-absent": "No muscle signal is arriving. Check the amplifier's cable and power.",
    "emg-frozen": "The amplifier keeps sending the same signal. Switch it off and on.",
    "emg-saturated": "The signal is too large to measure. Check the reference electrode.",
    "emg-misaligned": "Data from the amplifier was garbled. Check its cable.",
    "emg-lost": "Part of the signal was lost. Check the amplifier's cable or radio link.",
    "electrodes": "Too many electrodes have lost contact. Reseat the socket.",
    "unfamiliar": "The signal is unlike the calibration. Reseat the socket, or run a touch-up.",
    "decoder": "The decoder gave no usable result. Check the electrodes.",
    "no-model": "No calibration is active. Run one.",
    "model-change": "A new calibration is being loaded.",
    "paused": "The hand is held still for calibration.",
    "stalled": "The computer paused for too long. Close other programs.",
    "hand-silent": "The hand does not answer. Check its cable and power.",
    "hand-fault": "The hand reports a fault. Let it cool down, and free its fingers.",
}


def state_in_words(state: str, faults: Sequence[str]) -> str:
    if state in STATES:
        return STATES[state]
    return f"Holding. {ADVICE.get(faults[0], faults[0])}" if faults else "Waiting for clean signal at rest."
