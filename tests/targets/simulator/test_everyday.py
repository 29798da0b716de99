import numpy as np
import pytest

from myoedge.targets.simulator.body import Wearer
from myoedge.targets.simulator.everyday import Condition

RATE_HZ = 1024


def worn(conditions, seconds, effort=0.5, pieces=1):
    wearer = Wearer(2, grids=((8, 1), (8, 1)), rate_hz=float(RATE_HZ), conditions=conditions)
    parts = [wearer.perform(lambda _: np.array([effort, 0, 0]), seconds * RATE_HZ // pieces) for _ in range(pieces)]
    emg = np.vstack([part.emg for part in parts])
    return emg - emg.mean(axis=0), np.vstack([part.force for part in parts])


def test_a_wearer_without_conditions_is_the_one_of_the_first_release():
    emg = Wearer(0, grids=((2, 2),) * 2).perform(lambda _: np.full(3, 0.4), 4096).emg
    np.testing.assert_allclose(emg[-1, :4], [-65.73, 243.99, 246.83, 105.95], rtol=1e-3)


def test_conditions_do_not_depend_on_the_pieces_and_an_unknown_one_is_refused():
    np.testing.assert_array_equal(worn(Condition, 4)[0], worn(Condition, 4, pieces=32)[0])
    with pytest.raises(ValueError, match="cramp"):
        worn(["cramp"], 1)


@pytest.mark.lengthy
def test_fatigue_takes_more_and_slower_emg_for_the_same_force():
    (fresh, force), (tired, tired_force) = ([x[-15 * RATE_HZ :] for x in worn(c, 90)] for c in ([], ["fatigue"]))
    assert tired_force[:, 0].mean() == pytest.approx(force[:, 0].mean(), rel=0.15)
    assert tired.std() > 1.1 * fresh.std()
    assert np.diff(tired, axis=0).std() / tired.std() < 0.95 * np.diff(fresh, axis=0).std() / fresh.std()


@pytest.mark.lengthy
def test_sweat_changes_the_gains_slowly():
    (dry, _), (wet, _) = worn([], 90), worn(["sweat"], 90)
    early, late = (np.log(wet[s].std(axis=0) / dry[s].std(axis=0)).std() for s in (slice(3000), slice(-3000, None)))
    assert early < 0.04 and 0.1 < late < 0.4


def test_posture_brings_tone_at_rest_but_no_force():
    (still, _), (moving, force) = worn([], 60, 0), worn(["posture"], 60, 0)
    assert np.diff(moving, axis=0).std() > 1.3 * np.diff(still, axis=0).std() and not force.any()


def test_artefacts_are_large_slow_and_rare():
    added = worn(["artefacts"], 60)[0] - worn([], 60)[0]
    assert np.abs(added).max() > 300 and 0 < (np.abs(added).max(axis=1) > 100).mean() < 0.1
    assert np.diff(added, axis=0).std() < 0.1 * added.std()


def test_the_command_names_the_conditions_that_it_knows(cli):
    assert "fatigue, sweat" in cli.refused("simulate", "sim", "--with", "fatigue,cramp")
