"""The clinician's page, with a simulated wearer who follows its cues."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from myoedge.app.clinic import calibrator_for
from myoedge.calibration.calibrator import Calibrator
from myoedge.calibration.outcomes.trials import TOLERANCE, TargetTest
from myoedge.calibration.page.server import serve
from myoedge.edge.common.arrays import Array
from myoedge.edge.control.anatomy import ALL_DIGITS, WRISTS
from myoedge.edge.model import Model
from myoedge.targets.emulators.amplifiers.quattrocento import Quattrocento
from myoedge.targets.emulators.base import Settings, rig_table, wearer_source
from myoedge.targets.emulators.hands.ability import Ability
from myoedge.targets.emulators.serving import EmulatorServer
from myoedge.targets.simulator import protocols
from myoedge.targets.simulator.anatomy import LIMB
from myoedge.targets.simulator.body import Wearer
from myoedge.targets.simulator.pilot import Pilot

SWITCHING_MVC = 0.6  # A wearer tenses firmly to switch.
CUE_ERROR = 0.12  # with no load cell to watch, people miss the cue by more


class Follower:
    """What a simulated wearer does for whatever a calibrator shows them."""

    def __init__(self, wearer: Wearer) -> None:
        self._wearer = wearer
        self._pilots: dict[str, Pilot] = {}  # They learn each fitting anew.

    def _steering(self, calibrator: Calibrator, run: TargetTest, model: Model, time_s: float) -> Array:
        fingers, mode = self._wearer.fingers, calibrator.status.mode if calibrator.status else ""
        pilot = self._pilots.setdefault(model.mark, Pilot(self._wearer.lag_s, is_sequential=not model.has_fingers))
        if run.is_resting:
            pilot.relax()
            return np.zeros(len(fingers))
        chosen = (mode if mode in WRISTS else ALL_DIGITS) if model.two_site and mode else None
        errors = dict(zip(run.columns, (run.target - run.pose).tolist(), strict=True))
        efforts, is_tense = pilot.efforts(time_s, errors, TOLERANCE, chosen)
        if is_tense:
            return np.array([*[0.0] * (len(fingers) + 1), SWITCHING_MVC])
        return protocols.efforts_of({ALL_DIGITS: sum(efforts.values())} if model.two_site else efforts, fingers)

    def effort(self, calibrator: Calibrator, time_s: float) -> Array | None:
        """None while nothing is asked of them."""
        if shown := calibrator.shown:
            return protocols.following(*shown, time_s, self._wearer.fingers)
        if isinstance(run := calibrator.examiner.run, TargetTest) and calibrator.model:
            return self._steering(calibrator, run, calibrator.model, time_s)
        return None


@contextlib.contextmanager
def simulated_clinic(folder: Path, wearer: Wearer) -> Iterator[Calibrator]:
    calibrators: list[Calibrator] = []
    follower = Follower(wearer)

    def cue(time_s: float) -> Array:
        if calibrators and (effort := follower.effort(calibrators[0], time_s)) is not None:
            return effort
        if calibrators and calibrators[0].model:
            return protocols.showcase(time_s, wearer.fingers)
        return np.zeros(len(wearer.fingers))

    with EmulatorServer(Quattrocento(wearer_source(wearer, cue))) as amplifier, EmulatorServer(Ability()) as hand:
        tables: dict[str, Settings] = {
            "amplifier": {"kind": "quattrocento", "channels": f"129-{128 + wearer.channels}", "grids": wearer.grids},
            "hand": {"kind": "ability"} | hand.settings,
            "grips": {"1": "pinch", "2": "tripod", "3": "hook", "4": "power", "5": "open"},
        }
        if wrists := [name for name in wearer.fingers if name in WRISTS]:
            tables["wrist"] = {"kind": "virtual", "joints": wrists}
        tables["amplifier"] |= amplifier.settings
        (folder / "rig.toml").write_text('model = "wearer.myo"\n' + "".join(map(rig_table, tables, tables.values())))
        with calibrator_for(folder / "rig.toml") as calibrator:
            calibrator.offered_fingers = tuple(name for name in wearer.fingers if name not in WRISTS)
            calibrators.append(calibrator)
            yield calibrator


def serve_demo(folder: Path, seed: int, port: int, seconds: float | None) -> None:
    with simulated_clinic(folder, Wearer(seed, fingers=LIMB, cue_error=CUE_ERROR)) as calibrator:
        serve(calibrator, "127.0.0.1", port, seconds=seconds)
