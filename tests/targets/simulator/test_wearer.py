import numpy as np

from myoedge.targets.simulator import protocols
from myoedge.targets.simulator.anatomy import WHOLE_HAND
from myoedge.targets.simulator.body import Wearer

GRIDS = ((8, 4), (8, 4))


def test_the_stream_is_seeded_and_independent_of_how_it_is_asked_for():
    whole = Wearer(3, grids=GRIDS).perform(protocols.showcase, 9000)
    wearer = Wearer(3, grids=GRIDS)
    parts = [wearer.perform(protocols.showcase, count) for count in (1, 0, 4000, 4999)]
    np.testing.assert_array_equal(np.vstack([part.emg for part in parts]), whole.emg)
    assert sum(len(part.discharges) for part in parts) == len(whole.discharges) > 0
    assert not np.array_equal(Wearer(4, grids=GRIDS).perform(protocols.showcase, 9000).emg, whole.emg)


def test_more_force_recruits_more_units_and_fires_them_faster():
    counts = []
    for level in (0.1, 0.5):
        units = Wearer(0, grids=GRIDS).perform(lambda _, level=level: np.array([level, 0, 0]), 8192).discharges[:, 0]
        counts.append(np.bincount(units[units < 50], minlength=50))
    assert (counts[0] > 0).sum() < (counts[1] > 0).sum() and counts[0][0] < counts[1][0]


def test_flexion_shows_on_the_first_grid_with_lag_and_enslaving():
    wearer = Wearer(0, grids=GRIDS)
    activity = wearer.perform(lambda _: np.array([0.5, 0, 0]), 4096)
    level = activity.emg[2048:].std(axis=0)
    assert level[:32].mean() > 1.3 * level[32:].mean()
    assert abs(activity.force[int(0.9 * wearer.lag_s * 2048), 0]) < 0.01
    assert activity.force[-1, 0] > 0.4 and 0.02 < activity.force[-1, 1] < 0.15


def test_the_force_protocol_is_fan_and_hus():
    trials = protocols.trials("force", Wearer(0, grids=((1, 1),)), 0)
    assert sorted((len(t.intended), t.seconds) for t in trials) == [(1, 21)] * 12 + [(2, 27)] * 12 + [(3, 42)] * 4


def test_five_fingers_add_small_and_deep_muscles_to_the_same_forearm():
    three, five = Wearer(2, grids=GRIDS).units, Wearer(2, grids=GRIDS, fingers=WHOLE_HAND).units
    np.testing.assert_array_equal(five.around_mm[five.muscle == 1], three.around_mm[three.muscle == 0])
    levels = [
        Wearer(2, fingers=WHOLE_HAND).perform(lambda _, cue=cue: 0.5 * cue, 4096).emg[2048:].std(axis=0).max()
        for cue in np.eye(5)
    ]
    assert max(levels[0], levels[4]) < min(levels[1:4])


def test_a_seed_keeps_giving_the_same_wearer():
    wearer = Wearer(3, grids=((4, 2), (4, 2)))
    recording = protocols.record("force", wearer, protocols.trials("force", wearer, 3)[-1])
    np.testing.assert_allclose(recording.emg[5000, :2], [309.4553, -79.16889], rtol=1e-4)
