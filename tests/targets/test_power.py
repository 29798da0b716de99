import pytest
from hypothesis import given
from hypothesis import strategies as st

from myoedge.edge.safety.vitals import Battery, Vitals
from myoedge.targets.power import read_board

BATTERY = "class/power_supply/BAT0/"
PI = {
    "class/hwmon/hwmon0/name": "cpu_thermal",
    "class/hwmon/hwmon1/name": "rpi_volt",
    "class/hwmon/hwmon1/in0_lcrit_alarm": "1",
    "class/thermal/thermal_zone0/temp": "61835",
    "class/thermal/thermal_zone1/temp": "255000",
    "class/power_supply/AC/type": "Mains",
    "class/power_supply/mouse/type": "Battery",
    "class/power_supply/mouse/scope": "Device",
    "class/power_supply/mouse/capacity": "2",
    BATTERY + "type": "Battery",
    BATTERY + "status": "Discharging",
    BATTERY + "capacity": "41",
    BATTERY + "time_to_empty_now": "5430",
}


def board(root, files):
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_bytes(text if isinstance(text, bytes) else f"{text}\n".encode())
    return read_board(root)


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({}, Vitals()),
        (PI, Vitals(True, 61.8, Battery(41, 90))),
        (PI | {BATTERY + "status": "Charging"}, Vitals(True, 61.8, Battery(41, None, True))),
        (PI | {BATTERY + "present": "0"}, Vitals(True, 61.8)),
        ({BATTERY + "type": "UPS", BATTERY + "capacity_level": "Critical"}, Vitals(battery=Battery(5))),
        ({"devices/platform/soc/soc:firmware/get_throttled": "50005"}, Vitals(True)),
        ({"devices/platform/soc/soc:firmware/get_throttled": "50000"}, Vitals(False)),
    ],
)
def test_what_linux_tells(tmp_path, files, expected):
    assert board(tmp_path, files) == expected


@given(st.dictionaries(st.sampled_from(list(PI)), st.binary(max_size=6) | st.integers().map(str)))
def test_whatever_a_driver_writes_can_be_told(tmp_path_factory, odd):
    vitals = board(tmp_path_factory.mktemp("sys"), PI | odd)
    assert vitals.board_c is None or (-40 < vitals.board_c < 150 and "°C" in vitals.words)
