"""The real processes under a stand-in for systemd, and `doctor` on such a board."""

import json
import os
import re
import signal
import tomllib

import pytest

from benchmarks.harness import ROOT
from benchmarks.harness.live import rig_text, until
from benchmarks.harness.virtual import Muscle, level_model
from myoedge.app import service, storage
from myoedge.app.rig import Rig
from myoedge.app.selfcheck import check
from myoedge.edge.common.errors import InputError
from myoedge.edge.model import modelfile
from myoedge.targets import catalog
from myoedge.targets.emulators.serving import EmulatorServer
from tests.myoedge.app.test_run import squeeze
from tests.support import need
from tests.support.board import Board, model
from tests.support.page import client
from tests.support.systemd import Unit, rooted

EXAMPLES = sorted(path.name for path in (ROOT / "deploy/rigs").iterdir())
ABSENT = {"kind": "emager", "port": "absent"}, {"kind": "ability", "port": "absent"}


@pytest.fixture
def root(tmp_path, monkeypatch):
    for folder in (service.RIGS, service.STATE):
        (tmp_path / "root" / folder).mkdir(parents=True)
    monkeypatch.setattr(service, "ROOT", tmp_path / "root")
    return tmp_path / "root"


def install(root, example, devices=ABSENT):
    """The example's own folders, with devices that belong to the test."""
    given = tomllib.loads(rooted((ROOT / "deploy/rigs" / example).read_text(), root))
    top = "\n".join(f"{key} = {json.dumps(given[key])}" for key in ("model", "profiles") if key in given)
    log = "".join(f"[log]\n{key} = {json.dumps(value)}\n" for key, value in given.get("log", {}).items())
    (rig := root / "etc/myoedge/rig.toml").write_text(rig_text(*devices, top) + log)
    return rig


def failures(rig):
    return {one.check: one.text for one in storage.examine(Rig(rig)) if one.status != "ok" and one.check != "date"}


@pytest.mark.lengthy
@pytest.mark.parametrize("example", EXAMPLES)
def test_each_example_stores_a_stop_a_log_a_pairing_and_a_model_under_the_units(root, example, cli, tmp_path):
    rig = install(root, example)
    modelfile.save(model(3), tmp_path / "desk.myo")
    with (
        Unit("myoedge.service", root) as loop,
        Unit("myoedge-page.service", root, PAGE_OPTIONS="--port 0 --pair") as page,
    ):
        url = until(lambda: page.output.exists() and re.search(r"Open (\S+)|myoedge: .*", page.output.read_text()))
        assert url[1], url[0]
        screen = client(url[1], cli.json("pair", rig)["code"])
        until(lambda: screen.get("api/state").json()["state"] != "offline")
        assert screen.post("api/stop").json() == {} and Rig(rig).stop_latch.read()
        assert screen.post("api/upload?wearer=A", content=(tmp_path / "desk.myo").read_bytes()).json() == {}
        assert screen.post("api/activate", json=screen.get("api/state").json()["history"][0]).json() == {}
        assert screen.get("backup").is_success
        until(lambda: list(root.rglob("*.myolog")))
    assert "READY=1" in loop.events and list(rig.parent.iterdir()) == [rig] and not failures(rig)


@pytest.mark.lengthy
def test_a_loop_that_hangs_or_dies_is_cleaned_up_after_and_restarted_and_only_a_persons_stop_lasts(root, cli):
    muscle = Muscle(64)
    with (
        EmulatorServer(catalog.amplifier_emulator("emager")(muscle)) as amplifier,
        EmulatorServer(catalog.hand_emulator("inspire")()) as server,
    ):
        devices = {"kind": "emager"} | amplifier.settings, {"kind": "inspire"} | server.settings
        rig, hand = install(root, "service.toml", devices), server.emulator
        modelfile.save(level_model(64, 1000.0), Rig(rig).model_path)

        def after(how):
            unit.events.clear()
            unit.process.send_signal(how)
            until(lambda: unit.events.count("WATCHDOG=1") > 2 and "READY=1" in unit.events)
            return [event for event in unit.events if event != "WATCHDOG=1"][:3]

        with Unit("myoedge.service", root) as unit:
            for how, result in ((signal.SIGSTOP, "watchdog"), (signal.SIGKILL, "signal")):
                hand.fingers.pose[:] = 0
                squeeze(muscle, hand)
                assert after(how) == [result, "cleaned up: 0", "READY=1"] and not Rig(rig).stop_latch.read()
            cli("stop", rig)
            after(signal.SIGKILL)
            assert "Stopped by the command myoedge stop, before the last restart" in cli.run("doctor", rig)[1]
        assert unit.events[-2:] == ["success", "cleaned up: 0"]


