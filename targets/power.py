"""The board's supply, temperature and battery, as Linux tells them. Reading a fuel gauge can be slow."""

from pathlib import Path

from myoedge.edge.safety.vitals import EMPTY_PERCENT, LOW_PERCENT, Battery, Vitals

SYS = Path("/sys")
UNDER_VOLTAGE_BIT = 1  # of the firmware's flags, which older kernels offer in place of an alarm
PLAUSIBLE_C = (-40, 150)  # a zone without a sensor reads far outside
LEVEL_PERCENT = {"Critical": EMPTY_PERCENT, "Low": LOW_PERCENT}  # for a gauge that gives only a word


def _text(path: Path) -> str:
    """Empty if it cannot be read: a driver answers with an error while it does not know."""
    try:
        return path.read_text(errors="replace").strip()
    except OSError:
        return ""


def _number(path: Path, base: int = 10) -> int | None:
    try:
        return int(_text(path), base)
    except ValueError:
        return None


def _under_voltage(root: Path) -> bool | None:
    for monitor in root.glob("class/hwmon/hwmon*"):
        if _text(monitor / "name") == "rpi_volt" and (alarm := _number(monitor / "in0_lcrit_alarm")) is not None:
            return bool(alarm)
    flags = _number(root / "devices/platform/soc/soc:firmware/get_throttled", 16)
    return None if flags is None else bool(flags & UNDER_VOLTAGE_BIT)


def _hottest_c(root: Path) -> float | None:
    readings = (_number(zone / "temp") for zone in root.glob("class/thermal/thermal_zone*"))
    degrees = [round(reading / 1000, 1) for reading in readings if reading is not None]
    return max((value for value in degrees if PLAUSIBLE_C[0] < value < PLAUSIBLE_C[1]), default=None)


def _battery(supply: Path) -> Battery | None:
    is_the_boards = _text(supply / "scope") != "Device"  # and not that of a mouse
    if _text(supply / "type") not in ("Battery", "UPS") or not is_the_boards or _text(supply / "present") == "0":
        return None
    percent = _number(supply / "capacity")
    if percent is None:
        percent = LEVEL_PERCENT.get(_text(supply / "capacity_level"))
    is_charging = _text(supply / "status") in ("Charging", "Full")
    left_s = _number(supply / "time_to_empty_now") or _number(supply / "time_to_empty_avg") or 0
    return Battery(percent, left_s // 60 if left_s > 0 and not is_charging else None, is_charging)


def read_board(root: Path = SYS) -> Vitals:
    """Of several batteries, the emptiest."""
    batteries = filter(None, map(_battery, sorted(root.glob("class/power_supply/*"))))
    battery = min(batteries, key=lambda one: 100 if one.percent is None else one.percent, default=None)
    return Vitals(_under_voltage(root), _hottest_c(root), battery)
