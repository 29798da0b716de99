import configparser
import platform
import shutil
import subprocess
import sys
import zipfile

import pytest

from benchmarks.harness import ROOT, TOOLS
from myoedge.app import service
from tests.support import FIXTURES, need
from tests.support.board import Board
from tests.support.scratch import Scratch
from tests.support.tools import source_copy

ON_THE_BOARD = """
import pathlib, sys, myoedge, can, gpiod, spidev
from myoedge.app import selfcheck
selfcheck.check(pathlib.Path(sys.argv[1]), None)
myoedge.Decoder("auto.myo")  # Opening a model replays its own checks.
"""


@pytest.mark.parametrize("unit", ["myoedge.service", "myoedge-page.service"])
def test_systemd_accepts_the_units(unit, tmp_path):
    analyze = need(shutil.which("systemd-analyze"), "systemd-analyze")
    for path in (ROOT / "deploy").glob("*.service"):
        (tmp_path / path.name).write_text(path.read_text().replace("/opt/myoedge/current/bin/myoedge", sys.executable))
    done = subprocess.run([analyze, "verify", tmp_path / unit], capture_output=True, text=True)
    assert (done.returncode, [line for line in done.stderr.splitlines() if "myoedge" in line]) == (0, [])


def test_the_service_is_watched_and_ends_with_a_stop():
    unit = configparser.ConfigParser()
    unit.read(ROOT / "deploy/myoedge.service")
    service = unit["Service"]
    assert (service["Type"], service["User"], service["LimitMEMLOCK"]) == ("notify", "myoedge", "infinity")
    assert service["ExecStopPost"].split()[1:] == ["stop", service["ExecStart"].split()[2], "--clean-up"]
    assert float(service["WatchdogSec"]) <= 1


def bundled(folder, *words):
    command = [sys.executable, source_copy(folder / "source") / "deploy/bundle.py", "-o", folder / "bundle.tar", *words]
    subprocess.run(command, check=True)
    subprocess.run(["tar", "xf", "bundle.tar"], cwd=folder, check=True)
    return folder / "myoedge-bundle"


@pytest.mark.lengthy
def test_install_upgrade_and_remove_keep_the_rig_and_the_profiles(tmp_path):
    board, source = Scratch(tmp_path), source_copy(tmp_path / "source")
    root = board.root
    assert not board.install(source)
    first = board.release()
    kept = {root / "etc/myoedge/rig.toml": "my rig", root / "var/lib/myoedge/profile": "my wearer"}
    for file, text in kept.items():
        file.write_text(text)
    shutil.rmtree(root / "opt/myoedge/current/deploy")  # An earlier installer kept no units there.
    assert not board.install(source) and board.release("previous") == first != (second := board.release())
    assert "systemctl try-restart myoedge.service" in board.calls
    journal = (root / "etc/systemd/journald.conf.d/90-myoedge-journal.conf").read_text()
    assert "Storage=persistent" in journal and "SystemMaxUse=" in journal and "systemd-journald" in board.calls
    (source / "src/myoedge/app/runtime.py").write_text("broken")
    assert "failed its self-check" in board.install(source) and board.release() == second
    assert not board.install(root / "opt/myoedge/current", "--roll-back") and board.release() == first
    assert not board.install(source, "--remove")
    assert {file: file.read_text() for file in root.rglob("*") if file.is_file()} == kept


@pytest.mark.lengthy
@pytest.mark.timeout(900)
def test_a_bundle_needs_no_network_offers_an_access_point_and_gives_way_if_it_does_not_stay_up(tmp_path, monkeypatch):
    need(platform.machine() in ("x86_64", "aarch64"), "a processor that bundles are built for")
    board, bundle = Scratch(tmp_path), bundled(tmp_path, "--machine", platform.machine(), "--extras", "")
    root = board.root
    board.environment |= {"PIP_NO_INDEX": "1", "CC": "false"}
    assert "WIFI_PASSWORD needs" in board.install(bundle, "--access-point", WIFI_PASSWORD="short") and not root.exists()
    assert not board.install(bundle, "--access-point", WIFI_COUNTRY="GB")
    assert "apt-get" not in board.calls and "do_wifi_country GB" in board.calls
    monkeypatch.setattr(service, "ROOT", root)
    wifi, connection = service.access_point(), root / service.ACCESS_POINT
    assert len(wifi.password) >= 12 and wifi.password not in board.calls and connection.stat().st_mode & 0o077 == 0
    assert all(line in connection.read_text() for line in ("mode=ap", "key-mgmt=wpa-psk", "method=shared"))
    assert "--host 0.0.0.0" in (root / "etc/myoedge/page.conf").read_text()
    assert not board.install(bundle) and not board.install(root / "opt/myoedge/current", "--access-point")
    assert service.access_point() == wifi and "restart" not in board.calls

    (tmp_path / "good").write_text(good := board.release())
    unit = root / "etc/systemd/system/myoedge.service"
    with (root / "opt/myoedge/current/deploy/myoedge.service").open("a") as file:
        file.write("# the good release's\n")
    assert "previous one is back" in board.install(bundle) and board.release() == good != board.release("previous")
    assert "the good release's" in unit.read_text() and len(list(root.glob("opt/myoedge/release-*"))) == 2
    (power_cut := tmp_path / "bin/sleep").write_text("#!/bin/sh\nkill -KILL $PPID\n")
    power_cut.chmod(0o755)
    board.install(bundle)
    assert board.release() != good
    power_cut.unlink()
    assert "previous one is back" in board.install(bundle) and board.release() == good
    assert not board.install(root / "opt/myoedge/current", "--no-access-point") and not connection.exists()
    next(bundle.glob("wheels/numpy*")).write_bytes(b"cut short")
    assert "bundle is damaged" in board.install(bundle)


@pytest.mark.lengthy
@pytest.mark.timeout(900)
def test_a_bundle_for_a_pi_passes_its_self_check_under_qemu(tmp_path):
    root = TOOLS / "arm"
    version = f"python{sys.version_info.major}.{sys.version_info.minor}"
    need(
        (root / "proc/cpuinfo").exists() and (root / "usr/bin" / version).exists(),
        f"an arm64 {version} (.ci/tools arm)",
    )
    qemu, bundle = need(shutil.which("qemu-aarch64-static"), "qemu"), bundled(tmp_path)
    for wheel in bundle.glob("wheels/*.whl"):
        zipfile.ZipFile(wheel).extractall(tmp_path / "site")
    board = Board(tmp_path / "board")
    shutil.copy(FIXTURES / "model-1-recognising-force.myo", tmp_path / "auto.myo")
    command = [qemu, "-cpu", "cortex-a72", "-L", root, root / "usr/bin/python3", "-c", ON_THE_BOARD, board.rig]
    subprocess.run(
        command, cwd=tmp_path, env={"PYTHONPATH": f"{tmp_path}/site", "PYTHONHOME": f"{root}/usr"}, check=True
    )
    assert "is for Python" in Scratch(tmp_path).install(bundle) or platform.machine() == "aarch64"