@pytest.mark.lengthy
def test_the_clean_up_reaches_the_hand_that_a_hung_loop_held(root):
    with EmulatorServer(catalog.hand_emulator("inspire")()) as server:
        install(root, "service.toml", (ABSENT[0], {"kind": "inspire"} | server.settings))
        heard, exchange = [], server.emulator.exchange
        server.emulator.exchange = lambda port, data, now_s: (heard.append(data), exchange(port, data, now_s))[1]
        with Unit("myoedge.service", root) as unit:
            until(lambda: "READY=1" in unit.events)
            unit.process.send_signal(signal.SIGSTOP)
            until(lambda: "watchdog" in unit.events)
            heard.clear()
            until(lambda: "cleaned up: 0" in unit.events)
            assert any(heard)


@pytest.mark.parametrize("example", EXAMPLES)
def test_doctor_passes_each_examples_folders(root, example):
    assert not failures(install(root, example))


def test_doctor_knows_what_the_service_may_not_write_though_it_may_itself(root):
    (rig := root / "etc/myoedge/rig.toml").write_text(rig_text(*ABSENT))
    found = failures(rig)
    assert len(found) == 3 and all("The service may not write" in text for text in found.values())
    for unit in service.UNITS:
        (folder := root / f"etc/systemd/system/{unit}.d").mkdir(parents=True)
        (folder / "more.conf").write_text("[Service]\nReadWritePaths=/etc/myoedge\n")
    assert not failures(rig)


def test_doctor_fails_for_a_folder_that_cannot_be_written(tmp_path, cli):
    board = Board(tmp_path)
    (tmp_path / "profiles").write_text("not a folder")
    assert list(failures(board.rig)) == ["Stop and profiles"]


def test_doctor_finds_what_sudo_once_left(root):
    need(os.getuid() == 0, "root")
    rig = install(root, "service.toml")
    os.chown(root / service.STATE, 4321, 4321)
    (root / service.STATE / "active.myo").touch(0o600)
    assert "chown -R 4321" in failures(rig)["model's folder"]


def test_the_report_has_the_journal_and_no_name_code_or_signal(tmp_path, cli, monkeypatch):
    board = Board(tmp_path / "Zoë's board")
    board.count(board.fit("Zoë Smith-Jones", 3)[:8], 4)
    board.rig.write_text(
        f"# For Zoë\n{board.rig.read_text()}[log]\nfolder = 'Mrs Brown logs'\n[grips]\nsmith_fist = 'key'\n"
    )
    assert "is not a report" in cli.refused("doctor", board.rig, "--report", board.model_path)
    (stub := tmp_path / "journalctl").write_text(
        "#!/bin/sh\necho 'Pairing code: 1234 5678'; echo 'Holding. The hand does not answer.'\n"
        "echo 'smith_1.myo of JONES at /home/brown/x on /dev/ttyUSB0.'\n"
    )
    stub.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.setattr("myoedge.app.doctor._budget", lambda _: [])
    for spoilt in ("", "[hand"):
        board.rig.write_text(board.rig.read_text() + spoilt)
        assert cli.run("doctor", board.rig, "--report", "report.json")[0] == 1
        report = json.loads((tmp_path / "report.json").read_text())
        text = json.dumps(report, ensure_ascii=False)
        assert "does not answer" in report["journal"][0] and "/dev/ttyUSB0" in text and len(text) < 10_000
        assert not re.search("zoë|smith|brown|5678" + ("" if spoilt else "|jones"), text, re.IGNORECASE), text
        assert spoilt or (report["model"]["signal"]["channels"], report["records"]["holds"][0]["stopped"]) == (64, 1)


@pytest.mark.parametrize(("said", "is_refused"), [("ok", True), ("FAILED", False)])
def test_the_self_check_refuses_only_what_the_previous_release_ran(tmp_path, said, is_refused):
    board = Board(tmp_path)
    (previous := tmp_path / "previous").write_text(
        f"#!/bin/sh\necho '{json.dumps({'checks': [{'check': 'model', 'status': said}]})}'"
    )
    previous.chmod(0o755)
    check(board.rig, previous)
    board.model_path.write_bytes(b"junk")
    check(board.rig, None)
    if is_refused:
        with pytest.raises(InputError, match="previous one ran"):
            check(board.rig, previous)
    else:
        check(board.rig, previous)
