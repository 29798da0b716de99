import dataclasses
import json
import threading
import zlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.harness.virtual import CLOSE_UV, OPEN_UV, Bench, level_model
from myoedge.cli import describe
from myoedge.edge.common.errors import InputError
from myoedge.edge.control.devices import Command, Feedback
from myoedge.edge.decoding import selfcheck
from myoedge.edge.loop import runlog
from myoedge.edge.loop.controller import Observation
from myoedge.edge.loop.logblocks import Record, pack, unpack
from myoedge.edge.model import Output, StageSpec
from myoedge.edge.safety.faults import Fault
from myoedge.edge.safety.motion import Joint
from myoedge.edge.safety.states import Request, State
from myoedge.targets import catalog
from tests.support import FIXTURES, spoil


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
    monkeypatch.setattr("myoedge.edge.control.intent.readers.FULL_EFFORT_MVC", 0.8)
    assert describe.run_log(path)["replay"]["different"] > 0


def test_replay_notices_a_command_that_differs_only_in_its_grip(path, monkeypatch):
    close = Joint._close
    monkeypatch.setattr(Joint, "_close", lambda *given: tuple(np.subtract(close(*given), (0, 1e-12, 0)).tolist()))
    assert describe.run_log(path)["replay"]["different"] > 0


@given(st.integers(0, 10**6), st.binary(max_size=40), st.booleans())
def test_a_log_is_readable_after_a_power_cut_or_damage(path, place, junk, cut):
    data = path.read_bytes()
    place = 100 + place % (len(data) - 100)
    (damaged := path.with_name("damaged")).write_bytes(data[:place] + junk + (b"" if cut else data[place:]))
    found, whole_ticks = describe.run_log(damaged), describe.run_log(path)["ticks"]
    before = min(whole_ticks, 50 * (data[:place].count(b"\n") - 1))
    assert found["ticks"] >= (before if cut else whole_ticks - 100)
    assert found["replay"]["different"] == 0 and found["replay"]["same"] >= before


def survives(folder, lines, is_header):
    (odd := folder / "odd.myolog").write_bytes(b"".join(lines))
    try:
        assert describe.run_log(odd)["ticks"] >= 43
    except InputError as error:
        assert is_header and "odd.myolog" in str(error)


@settings(max_examples=80)
@given(st.data())
def test_a_line_of_version_1_with_a_good_checksum_may_hold_anything(path, data):
    lines = (FIXTURES / "run-1.myolog").read_bytes().splitlines(keepends=True)[:45]
    at = data.draw(st.sampled_from([0, 1, 1, 1, 40, 44]))  # the header, the snapshot, and ticks that move
    spoil(document := json.loads(lines[at][9:]), data)
    lines[at] = runlog.line_of(json.dumps(document).encode())
    survives(path.parent, lines, at == 0)


@settings(max_examples=150)
@given(st.data(), st.sampled_from([0, 0, 1, 4 * 43, 10**6]), st.booleans())
def test_a_block_with_a_good_checksum_may_hold_anything(path, data, cut, scrambled):
    header, first, second, *_ = path.read_bytes().splitlines(keepends=True)
    block = first[10:-1].replace(b"~1", b"\n").replace(b"~2", b"\r").replace(b"~0", b"~")
    head, _, body = zlib.decompress(block).partition(b"\n")
    spoil(document := json.loads(head), data)
    content = json.dumps(document).encode() + b"\n" + body[cut:][:: -1 if scrambled else 1]
    survives(path.parent, [header, runlog.line_of(b"z" + zlib.compress(content)), second], False)


ANY_VALUE = st.floats() | st.integers(-2000, 2000).map(lambda n: n / 1000)
POSES = st.tuples(*[st.integers(-100, 100).map(lambda n: n / 100)] * 6) | st.tuples(*[ANY_VALUE] * 6)
OBSERVATIONS = st.builds(
    Observation,
    st.integers(10**11, 10**11 + 10**5).map(lambda n: n / 10_000) | st.floats(0, 1e9),
    st.none() | st.tuples(ANY_VALUE, ANY_VALUE) | st.tuples(ANY_VALUE),
    st.sampled_from([(), (Fault.STALLED,)]),
    st.none() | st.builds(Feedback, POSES, POSES, faulty=st.booleans(), hottest_c=st.sampled_from([None, 41.0])),
    st.sampled_from([None, *Request]),
    st.none() | POSES,
)


