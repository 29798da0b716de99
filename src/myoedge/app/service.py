"""What deploy/install.sh puts on a board, as far as the commands need to know it."""

import configparser
import contextlib
import re
from pathlib import Path
from typing import NamedTuple

ROOT = Path("/")
UNITS = ("myoedge.service", "myoedge-page.service")
RIGS = "etc/myoedge"
STATE = "var/lib/myoedge"
RELEASES = "opt/myoedge"
ACCESS_POINT = "etc/NetworkManager/system-connections/myoedge.nmconnection"


class Wifi(NamedTuple):
    """The board's own network."""

    name: str
    password: str


def runs(rig: Path) -> bool:
    return rig.absolute().is_relative_to(ROOT / RIGS)


def may_write(folder: Path) -> bool:
    """The units make everything read-only but their state's folder, and what an engineer's drop-in file adds."""

    def allowed(unit: str) -> list[Path]:
        text = "\n".join(path.read_text(errors="replace") for path in ROOT.glob(f"etc/systemd/system/{unit}.d/*.conf"))
        added = " ".join(re.findall(r"^ReadWritePaths=(.*)$", text, re.MULTILINE)).split()
        return [ROOT / STATE, *(ROOT / path.lstrip("-+/") for path in added)]

    return all(any(folder.resolve().is_relative_to(path.resolve()) for path in allowed(unit)) for unit in UNITS)


def access_point() -> Wifi | None:
    """Only root can read it."""
    profile = configparser.ConfigParser(interpolation=None)
    with contextlib.suppress(configparser.Error, KeyError, ValueError):
        profile.read(ROOT / ACCESS_POINT)
        return Wifi(profile["wifi"]["ssid"], profile["wifi-security"]["psk"])
    return None
