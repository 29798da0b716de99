"""Recordings among each other, and beside a model."""

import numpy as np
import pytest

import myoedge
from myoedge import readers
from myoedge.edge.common.errors import InputError
from myoedge.edge.model import Model, Signal, Target
from myoedge.edge.model.conventions import Conventions
from myoedge.edge.recording import Recording
from myoedge.readers.common import matching
from myoedge.readers.common.hints import Hints
from myoedge.training.data import dataset, rest
from tests.support import formats

NOISE = np.random.default_rng(0).normal(0, 1, (1200, 3)).astype(np.float32)


def recording(labels, levels=1, **fields):
    each = len(NOISE) // len(labels)
    emg = NOISE * np.repeat(np.broadcast_to(levels, len(labels)), each)[:, None]
    return Recording(emg, 200.0, gesture=np.repeat(labels, each), **fields)


def test_a_model_picks_its_muscles_from_more_but_not_its_share_of_counted_channels():
    def picked(own, wanted):
        model = Model("lda", Target.FORCE, Signal(2, 200.0, 0.1), [], conventions=Conventions(wanted))
        return matching.for_model(recording([0], conventions=Conventions(own)), model).emg

    np.testing.assert_array_equal(picked(("EMG a", "EMG b", "EMG c"), ("c", "A")), NOISE[:, [2, 0]])
    with pytest.raises(InputError, match="has 3 channels"):
        picked(("ch1", "ch2", "ch3"), ("ch1", "ch2"))


def test_words_keep_the_numbers_on_which_all_recordings_agree():
    first = recording([0, 2], conventions=Conventions(gestures={2: "open"}))
    for number, expected in ((5, {2: "open", 5: "fist"}), (2, {1: "fist", 2: "open"})):
        other = recording([number, 0], conventions=Conventions(gestures={number: "fist"}))
        assert dataset.select([first, other]).conventions.gestures == expected


def test_an_exercise_with_more_movements_than_usual_still_keeps_them_apart():
    data = dataset.select([recording([0, 1, 17], exercise=1), recording([0, 1, 5], exercise=2)])
    assert {int(n) for one in data.recordings for n in one.gesture} == {0, 1, 17, 18, 22}


def test_a_doubt_about_rest_is_only_said(monkeypatch):
    monkeypatch.setattr("myoedge.edge.common.progress.say", (said := []).append)
    rest.check(dataset.select([recording([1, 2, 3])]))
    rest.check(dataset.select([recording([0, 0, 0, 1], levels=[1, 9, 9, 2])]))
    assert ["cannot move a hand" in said[0], "if that is wrong" in said[1]] == [True, True]


def test_options_keep_what_a_format_knows_of_its_grids_and_its_steady_samples(tmp_path):
    np.savez(path := tmp_path / "r.npz", emg=np.tile(NOISE, 2), rate_hz=200, grids=[[3, 1]] * 2, wraps=True)
    found = {emg: myoedge.read(path, emg=emg) for emg in ("4-6", "2-4", "4-6,1-3")}
    assert [(one.grids, one.wraps) for one in found.values()] == [(((3, 1),), True), ((), False), ((), False)]
    formats.biopatrec(path := tmp_path / "r.mat")
    plain, fewer = (myoedge.read(path, unit="mV", ignore=label) for label in (None, 1))
    np.testing.assert_array_equal(fewer.steady, plain.steady & (plain.gesture != 1))


def test_a_remembered_mvc_spares_our_own_files_that_hold_shares(tmp_path):
    for stored in (0.5, 90.0):
        np.savez(tmp_path / "r.npz", emg=NOISE, rate_hz=200, fingers=["index"], force=np.full(len(NOISE), stored))
        (found,) = readers.read_files(
            [tmp_path / "r.npz"], Hints(), formats.remembering(Conventions(mvc={"index": 180.0}))
        )
        assert found.force[0, 0] == 0.5


@pytest.mark.parametrize("told", [{"gesture": "task"}, {"gesture": "4"}])
def test_a_model_remembers_by_name_which_column_had_the_labels(tmp_path, told):
    labels = np.repeat(["rest", "fist"] * 2, 300)
    rows = [
        ["a", "b", "c", "task"],
        *([*row, label] for row, label in zip(NOISE * np.where(labels == "rest", 1, 9)[:, None], labels, strict=True)),
    ]
    (tmp_path / "a.csv").write_text(formats.text_of(rows))
    (tmp_path / "moved.csv").write_text(formats.text_of(row[::-1] for row in rows))
    (tmp_path / "bare.csv").write_text(formats.text_of(row[:3] for row in rows))
    options = {"rate_hz": 200, "unit": "uV"}
    myoedge.train([tmp_path / "a.csv"], model := tmp_path / "m.myo", decoder="lda", **options | told)
    moved, bare = (myoedge.read(tmp_path / name, model=model, **options) for name in ("moved.csv", "bare.csv"))
    assert (moved.gesture.tolist(), bare.gesture) == ((labels == "fist").tolist(), None)


def test_a_column_that_has_only_a_number_is_not_remembered(tmp_path):
    (tmp_path / "a.csv").write_text(formats.text_of(formats.TABLE))
    assert myoedge.read(tmp_path / "a.csv", rate_hz=200, unit="mV", gesture=5).conventions.columns == {}
    formats.mat(tmp_path / "a.mat", emg=formats.EMG_MV, cells=formats.TABLE[:, 3:] / 9, fs=200)
    found = myoedge.read(tmp_path / "a.mat", unit="mV", force="cells")
    assert found.conventions.columns == {"force": "cells"}
    model = formats.remembering(found.conventions)
    assert readers.read_files([tmp_path / "a.mat"], Hints(unit="mV"), model)[0].force.shape == (400, 2)


def test_an_option_goes_before_a_remembered_column_and_a_place_in_a_matrix_is_not_remembered(tmp_path):
    (path := tmp_path / "a.csv").write_text(formats.text_of([["a", "b", "c", "cell", "task"], *formats.TABLE]))

    def read(remembered, **told):
        return readers.read_files(
            [path], Hints(200, "mV", **told), formats.remembering(Conventions(columns=remembered))
        )[0]

    assert read({"force": "c"}, force="cell").fingers == ("cell",)
    assert read({"force": "c"}, emg="a,b,c").force is None
    formats.mat(tmp_path / "a.mat", emg=formats.EMG_MV, force=formats.TABLE[:, 3:], fs=200)
    assert myoedge.read(tmp_path / "a.mat", unit="mV", gesture=5).conventions.columns == {}
