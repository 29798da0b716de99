"""The process that the loop starts when its button asks for a touch-up. It exits with 0 if that was accepted."""

import sys
from pathlib import Path

from myoedge.app.clinic import calibrator_for
from myoedge.app.rig import Rig
from myoedge.calibration import alone, plain
from myoedge.calibration.attending import Attendant, await_signal
from myoedge.edge.common.errors import DeviceError, InputError, require


def touch_up(rig: Path, loan: int) -> alone.Outcome:
    with calibrator_for(rig, attach_only=True) as calibrator, Attendant(calibrator):
        try:
            await_signal(calibrator)
            require("sklearn", "calibrate")
            session = alone.begin(calibrator, hand_cues=Rig(rig).hand_cues, loan=loan)
        except (InputError, DeviceError) as error:
            return alone.told(calibrator, alone.Outcome(False, plain.words_for(error)))
        return alone.finish(calibrator, session)


if __name__ == "__main__":
    try:
        sys.exit(0 if touch_up(Path(sys.argv[1]), int(sys.argv[2])).is_accepted else 1)
    except InputError as error:
        sys.exit(f"myoedge: {error}")
