import json
import threading
import zlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from myoedge.cli import describe
from myoedge.edge.common.errors import InputError
from myoedge.edge.loop import runlog
from tests.support import spoil
from tests.support.virtual import CLOSE_UV, OPEN_UV, Bench


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    log = runlog.RunLog(tmp_path_factory.mktemp("logs"), 10**7)
    bench = Bench(log=log).arm().run(0.6, CLOSE_UV)
    bench.amplifier_wire.silent = True
    bench.run(0.3).amplifier_wire.silent = False
    bench.arm().run(0.5, OPEN_UV).loop.__exit__()
    return log.path


def test_a_log_replays_to_the_same_commands(path):
    found = describe.run_log(path)
    assert found["replay"] == {"same": found["ticks"], "different": 0, "after_a_gap": 0}
    assert found["faults"]["emg-absent"] == 1 and found["states"]["active"] > 50


def test_replay_notices_a_changed_control_law(path, monkeypatch):
    monkeypatch.setattr("myoedge.edge.control.law.FULL_EFFORT_MVC", 0.8)
    assert describe.run_log(path)["replay"]["different"] > 0


@given(st.integers(200, 10**6), st.binary(max_size=40), st.booleans())
def test_a_log_is_readable_after_a_power_cut_or_damage(path, place, junk, cut):
    data = path.read_bytes()
    place = 200 + place % (len(data) - 200)
    (damaged := path.with_name("damaged")).write_bytes(data[:place] + junk + (b"" if cut else data[place:]))
    found = describe.run_log(damaged)
    assert found["ticks"] >= data[:place].count(b"\n") - 1
    assert found["replay"]["different"] == 0 and found["replay"]["same"] >= data[:place].count(b"\n") - 1


@settings(max_examples=150)
@given(st.data())
def test_a_line_with_a_good_checksum_may_hold_anything(path, data):
    lines = path.read_bytes().splitlines()[:45]
    at = data.draw(st.sampled_from([0, 1, 1, 1, 40, 44]))  # the header, the snapshot, and ticks that move
    spoil(document := json.loads(lines[at][9:]), data)
    text = json.dumps(document, separators=(",", ":")).encode()
    lines[at] = b"%08x %s" % (zlib.crc32(text), text)
    (odd := path.with_name("odd.myolog")).write_bytes(b"\n".join(lines))
    try:
        assert describe.run_log(odd)["ticks"] >= 43
    except InputError as error:
        assert at == 0 and "odd.myolog" in str(error)


def test_something_else_is_not_a_log(tmp_path):
    (tmp_path / "x.myolog").write_text("hello")
    with pytest.raises(InputError, match="not a readable run log"):
        describe.run_log(tmp_path / "x.myolog")


def test_logs_are_bounded_and_each_file_replays_alone(tmp_path, monkeypatch):
    monkeypatch.setattr(runlog, "SNAPSHOT_TICKS", 10)
    monkeypatch.setattr(runlog, "QUEUE_TICKS", 5000)
    log = runlog.RunLog(tmp_path, 100_000)
    Bench("quattrocento", log=log).arm().run(15).loop.__exit__()
    files = sorted(tmp_path.iterdir())
    assert 50_000 < sum(file.stat().st_size for file in files) <= 100_000
    assert describe.run_log(files[0])["replay"]["same"] > 0 and not files[0].name.startswith("run-00000001")


@pytest.mark.parametrize("trouble", ["full", "slow"])
def test_a_full_or_slow_disk_never_delays_control(tmp_path, monkeypatch, trouble):
    stuck = threading.Event()

    def store(self, record):
        if trouble == "full":
            raise OSError(28, "No space left on device")
        stuck.wait()

    monkeypatch.setattr(runlog.RunLog, "_store", store)
    monkeypatch.setattr(runlog, "QUEUE_TICKS", 20)
    log = runlog.RunLog(tmp_path, 10**6)
    assert Bench(log=log).arm().run(1.5, CLOSE_UV).fingers.pose[0] > 0.9
    stuck.set()
    log.close()
    assert log.dropped > 0


def test_replay_can_start_while_the_fingers_wait_for_the_thumb(tmp_path, monkeypatch):
    monkeypatch.setattr(runlog, "SNAPSHOT_TICKS", 3)
    log = runlog.RunLog(tmp_path, 10**7)
    bench = Bench("cyton", rig={"control": {"thumb": "oppose"}}, log=log).arm()
    assert bench.run(0.4, CLOSE_UV).gate.clearance.turning_s
    bench.run(1.5).loop.__exit__()
    found = describe.run_log(log.path)
    assert found["replay"]["same"] == found["ticks"] and bench.fingers.pose[5] > 0.5
