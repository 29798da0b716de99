"""`auto` tells its own movements from whatever else an arm does."""

import dataclasses
import functools

import numpy as np
import pytest

import myoedge
from benchmarks.harness import people
from myoedge.calibration import fitting
from myoedge.edge.model import modelfile
from myoedge.edge.recording import recordingfile
from myoedge.training import decoders
from myoedge.training.data import dataset
from myoedge.training.evaluation.letthrough import LetThrough, update_of
from tests.support import need_modules
from tests.support.ring import ring_recording

REST, CLOSE, OPEN, WRIST, OTHER = range(5)
TARGETS = ("gesture", "force", "angle")


def labelled(recording, target):
    if target == "gesture":
        return recording
    values = 0.5 * ((recording.gesture == CLOSE) * 1.0 - (recording.gesture == OPEN))[:, None]
    return dataclasses.replace(recording, gesture=None, fingers=("index",), **{target: values.astype("f")})


def calibration(target, seed=9):
    return labelled(ring_recording((REST, CLOSE, REST, OPEN) * 2, seconds=2, seed=seed), target)


@functools.cache
def model(target):
    return people.fit([calibration(target)])


def emg(*grips, **options):
    return ring_recording(grips, **options).emg


def blend(shares, seconds=3):
    return sum(np.float32(share) * emg(grip, seconds=seconds, seed=20 + grip) for grip, share in shares.items())


def heard(fitted, *parts):
    """For each update after a second of rest: whether it moves the hand, is rest, and is called unfamiliar."""
    pipeline, through, rows = people.pipeline_of(fitted), LetThrough(fitted), []
    for part in (emg(REST), *parts):
        rows.append([])
        for result in pipeline.updates(part):
            through.step(update_of(pipeline, result))
            rows[-1].append(
                (any(through.meant), not (through.is_unsure or any(through.meant)), "unfamiliar" in pipeline.alarms)
            )
    return [np.array(part) for part in rows[1:]]


@pytest.mark.parametrize("target", TARGETS)
def test_an_unknown_movement_moves_nothing_is_not_rest_raises_no_alarm_and_costs_nothing_afterwards(target):
    unknown, after = heard(model(target), emg(OTHER, seconds=4), emg(CLOSE))
    assert not unknown[:, 0].any() and not unknown[3:, 1].any() and not unknown[:, 2].any()
    assert after[20:, 0].all() and not after[:, 2].any()


@pytest.mark.parametrize("target", ["gesture", "force"])
@pytest.mark.parametrize("effort", [0.5, 1, 2.2])
def test_a_known_movement_gets_through_soon_at_any_effort_and_bracing_does_not(target, effort):
    known, _, braced = heard(model(target), emg(OPEN, effort=effort), emg(REST), blend({CLOSE: effort, OPEN: effort}))
    assert known[5:, 0].all() and not braced[:, 0].any()


@pytest.mark.parametrize("target", TARGETS)
def test_what_was_shown_as_rest_is_ignored_however_like_a_movement_and_a_touch_up_keeps_that(target):
    lookalike = {CLOSE: 1, OTHER: 0.45}
    shown = labelled(dataclasses.replace(ring_recording((REST,), seconds=4), emg=blend(lookalike, 4)), target)
    assert heard(model(target), blend(lookalike))[0][:, 0].mean() > 0.8
    taught = people.fit([calibration(target), shown])
    for fitted in (taught, fitting.fit(dataset.select([calibration(target, seed=3)]), taught)):
        ignored, _, meant = heard(fitted, blend(lookalike), emg(REST), emg(CLOSE))
        assert ignored[:, 0].mean() < 0.1 and ignored[5:, 1].mean() < 0.1 and meant[12:, 0].all()


def test_the_limit_follows_how_well_this_wearing_matches():
    def gets_through(*before):
        return heard(model("gesture"), *before, emg(REST), blend({CLOSE: 1, OTHER: 0.8}, 0.6))[-1][:, 0].mean()

    assert gets_through(emg(CLOSE, seconds=2)) < 0.2 < 0.6 < gets_through(blend({CLOSE: 1, OTHER: 0.65}, 8))


def test_programs_are_told_whether_an_update_is_recognised_however_the_stream_is_cut(tmp_path):
    modelfile.save(model("force"), tmp_path / "m.myo")
    stream, found = emg(REST, CLOSE, OTHER), []
    for size in (1, 50):
        decoder = myoedge.Decoder(tmp_path / "m.myo")
        verdicts = {
            at + size: (decoder.push(stream[at : at + size]), decoder.is_recognised)[1] for at in range(0, 1500, size)
        }
        found.append([verdicts[at] for at in range(50, 1501, 50)])
    assert found[0] == found[1] and (found[0][9], found[0][19], found[0][29]) == (False, True, False)


def test_evaluate_says_what_reaches_the_hand(cli, tmp_path):
    recordingfile.save(ring_recording((REST, CLOSE, REST, OPEN), seconds=2), tmp_path / "test.npz")
    timid = dataclasses.replace(model("gesture"), stages=[dataclasses.replace(s) for s in model("gesture").stages])
    timid.stages_of("decide")[0].params = timid.stages_of("decide")[0].params | {"bias": -20}
    found = []
    for fitted in (model("gesture"), decoders.stamped(timid, dataset.select([calibration("gesture")]))):
        modelfile.save(fitted, tmp_path / "m.myo")
        found.append(cli.json("evaluate", "m.myo", "test.npz"))
    assert found[0]["accuracy"] == found[1]["accuracy"] > 0.9
    assert found[0]["let_through"]["right"] > 0.9 and found[0]["let_through"]["wrong"] < 0.06
    assert found[1]["let_through"] == {"right": 0, "wrong": 0, "not_sure": pytest.approx(0.5, abs=0.06)}


@pytest.mark.lengthy
@pytest.mark.parametrize("backend", ["onnx", "treelite"])
def test_an_exported_model_moves_the_hand_alike(cli, tmp_path, backend):
    need_modules("onnx", "treelite", "tl2cgen", "ziglang")
    modelfile.save(model("gesture"), tmp_path / "m.myo")
    recordingfile.save(ring_recording((REST, CLOSE, OTHER, REST, OPEN)), tmp_path / "test.npz")
    cli("export", "m.myo", "-o", "e.myo", "--backends", backend)
    for name in ("packed", backend):
        rig = f'model = "e.myo"\nbackend = "{name}"\n[hand]\nkind = "ability"\n[grips]\n1 = "power"\n2 = "open"\n'
        (tmp_path / "rig.toml").write_text(rig)
        assert len(cli.json("rehearse", "rig.toml", "test.npz", "-o", f"{name}.csv")["movements"]) == 2
    assert (tmp_path / "packed.csv").read_text() == (tmp_path / f"{backend}.csv").read_text()


@pytest.mark.lengthy
@pytest.mark.parametrize(("name", "least_pairs"), [("together/02", 0.5), ("paired/02", 0.8)])
def test_two_movements_at_once_on_a_real_arm(name, least_pairs):
    test, _ = next(people.wearings(name))
    found = people.wear(people.fit(people.training(name)), test).scores()
    assert found["alone"] > 0.88 and found["pairs"] > least_pairs and found["wrong"] < 0.12


def test_unknown_movements_with_rest_between_them_never_add_up_to_an_alarm():
    parts = heard(model("gesture"), *[emg(OTHER, seconds=2), emg(REST, seconds=9)] * 7)
    assert not np.vstack(parts)[:, 2].any() and heard(model("gesture"), emg(OTHER, seconds=12))[0][-1, 2]
