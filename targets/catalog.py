"""Every `kind` that a rig can name. Modules are imported on demand, so a rig loads only what it uses."""

import importlib
from typing import Any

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
}
HANDS = {
    "ability": "ability.Ability",
    "ilimb": "ilimb.ILimb",
    "inspire": "inspire.Inspire",
}


def _find(package: str, place: str) -> Any:
    module, name = place.split(".")
    return getattr(importlib.import_module(f"myoedge.targets.{package}.{module}"), name)


def driver(kind: str) -> Any:
    return _find("hands", HANDS[kind]) if kind in HANDS else _find("amplifiers", AMPLIFIERS[kind])


def emulator(kind: str) -> Any:
    return _find("emulators.hands", HANDS[kind]) if kind in HANDS else _find("emulators.amplifiers", AMPLIFIERS[kind])
