"""The process that the loop starts when its button asks for a touch-up. It exits with 0 if that was accepted."""

import sys
from pathlib import Path

from myoedge.app.clinic import calibrator_for
from myoedge.app.rig import Rig
from myoedge.calibration import alone
from myoedge.calibration.attending import Attendant, await_signal
from myoedge.edge.common.errors import DeviceError, InputError, require


def touch_up(rig: Path) -> alone.Outcome:
    try:
        require("sklearn", "calibrate")
        with calibrator_for(rig, attach_only=True) as calibrator, Attendant(calibrator):
            await_signal(calibrator)
            return alone.finish(calibrator, alone.begin(calibrator, hand_cues=Rig(rig).hand_cues, lamp_cues=True))
    except (InputError, DeviceError) as error:
        return alone.Outcome(False, str(error))


if __name__ == "__main__":
    outcome = touch_up(Path(sys.argv[1]))
    print(outcome.words, file=sys.stderr)
    sys.exit(0 if outcome.is_accepted else 1)
