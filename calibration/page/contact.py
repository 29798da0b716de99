"""Judges the electrodes' contact for the page."""

from collections import deque

import numpy as np

from myoedge.calibration.calibrator import Calibrator
from myoedge.calibration.routine.judging import NOISY, bad_channels, power_of
from myoedge.edge.common.arrays import Array
from myoedge.edge.common.schema import Json
from myoedge.edge.recording import Recording
from myoedge.edge.safety.faults import Fault

MAP_S = 0.2  # The map of levels is taken over this time, which is steady and yet quick to follow.
LOOK_S = 1.0  # The noise is measured this often, each time over this long.
MEMORY_S = 6.0  # A muscle relaxes at some point within this time, while a poor contact stays noisy.
QUIET_PERCENTILE = 20
NOISY_UV = 100.0  # No relaxed muscle gives this much, once the hum is removed.
NO_SIGNAL = "There is no usable signal, so contact cannot be judged."


class ContactWatch:
    """Watches the electrodes' noise, but only while a clinician's page asks."""

    def __init__(self, calibrator: Calibrator) -> None:
        self._calibrator = calibrator
        # Each entry is a time, and every channel's quiet level at that time.
        self._floors: deque[tuple[float, Array]] = deque()

    def _quiet_uv(self, rate_hz: float) -> Array | None:
        """Return each channel's lowest recent level, first without the mains hum and then with it."""
        now_s = self._calibrator.clock.monotonic()
        while self._floors and now_s - self._floors[0][0] > MEMORY_S:
            self._floors.popleft()
        if not self._floors or now_s - self._floors[-1][0] > LOOK_S:
            emg = np.nan_to_num(self._calibrator.recent_emg(LOOK_S), posinf=0, neginf=0)
            if len(emg) > LOOK_S * rate_hz / 2:
                power = power_of(Recording(emg, rate_hz))[1]
                filtered_uv = np.sqrt(np.percentile(power, QUIET_PERCENTILE, axis=0))
                raw_uv = np.min([part.std(axis=0) for part in np.array_split(emg, round(LOOK_S / MAP_S))], axis=0)
                self._floors.append((now_s, np.array([filtered_uv, raw_uv])))
        alike = [floor for _, floor in self._floors if floor.shape == self._floors[-1][1].shape]
        return np.min(alike, axis=0) if alike else None

    def signal(self) -> Json:
        """Describe the electrodes for the page. Call this with the calibrator's lock."""
        calibrator = self._calibrator
        facts, status = calibrator.facts, calibrator.status
        if facts is None:
            return {"grids": (), "rms_uv": [], "bad": [], "words": NO_SIGNAL}
        emg = np.nan_to_num(calibrator.recent_emg(MAP_S), posinf=0, neginf=0)
        rms_uv = (emg.mean(axis=0) if calibrator.is_envelope else emg.std(axis=0)) if emg.size else np.zeros(0)
        bad = set(status.bad_channels if status else ())
        bad |= set(calibrator.session.takes.judge.bad if calibrator.session else ())
        loud: set[int] = set()
        if status is None or not rms_uv.any() or any(fault.spoils_recording for fault in status.faults):
            self._floors.clear()
            words = NO_SIGNAL
        elif calibrator.is_envelope is None:
            words = _words(bad, loud, False) if bad else "The routine will show whether these sensors give an envelope."
        elif calibrator.is_envelope:
            words = _words(bad, loud, False) if bad else "These sensors smooth their signal, which hides poor contact."
        elif (levels_uv := self._quiet_uv(facts.rate_hz)) is None:
            words = "Listening to the electrodes…"
        else:
            quiet_uv, raw_uv = levels_uv
            # Hum that is alike on all channels is the room's, and the notch removes it.
            hums = raw_uv > max(NOISY_UV, NOISY * np.median(raw_uv))
            odd = {*bad_channels(quiet_uv).tolist(), *np.flatnonzero(quiet_uv > NOISY_UV).tolist()}
            loud = {n for n in odd - bad if quiet_uv[n] >= min(NOISY_UV, np.median(quiet_uv)) and quiet_uv[n] > 0}
            bad |= odd | set(np.flatnonzero(hums).tolist())
            words = _words(bad, loud, Fault.ELECTRODES in status.faults)
        levels = rms_uv.astype(float).round(1).tolist()
        return {"grids": facts.grids, "rms_uv": levels, "bad": sorted(bad), "words": words}


def _words(bad: set[int], loud: set[int], is_held: bool) -> str:
    if not bad:
        return Fault.ELECTRODES.words if is_held else "Darker is more active. No poor contact found."
    words = f"× marks {len(bad)} with poor contact: clean the skin and press them down."
    return f"{words} A muscle that stays tense looks the same, so relax the arm first." if loud else words
