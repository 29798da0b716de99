"""The clinician's page, with a simulated wearer who follows its cues."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from myoedge.app.clinic import calibrator_for
from myoedge.calibration.calibrator import Calibrator
from myoedge.calibration.page.server import serve
from myoedge.edge.common.arrays import Array
from myoedge.targets.emulators.amplifiers.quattrocento import Quattrocento
from myoedge.targets.emulators.base import Settings, rig_table, wearer_source
from myoedge.targets.emulators.hands.ability import Ability
from myoedge.targets.emulators.serving import EmulatorServer
from myoedge.targets.simulator import protocols
from myoedge.targets.simulator.anatomy import WHOLE_HAND
from myoedge.targets.simulator.body import Wearer

CUE_ERROR = 0.12  # with no load cell to watch, people miss the cue by more


@contextlib.contextmanager
def simulated_clinic(folder: Path, wearer: Wearer) -> Iterator[Calibrator]:
    calibrators: list[Calibrator] = []

    def cue(time_s: float) -> Array:
        if calibrators and (shown := calibrators[0].shown):
            return protocols.following(*shown, time_s, wearer.fingers)
        if calibrators and calibrators[0].model:
            return protocols.showcase(time_s, wearer.fingers)
        return np.zeros(len(wearer.fingers))

    with EmulatorServer(Quattrocento(wearer_source(wearer, cue))) as amplifier, EmulatorServer(Ability()) as hand:
        tables: dict[str, Settings] = {
            "amplifier": {"kind": "quattrocento", "channels": f"129-{128 + wearer.channels}", "grids": wearer.grids},
            "hand": {"kind": "ability"} | hand.settings,
            "grips": {"1": "pinch", "2": "tripod", "3": "hook", "4": "power", "5": "open"},
        }
        tables["amplifier"] |= amplifier.settings
        (folder / "rig.toml").write_text('model = "wearer.myo"\n' + "".join(map(rig_table, tables, tables.values())))
        with calibrator_for(folder / "rig.toml") as calibrator:
            calibrator.offered_fingers = wearer.fingers
            calibrators.append(calibrator)
            yield calibrator


def serve_demo(folder: Path, seed: int, port: int, seconds: float | None) -> None:
    with simulated_clinic(folder, Wearer(seed, fingers=WHOLE_HAND, cue_error=CUE_ERROR)) as calibrator:
        serve(calibrator, "127.0.0.1", port, seconds=seconds)
