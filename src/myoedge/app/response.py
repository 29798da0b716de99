"""How long a wearer waits from a step in the muscles to the first movement of a finger, and where that time goes.

The real loop and drivers run against emulators on a virtual clock, so computing takes no time here.
"""

from pathlib import Path

import numpy as np

from myoedge.app.assembly import Outlets, assembled
from myoedge.app.rig import Rig
from myoedge.bench import scenes
from myoedge.edge.common.arrays import Array
from myoedge.edge.common.schema import Json
from myoedge.edge.common.settings import Section
from myoedge.edge.loop.observing import Orders, Tick
from myoedge.edge.model import Model, modelfile
from myoedge.targets import catalog
from myoedge.targets.emulators.virtual import VirtualPorts

TRIALS = 9  # The step falls at another point between two updates in each.
WATCHED_S = 1.0
MOVED = 0.01  # of a joint's range
PARTS = ("noticing_ms", "deciding_ms", "moving_ms")


def _trial(path: Path, model: Model, rest: Array, contraction: Array) -> Array | None:
    """Seconds from the step until it is noticed, until it is acted on, and until a joint has moved."""
    ports, kind = VirtualPorts(), str(scenes.amplifier_for(model.signal))
    amplifier = catalog.amplifier_emulator(kind)(scenes.playing(rest, contraction))
    hand = catalog.hand_emulator("ability")()
    tables = {"amplifier": {"kind": kind} | ports.plug(amplifier), "hand": {"kind": "ability"} | ports.plug(hand)}
    rig = Rig(path, ports, Section({"model": path.name, **tables}, path))
    devices, rows = rig.devices(model), []

    def watch(tick: Tick, orders: Orders) -> None:
        status, heard_s = tick.status, amplifier.sent / model.signal.rate_hz
        is_meant = status.is_following and any(status.meant)
        rows.append((status.time_s, heard_s, not status.is_resting, is_meant, *hand.fingers.pose))

    with assembled(rig, devices, rig.prepare(model, devices.amplifier), Outlets(), [watch]) as loop, loop:
        loop.run(len(rest) / model.signal.rate_hz + WATCHED_S)
    time_s, heard_s, is_noticed, is_meant, *poses = np.array(rows).T
    time_s -= (time_s - heard_s).min() + len(rest) / model.signal.rate_hz
    is_after = time_s > 0
    travel = np.abs(np.transpose(poses) - np.transpose(poses)[~is_after][-1]).max(axis=1) * is_after
    if not ((is_meant * is_after).any() and (travel > MOVED).any()):
        return None
    moved = int((travel > MOVED).argmax())
    moved_s = np.interp(MOVED, travel[moved - 1 : moved + 1], time_s[moved - 1 : moved + 1])
    return np.array([*(time_s[(flags * is_after).argmax()] for flags in (is_noticed, is_meant)), moved_s])


def measure(path: Path) -> Json | None:
    """Means over the trials. None unless the simulated wearer's fist moves the hand in most of them."""
    model = modelfile.load(path)
    signal = model.signal
    if scenes.amplifier_for(signal) is None:
        return None
    rest = scenes.performed(signal, scenes.resting, 2 * scenes.ARMING_S)
    contraction = scenes.performed(signal, scenes.closing)
    found = []
    for trial in range(TRIALS):
        earlier, later = round(trial / TRIALS * signal.step_samples), len(contraction) * trial // (2 * TRIALS)
        if (times_s := _trial(path, model, rest[earlier:], contraction[later:])) is not None:
            found.append(times_s)
    if 2 * len(found) < TRIALS:
        return None
    ends_ms = 1e3 * np.mean(found, axis=0)
    parts = dict(zip(PARTS, np.diff(ends_ms, prepend=0).round(1).tolist(), strict=True))
    return {"total_ms": round(float(ends_ms[-1]), 1), "trials": len(found)} | parts
