"""Every `kind` that a rig can name. Modules are imported on demand, so a rig loads only what it uses."""

import functools
import importlib
from typing import Any

from myoedge.edge.common import plugins, typed
from myoedge.edge.common.settings import Section
from myoedge.edge.control.anatomy import WHOLE_HAND, Anatomy
from myoedge.targets.transport.links import Ports

# kind -> module.Class, the same under amplifiers/ or hands/ and under their twins in emulators/
AMPLIFIERS = {
    "quattrocento": "quattrocento.Quattrocento",
    "otbiolab-light": "otb.OtbioLabLight",
    "muovi": "otb.Muovi",
    "muovi-plus": "otb.MuoviPlus",
    "sessantaquattro": "otb.Sessantaquattro",
    "sessantaquattro-plus": "otb.SessantaquattroPlus",
    "syncstation": "otb.SyncStation",
    "trigno": "trigno.Trigno",
    "cyton": "cyton.Cyton",
    "cyton-daisy": "cyton.CytonDaisy",
    "emager": "emager.Emager",
    "framed": "framed.Framed",
    "ads1299": "ads129x.Ads1299",
    "ads1298": "ads129x.Ads1298",
    "serial-text": "serialtext.SerialText",
    "myo": "myo.Myo",
    "mcp3008": "mcp3008.Mcp3008",
    "bridge": "bridge.Bridge",
}
HANDS = {
    "ability": "ability.Ability",
    "ilimb": "ilimb.ILimb",
    "inspire": "inspire.Inspire",
    "maestro": "servos.maestro.Maestro",
    "feetech": "servos.feetech.Feetech",
    "dynamixel": "servos.dynamixel.Dynamixel",
    "bridge": "servos.bridge.Bridge",
}
# These speak to no device in bytes, and so have no emulator.
STREAMS = {"lsl": "lsl.Lsl", "brainflow": "brainflow.BrainFlow"}
DRAWN_HANDS = {"virtual": "drawn.Virtual", "udp": "drawn.Udp"}


def _find(place: str) -> Any:
    module, name = place.rsplit(".", 1)
    return getattr(importlib.import_module(f"myoedge.targets.{module}"), name)


def _chosen(table: Section, package: str, own: dict[str, str], adapter: str, others: tuple[str, ...] = ()) -> Any:
    """Looking for plug-ins is slow, so that is done only for a kind that is not ours."""
    is_ours = typed.keyword(table.text("kind", "")) in own
    added = {} if is_ours else plugins.offered(package)
    kind = table.choice("kind", [*own, *others, *added])
    if kind in own:
        return _find(f"{package}.{own[kind]}")
    return functools.partial(_find(f"plugged.{adapter}"), plugins.load(added[kind]))


def amplifier(table: Section) -> Any:
    """What makes a rig's `[amplifier]`. The rig itself sees to `replay`, which needs the readers."""
    return _chosen(table, "amplifiers", AMPLIFIERS | STREAMS, "PluggedAmplifier", ("replay",))


def hand(table: Section) -> Any:
    return _chosen(table, "hands", HANDS | DRAWN_HANDS, "PluggedHand")


def anatomy(table: Section) -> Anatomy:
    """Of a rig's `[hand]`. One of our own kinds need not say yet where it is plugged in."""
    if "kind" not in table:
        return WHOLE_HAND
    make = hand(table)
    found: Anatomy = make.describe(table) if hasattr(make, "describe") else make(table, Ports()).anatomy
    return found


def advice(table: Section) -> list[str]:
    """On what a rig's `[hand]` allows, but seldom means."""
    return list(make.advice(table)) if "kind" in table and hasattr(make := hand(table), "advice") else []


def amplifier_emulator(kind: str) -> Any:
    return _find(f"emulators.amplifiers.{AMPLIFIERS[kind]}")


def hand_emulator(kind: str) -> Any:
    return _find(f"emulators.hands.{HANDS[kind]}")
