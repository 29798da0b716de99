"""Support for a routine that has no page: waiting until it can begin, and keeping it from counting as abandoned."""

import time

from myoedge.calibration.calibrator import Calibrator
from myoedge.edge.common.errors import DeviceError
from myoedge.edge.common.threads import Worker

WAIT_S = 15.0  # A routine waits this long for signal, since a wireless amplifier takes seconds to connect.
LOOK_S = 0.05


def await_signal(calibrator: Calibrator) -> None:
    clock = calibrator.clock
    end_s = clock.monotonic() + WAIT_S
    while (status := calibrator.status) is None or any(fault.spoils_recording for fault in status.faults):
        if clock.monotonic() > end_s:
            raise DeviceError(calibrator.problem or calibrator.state_in_words)
        clock.sleep(LOOK_S)


class Attendant(Worker):
    """Marks the routine as attended for the length of a `with` block."""

    def __init__(self, calibrator: Calibrator) -> None:
        super().__init__("attendant")
        self._calibrator = calibrator

    def work(self) -> None:
        while self.running:
            self._calibrator.attend()
            time.sleep(LOOK_S)
