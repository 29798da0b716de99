"""Calibration's view of a rig."""

from dataclasses import dataclass
from pathlib import Path

from myoedge.calibration.profiles import Profiles
from myoedge.calibration.routine.plan import RoutineRequest
from myoedge.edge.control.tuning import Tuning
from myoedge.edge.loop.stoplatch import StopLatch


@dataclass(frozen=True)
class RigSetup:
    """What calibration needs from a rig file."""

    rig: Path
    profiles: Profiles
    tuning: Tuning
    backend: str
    stop_latch: StopLatch
    pairings_folder: Path

    def objection_to(self, request: RoutineRequest) -> str | None:
        """Return why the rig would refuse this routine's model, so that the wearer's time is not wasted."""
        if self.backend != "packed" and not request.refit:
            return f"The rig asks for the {self.backend} back end, which the board cannot make; remove `backend`."
        if not request.touch_up and self.tuning.lock_rules_out(request.target):
            return "This routine cannot teach the signal that the rig's `lock` asks for; change or remove that line."
        return None
