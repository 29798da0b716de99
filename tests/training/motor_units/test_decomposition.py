import itertools

import numpy as np
import pytest

from benchmarks.harness import public_data
from myoedge.edge.decoding.stages.discharges import peaks, separate
from myoedge.edge.recording import recordingfile
from myoedge.training.data import dataset, infer
from myoedge.training.motor_units import pools, voting
from myoedge.training.motor_units.decomposition import agreement, filtered


def test_agreement_forgives_an_offset_and_counts_misses():
    train = np.cumsum(np.random.default_rng(0).integers(150, 250, 100))
    assert agreement(train, train + 17) == 1
    assert agreement(train[:80], train[20:] - 5) == 0.6
    assert agreement(train, train[:0]) == 0


@pytest.mark.lengthy
def test_units_match_the_simulators_true_discharges(cli, session, tmp_path):
    """Short and busy, where noise most easily passes for a unit."""
    recordingfile.save(session("angle", [3], rate_hz=2048.0)[0], tmp_path / "r.npz")
    found = cli.json("decompose", "r.npz", "-o", "units.npz")
    assert found["units"] >= 10 and np.median(found["agreement_of_each_unit"]) > 0.85
    with np.load("units.npz") as units:
        assert np.bincount(units["unit"]).tolist() == found["discharges"] and len(units["sample"]) == len(units["unit"])


@pytest.mark.lengthy
def test_a_real_grid(cli):
    found = cli.json("decompose", public_data("otb-hd/otb_testfile.mat"), "-o", "units.npz")
    weakest, *others = sorted(found["agreement_of_each_reference"])
    assert found["units"] >= 10 and min(others) >= 0.85
    assert weakest >= 0.8  # 0.82 to 0.87 with the processor's rounding; without voting, 0.79 at best


def test_two_delays_that_agree_fill_a_gap_but_never_crowd_a_discharge():
    train = 1000 + 200 * np.array([0, 1, 2, 4, 5, 7, 8])
    voters = [np.sort([*train, 1600, 2200, 1030]) + 12, np.sort([*train, 1601, 1030]) - 9, train[:0]]
    assert np.setdiff1d(voting.completed(train, voters), train).tolist() == [1601]
    assert voting.completed(train[:1], voters).tolist() == [1000]


def test_multi_finger_trials_add_units_to_a_pool_but_none_twice(force):
    data = dataset.select([force[0], *force[6:]])
    signal = infer.signal_for(data, 0.1, 10, "auto")
    alone, pool = (pools._pool(part, signal, 0, -1, 0) for part in (data.only(force[:1]), data))
    sources = separate(filtered(force[3], signal, pool.channels), pool.vectors)
    rows, units = peaks(sources, pool.thresholds, pool.reach)
    trains = [train for n in range(pool.units) if len(train := rows[units == n]) > 20]
    assert pool.units > alone.units and max(agreement(*pair) for pair in itertools.combinations(trains, 2)) < 0.8
