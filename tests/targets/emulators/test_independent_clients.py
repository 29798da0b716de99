"""Other people's code against our emulators, so that a driver and its emulator cannot share a mistake."""

import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

from benchmarks.harness import ROOT
from benchmarks.harness.live import until
from myoedge.targets import catalog
from myoedge.targets.emulators.base import Samples
from myoedge.targets.emulators.hands.servos.feetech import Feetech, FeetechSts
from myoedge.targets.emulators.serving import EmulatorServer
from tests.support import need, need_modules

HERE = ROOT / "tests/targets/emulators"


def steady(count):
    return Samples(np.tile(100.0 * np.arange(-3, 13), (count, 1)), acc_g=np.tile([0.25, -0.5, 1], (count, 1)))


def client(code, port, folder, **environment):
    """In its own process and folder: these libraries start threads and write files."""
    words, environment = [sys.executable, "-c", code, port], os.environ | environment
    done = subprocess.run(words, cwd=folder, env=environment, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    return json.loads(next(line for line in done.stdout.splitlines() if line.startswith("[[")))


def test_the_vendors_ability_hand_client(tmp_path):
    need_modules("ah_wrapper")
    code = """
import json, sys, time
from ah_wrapper import AHSerialClient
client = AHSerialClient(port=sys.argv[1], baud_rate=460800, rate_hz=100)
try:
    client.set_position([10, 20, 30, 40, 50, -60])
    for _ in range(300):
        time.sleep(0.05)
        if abs((client.hand.get_position() or [0] * 6)[5] + 60) < 0.1:
            break
    print(json.dumps([client.hand.get_position()]))
finally:
    client.close()
"""
    for tries_left in range(4, -1, -1):  # it gives up unless its first frame is answered within 50 ms
        with EmulatorServer(catalog.hand_emulator("ability")()) as server:
            try:
                (degrees,) = client(code, server.settings["port"], tmp_path)
                break
            except (AssertionError, StopIteration):
                if not tries_left:
                    raise
    np.testing.assert_allclose(degrees, [10, 20, 30, 40, 50, -60], atol=0.1)
    np.testing.assert_allclose(server.emulator.fingers.pose, [0.1, 0.2, 0.3, 0.4, 0.5, 0.6], atol=1e-3)


def test_pyrh56():
    need_modules("rh56_sdk")
    from rh56_sdk import RH56Driver

    with (
        EmulatorServer(catalog.hand_emulator("inspire")()) as server,
        RH56Driver(server.settings["port"], timeout=2) as hand,
    ):
        hand.set_speed([1000] * 6)
        hand.move_to([900, 800, 700, 600, 500, 400])
        until(lambda: hand.read_angle() == [900, 800, 700, 600, 500, 400])
        assert hand.read_temperature() == [38] * 6 and hand.read_status() == [2] * 6
    np.testing.assert_allclose(server.emulator.fingers.pose, [0.4, 0.3, 0.2, 0.1, 0.5, 0.6], atol=1e-3)


@pytest.mark.parametrize(("kind", "board"), [("cyton", 0), ("cyton-daisy", 2)])
def test_brainflow(kind, board, tmp_path):
    need_modules("brainflow")
    code = f"""
import json, sys, time
from brainflow import BoardShim, BrainFlowInputParams
import brainflow.board_shim, importlib.resources
brainflow.board_shim.files = lambda _: importlib.resources.files("brainflow")  # else it needs pkg_resources on 3.11
params = BrainFlowInputParams()
params.serial_port = sys.argv[1]
board = BoardShim({board}, params)
board.prepare_session()
board.start_stream()
while board.get_board_data_count() < 30:
    time.sleep(0.05)
last = board.get_board_data()[:, -1]
board.release_session()
print(json.dumps([last[BoardShim.get_emg_channels({board})].tolist()]))
"""
    with EmulatorServer(catalog.amplifier_emulator(kind)(steady)) as server:
        (uv,) = client(code, server.settings["port"], tmp_path)
    np.testing.assert_allclose(uv, steady(1).emg_uv[0, : 8 + 4 * board], atol=0.03)


def test_python_cans_slcan():
    need_modules("can")
    import can

    with (
        EmulatorServer(catalog.hand_emulator("ilimb")()) as server,
        can.Bus(server.settings["port"], "slcan", bitrate=1_000_000, sleep_after_open=0, ignore_config=True) as bus,
    ):
        bus.send(can.Message(arbitration_id=0x102, data=bytes.fromhex("00010129"), is_extended_id=False))
        until(
            lambda: any(m and (m.arbitration_id, m.data.hex()) == (0x202, "00031000") for m in map(bus.recv, [1] * 6))
        )
    assert server.emulator.fingers.pose[:2].tolist() == [1, 0.15]


def shim_in(folder):
    compiler, shim = need(shutil.which("cc"), "a C compiler"), folder / "shim.so"
    subprocess.run([compiler, "-shared", "-fPIC", "-o", shim, HERE / "ioctl_shim.c", "-ldl"], check=True)
    return shim


def test_the_real_spidev_extension_under_an_ioctl_shim(tmp_path):
    need_modules("spidev", "gpiod")
    shim = shim_in(tmp_path)
    (tmp_path / "spidev0.0").touch()
    with EmulatorServer(catalog.amplifier_emulator("ads1299")(steady)) as server:
        words = [HERE / "spidev_client.py", tmp_path / "spidev0.0", str(server.settings["emulator_port"])]
        environment = os.environ | {"LD_PRELOAD": str(shim), "PYTHONPATH": str(ROOT)}
        found = json.loads(subprocess.check_output([sys.executable, *words], env=environment, timeout=120))
    np.testing.assert_allclose(found["uv"], steady(1).emg_uv[0, :8], atol=0.03)
    assert found["lost"] > 0 and found["cs"] == [0, 1, 0, 1]


def test_pyomyo(tmp_path):
    need_modules("pyomyo")
    code = """
import importlib.util, json, runpy, sys
pyomyo = runpy.run_path(importlib.util.find_spec("pyomyo").submodule_search_locations[0] + "/pyomyo.py")
myo, rows = pyomyo["Myo"](sys.argv[1], mode=pyomyo["emg_mode"].RAW), []
myo.add_emg_handler(lambda emg, _: rows.append(emg))
myo.connect()
while len(rows) < 40:
    myo.run()
myo.disconnect()
print(json.dumps(rows[-1:]))
"""
    with EmulatorServer(catalog.amplifier_emulator("myo")(steady)) as server:
        (counts,) = client(code, server.settings["port"], tmp_path)
    np.testing.assert_allclose(counts, steady(1).emg_uv[0, :8] / 8, atol=0.5)


def test_the_vendors_dynamixel_sdk():
    need_modules("dynamixel_sdk")
    import dynamixel_sdk as sdk

    with EmulatorServer(catalog.hand_emulator("dynamixel")()) as server:
        port, packets = sdk.PortHandler(server.settings["port"]), sdk.PacketHandler(2.0)
        assert port.setBaudRate(1_000_000)
        writing, reading = sdk.GroupSyncWrite(port, packets, 116, 4), sdk.GroupSyncRead(port, packets, 132, 4)
        for number, goal in ((2, 2524), (3, 3000)):
            until(lambda number=number: packets.write1ByteTxRx(port, number, 64, 1) == (0, 0))
            assert writing.addParam(number, list(goal.to_bytes(4, "little"))) and reading.addParam(number)
        writing.txPacket()
        until(lambda: not reading.txRxPacket() and [reading.getData(n, 132, 4) for n in (2, 3)] == [2524, 3000])
        port.closePort()
    np.testing.assert_allclose(server.emulator.fingers.pose[:4], [0.15, 0.5, 1, 0.15], atol=1e-3)


@pytest.mark.parametrize(("made", "series", "goal"), [(Feetech, "scscl", 818), (FeetechSts, "sms_sts", 3000)])
def test_the_vendors_feetech_sdk(made, series, goal):
    need_modules("scservo_sdk")
    import scservo_sdk as sdk

    with EmulatorServer(made()) as server:
        port = sdk.PortHandler(server.settings["port"])
        assert port.setBaudRate(1_000_000)
        servos = getattr(sdk, series)(port)
        until(lambda: servos.write2ByteTxRx(2, 42, goal) == servos.write1ByteTxRx(2, 40, 1) == (0, 0))
        until(lambda: servos.ReadPos(2) == (goal, 0, 0))
        port.closePort()
    assert server.emulator.fingers.pose[:3].tolist() == [0.15, 1, 0.15]


def test_the_mcp3008_on_the_real_spidev_extension(tmp_path):
    need_modules("spidev")
    (tmp_path / "spidev0.0").touch()
    code = """
import json, os, socket, sys, time, spidev
emulator = socket.create_connection(("127.0.0.1", int(sys.argv[1])))
os.environ["SPI_SHIM_FD"] = str(emulator.fileno())
chip = spidev.SpiDev()
chip.open_path("spidev0.0")
chip.mode, chip.max_speed_hz = 0, 1_000_000
chip.xfer2([1, 0x80, 0], 0, 3)
time.sleep(0.05)
usual = [chip.xfer2([1, 8 + n << 4, 0], 0, 3) for n in range(8)]
early = [chip.xfer2([0xC0 | n << 3, 0, 0], 0, 3) for n in range(8)]  # The start bit may come at any time.
print(json.dumps([[(b & 3) << 8 | c for _, b, c in usual], [((a & 1) << 16 | b << 8 | c) >> 7 for a, b, c in early]]))
"""
    with EmulatorServer(catalog.amplifier_emulator("mcp3008")(steady)) as server:
        shim = {"LD_PRELOAD": str(shim_in(tmp_path)), "SPI_SHIM_MODE": "0"}
        found = client(code, str(server.settings["emulator_port"]), tmp_path, **shim)
    assert found == [(512 + steady(1).emg_uv[0, :8] / 4).tolist()] * 2
