"""Why the loop keeps the hand from its wearer, besides faults and Stops."""

import dataclasses
from unittest.mock import Mock

import pytest

from benchmarks.harness import people
from benchmarks.harness.laws import finger_law
from benchmarks.harness.virtual import CLOSE_UV, Bench, level_model
from myoedge.edge.decoding.pipeline import Pipeline
from myoedge.edge.loop.intake import Reading
from myoedge.edge.loop.observing import Chore, Service
from myoedge.edge.model import Output, modelfile
from myoedge.edge.safety.faults import Fault
from tests.support.ring import ring_recording

CUE = (0.5,) * 6


@pytest.fixture
def bench():
    return Bench("cyton").arm()


def faults(bench):
    return bench.run(0.02).gate.faults


def test_the_loop_changes_model_only_while_the_hand_is_held(bench):
    new, law, seen = level_model(8, 250.0, 3), dataclasses.replace(bench.law, speed=0.5), []
    bench.run(0.3, CLOSE_UV).swap(new, law)
    bench.after_tick = lambda tick, _: seen.append(
        (tick.status.state, tick.status.faults, tick.model is new, bench.loop.controller.law.speed == 0.5)
    )
    bench.run(0.06)
    changing = ("waiting", ("model-change",))
    assert seen == [(*changing, False, False), (*changing, True, True), ("waiting", (), True, True)]


def test_a_routine_and_the_lack_of_a_model_each_hold_the_hand(bench):
    assert faults(bench.claim()) == ("paused",)
    assert [faults(bench.release().swap(None)), faults(bench)] == [("model-change",), ("no-model",)]
    assert faults(bench.claim(CUE)) == faults(bench) == ()


def test_the_hand_is_held_while_a_model_loads_and_the_newest_file_wins(tmp_path):
    bench = Bench("cyton", folder=tmp_path).arm()
    modelfile.save(level_model(8, 250.0, 3), tmp_path / "m.myo")
    read = bench.rig.read_model

    def slowly():
        bench.rig.read_model, model = read, read()
        modelfile.save(level_model(8, 250.0, 4), tmp_path / "m.myo")
        bench.put(Chore(Service.RELOAD)).clock.sleep(1)
        assert bench.gate.faults == ("model-change",) and bench.status.models == 0
        return model

    bench.rig.read_model = slowly
    assert bench.put(Chore(Service.RELOAD)).run(0.1).arm().loop.intake.model.signal.warmup_steps == 4


@pytest.mark.parametrize(("read", "words"), [(None, "m.myo"), (lambda: 1 / 0, "The model failed")])
def test_a_model_that_cannot_be_loaded_leaves_none_and_says_why(tmp_path, read, words):
    bench = Bench("cyton", folder=tmp_path).arm()
    (tmp_path / "m.myo").write_bytes(b"junk")
    bench.rig.read_model = read or bench.rig.read_model
    assert bench.put(Chore(Service.RELOAD)).run(0.1).gate.faults == ("no-model",) and words in bench.status.load_problem


def test_a_cue_moves_the_hand_and_then_the_wearer_takes_over_only_from_rest(bench):
    assert bench.claim(CUE).run(1).fingers.pose[4] == pytest.approx(0.5, abs=0.01)
    assert [faults(bench.release()), faults(bench)] == [("paused",), ()] and bench.gate.state == "waiting"


@pytest.mark.parametrize(("alarm", "moves"), [(Fault.UNFAMILIAR, True), (Fault.ELECTRODES, False)])
def test_a_cue_is_shown_though_the_signal_is_unfamiliar(bench, monkeypatch, alarm, moves):
    monkeypatch.setattr(Pipeline, "alarms", (alarm,))
    assert bench.run(0.3).gate.faults == (alarm,)
    assert (bench.claim(CUE).run(1.5).fingers.pose[2] > 0.4) == moves


def test_a_new_routine_clears_the_last_ones_news(bench):
    assert bench.put(Chore(Service.TELL, "Done.")).run(0.1).status.news == "Done."
    assert not bench.claim().run(0.1).status.news


def test_an_order_to_realign_holds_the_hand_for_a_tick(bench):
    bench.loop.intake.realign = realign = Mock()
    assert [faults(bench.put(Chore(Service.ALIGN_OFF))), faults(bench)] == [("model-change",), ()]
    realign.assert_called_once_with(False)


def test_a_new_model_is_counted_and_its_outputs_are_rounded_by_its_own_range(bench):
    tiny = finger_law("angle", (Output("index", "index", 0, 0, 1e-3),) * 3, bench.law.joints)
    bench.swap(level_model(8, 250.0), tiny).run(0.06).loop.intake.tick = lambda _: Reading(None, (0.0004,) * 3, ())
    assert bench.run(0.02).loop.controller.demand.goal[0] == pytest.approx(0.4) and bench.status.models == 1


def test_a_contraction_that_moves_nothing_is_spoken_of_until_the_wearer_has_had_time_to_read_it():
    model = people.fit([ring_recording((0, 1, 2) * 2, seconds=2, seed=9)])
    bench = Bench.replaying(ring_recording((0, 4, 4, 0, 0, 0, 0, 4, 4, 1)), model, {"grips": {"1": "power"}})
    said = [bench.run(seconds).status.is_unrecognised for seconds in (1.8, 0.6, 3, 1.2, 2.2, 0.9)]
    assert said == [False, True, True, False, True, False]


def test_news_lasts_half_a_minute_and_does_not_pass_to_another_wearer(bench):
    def with_model_of(profile):
        model = dataclasses.replace(bench.model, info={"profile": profile})
        return bench.put(bench.rig.prepare(model, bench.amplifier)).run(0.2)

    with_model_of("0000000a-0001").put(Chore(Service.TELL, "Done."))
    assert with_model_of("0000000a-0002").status.news and not with_model_of("0000000b-0003").status.news
    assert bench.put(Chore(Service.TELL, "Done.")).run(0.1).idle(29).run(0.1).status.news
    assert not bench.idle(1).run(0.1).status.news
