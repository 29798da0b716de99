"""The clinician's page, with a simulated wearer who follows its cues."""

import contextlib
import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from myoedge.app.clinic import station_for
from myoedge.calibration.calibrator import Station
from myoedge.calibration.page.server import serve
from myoedge.edge.common.arrays import Array
from myoedge.targets.emulators.amplifiers.quattrocento import Quattrocento
from myoedge.targets.emulators.base import wearer_source
from myoedge.targets.emulators.hands.ability import Ability
from myoedge.targets.emulators.serving import Server
from myoedge.targets.simulator import protocols
from myoedge.targets.simulator.body import Wearer

CUE_ERROR = 0.12  # with no load cell to watch, people miss the cue by more


@contextlib.contextmanager
def simulated_clinic(folder: Path, wearer: Wearer) -> Iterator[Station]:
    stations: list[Station] = []

    def cue(time_s: float) -> Array:
        if stations and (shown := stations[0].shown):
            return protocols.following(*shown)
        return protocols.showcase(time_s) if stations and stations[0].model else np.zeros(3)

    with Server(Quattrocento(wearer_source(wearer, cue))) as amplifier, Server(Ability()) as hand:
        tables = {
            "amplifier": {"kind": "quattrocento", "channels": f"129-{128 + wearer.channels}", "grids": wearer.grids},
            "hand": {"kind": "ability"} | hand.settings,
            "grips": {"1": "pinch", "2": "tripod", "3": "hook", "4": "power", "5": "open"},
        }
        tables["amplifier"] |= amplifier.settings
        lines = [
            f"{name}.{key} = {json.dumps(value)}" for name, table in tables.items() for key, value in table.items()
        ]
        (folder / "rig.toml").write_text("\n".join(['model = "wearer.myo"', *lines]))
        with station_for(folder / "rig.toml") as station:
            stations.append(station)
            yield station


def serve_demo(folder: Path, seed: int, port: int, seconds: float | None) -> None:
    with simulated_clinic(folder, Wearer(seed, cue_error=CUE_ERROR)) as station:
        serve(station, "127.0.0.1", port, seconds=seconds)