@settings(max_examples=100)
@given(st.lists(OBSERVATIONS, min_size=1, max_size=6))
def test_a_block_keeps_whatever_was_observed_exactly(observations):
    records = [Record(7 + n, seen, None, State.WAITING, seen.faults, 40) for n, seen in enumerate(observations)]
    for record, found in zip(records, unpack(pack(records)), strict=True):
        expected = json.loads(json.dumps(dataclasses.asdict(record.seen)))
        feedback = found["seen"].get("feedback")
        seen = Observation(**found["seen"] | {"feedback": feedback and Feedback(**feedback)})
        np.testing.assert_equal(json.loads(json.dumps(dataclasses.asdict(seen))), expected)
        assert (found["tick"], found["state"], tuple(found["faults"])) == (record.tick, "waiting", record.faults)


@pytest.mark.parametrize("hand", catalog.HANDS)
def test_a_hand_that_never_rests_logs_under_100_mb_a_day(tmp_path, hand):
    bench = Bench("cyton", hand, log=runlog.RunLog(tmp_path, 10**7)).arm()
    for level_uv in (CLOSE_UV, OPEN_UV) * 5:
        bench.run(0.85, level_uv)
    bench.loop.__exit__()
    found = describe.run_log(bench.loop.log.path)
    assert found["replay"]["same"] == bench.loop.tally.ticks
    assert bench.loop.log.path.stat().st_size / found["seconds"] * 86_400 < 100e6


def test_something_else_is_not_a_log(tmp_path):
    (tmp_path / "x.myolog").write_text("hello")
    with pytest.raises(InputError, match="not a readable run log"):
        describe.run_log(tmp_path / "x.myolog")


def test_logs_are_bounded_and_each_file_replays_alone(tmp_path, monkeypatch):
    monkeypatch.setattr(runlog, "SNAPSHOT_TICKS", 10)
    monkeypatch.setattr(runlog, "QUEUE_BLOCKS", 5000)
    log = runlog.RunLog(tmp_path, 30_000)
    Bench("quattrocento", log=log).arm().run(15).loop.__exit__()
    files = sorted(tmp_path.iterdir())
    assert 15_000 < sum(file.stat().st_size for file in files) <= 30_000
    assert describe.run_log(files[0])["replay"]["same"] > 0 and not files[0].name.startswith("run-00000001")


@pytest.mark.parametrize("trouble", ["full", "slow"])
def test_a_full_or_slow_disk_never_delays_control(tmp_path, monkeypatch, trouble):
    stuck = threading.Event()

    def store(self, block):
        if trouble == "full":
            raise OSError(28, "No space left on device")
        stuck.wait()

    monkeypatch.setattr(runlog.RunLog, "_store", store)
    monkeypatch.setattr(runlog, "QUEUE_BLOCKS", 1)
    log = runlog.RunLog(tmp_path, 10**6)
    assert Bench(log=log).arm().run(2.5, CLOSE_UV).fingers.pose[0] > 0.9
    stuck.set()
    log.close()
    assert log.dropped > 0


def test_replay_can_start_while_the_fingers_wait_for_the_thumb(tmp_path, monkeypatch):
    monkeypatch.setattr(runlog, "SNAPSHOT_TICKS", 3)
    monkeypatch.setattr(runlog, "QUEUE_BLOCKS", 5000)
    log = runlog.RunLog(tmp_path, 10**7)
    bench = Bench("cyton", rig={"control": {"thumb": "oppose"}}, log=log).arm()
    assert bench.run(0.4, CLOSE_UV).gate.clearance.turning_s
    bench.run(1.5).loop.__exit__()
    found = describe.run_log(log.path)
    assert found["replay"]["same"] == found["ticks"] and bench.fingers.pose[5] > 0.5


@pytest.mark.parametrize("unit", [1e-3, 1, 90])
def test_rounding_for_the_log_is_fine_in_any_unit_of_angle(tmp_path, unit):
    model = level_model(8, 250.0)
    model.stages.append(StageSpec("scale", "angles", ("forests",), arrays={"by": np.full(3, unit * 1.111, "f")}))
    model.target, model.outputs = "angle", tuple(Output(x.name, x.name, low=0, high=unit) for x in model.outputs)
    log = runlog.RunLog(tmp_path, 10**7)
    bench = Bench("cyton", model=selfcheck.stamp(model), log=log).arm().run(2, CLOSE_UV)
    bench.loop.__exit__()
    assert bench.loop.controller.demand.goal[0] == pytest.approx(0.4444, abs=0.001)
    assert describe.run_log(log.path)["replay"]["same"] == bench.loop.tally.ticks and log.path.stat().st_size < 4000


def test_a_block_keeps_the_grip_and_the_velocity():
    command = Command((0.1234,) * 6, (0.456,) * 6, True, (-0.789,) * 6)
    (found,) = unpack(pack([Record(0, Observation(1.0), command, State.ACTIVE, (), 40)]))
    assert [found["command"][key][5] for key in ("pose", "grip", "velocity")] == [0.123, 0.46, -0.79]
