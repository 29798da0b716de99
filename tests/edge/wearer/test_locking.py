import dataclasses
import functools

import numpy as np
import pytest

from benchmarks.harness import people
from benchmarks.harness.virtual import Bench, level_model
from myoedge.edge.common.errors import InputError
from myoedge.edge.recording import Recording
from myoedge.edge.safety.orders import Locking, Order
from tests.support.ring import RATE_HZ, ring_recording

REST, CLOSE, OPEN, SPARE, TENSE = range(5)
GRIPS = {"grips": {"1": "power", "2": "open"}}


@functools.cache
def model(*gestures):
    return people.fit([ring_recording(gestures * 2, seconds=2, seed=9)])


def emg_of(what, seconds, seed):
    if what == TENSE:
        return 0.8 * (emg_of(CLOSE, seconds, seed) + emg_of(OPEN, seconds, seed + 99))
    return ring_recording((what,), seconds=seconds, seed=seed).emg


def worn(*script, lock="co-contraction", gestures=(REST, CLOSE, OPEN)):
    """The script is pairs of what the wearer does and for how long, after a first second and a half of rest."""
    emg = np.vstack([emg_of(*step, seed) for seed, step in enumerate([(REST, 1.5), *script, (REST, 9)])])
    rig = GRIPS | ({"control": {"lock": lock}} if lock else {})
    return Bench.replaying(Recording(emg, RATE_HZ), model(*gestures), rig).run(1.5)


def test_a_held_co_contraction_locks_the_hand_as_it_is_and_another_unlocks_it():
    bench = worn((CLOSE, 0.5), (REST, 1), (TENSE, 2), (OPEN, 2), (REST, 1), (TENSE, 2), (REST, 1), (OPEN, 1))
    pose = bench.run(1.5).fingers.pose[0]
    assert pose > 0.25 and not bench.run(1).status.is_locked and bench.run(1).status.is_locked
    assert bench.status.stop is None and bench.status.trouble is None and bench.status.words.startswith("Locked")
    assert not bench.run(5).status.is_locked and bench.run(1).fingers.pose[0] == pytest.approx(pose, abs=0.005)
    assert bench.run(1).fingers.pose[0] < 0.02


def test_one_long_signal_acts_once_and_brief_ones_not_at_all():
    assert worn((TENSE, 8)).run(8).status.is_locked
    assert not worn(*[(TENSE, 0.7), (REST, 0.5)] * 5).run(6).status.is_locked


@pytest.mark.parametrize("lock", [None, "OFF"])
def test_it_is_off_unless_it_is_chosen(lock):
    assert not worn((TENSE, 3), lock=lock).run(3).status.is_locked


def test_a_gesture_without_a_grip_can_be_the_signal():
    bench = worn((CLOSE, 2), (TENSE, 2), (SPARE, 2), lock=SPARE, gestures=(REST, CLOSE, OPEN, SPARE))
    assert not bench.run(4).status.is_locked and bench.run(2).status.is_locked


def test_a_signal_that_began_before_a_resume_does_not_count():
    bench = worn((TENSE, 5)).run(0.5).order("stop").run(2)
    assert not bench.status.is_locked and not bench.order("resume").run(2.5).status.is_locked


def test_open_works_on_a_locked_hand_and_ends_the_lock_while_stop_and_resume_keep_it():
    bench = worn((CLOSE, 0.5), lock=None).run(1)
    bench.put(Order(Locking.LOCK, given_s=bench.clock.now_s)).run(0.1)
    assert bench.order("stop").run(0.1).order("resume").run(1).status.is_locked and bench.fingers.pose[0] > 0.25
    assert not bench.order("open").run(2).status.is_locked and bench.fingers.pose[0] < 0.02


@pytest.mark.parametrize("lock", ["1", "0", "fist", 7])
def test_a_signal_that_the_model_cannot_tell_or_that_would_move_the_hand_is_refused(lock):
    with pytest.raises(InputError, match=r"lock.*choose 'co-contraction' or 'off'"):
        worn(lock=lock)


def test_a_stored_model_has_no_signal_until_it_is_touched_up():
    with pytest.raises(InputError, match="touch up first"):
        Bench(rig={"control": {"lock": "co-contraction"}})
    with pytest.raises(InputError, match="cannot be locked by 'co-contraction'"):
        Bench("muovi", model=dataclasses.replace(level_model(32, 2000.0), lock="co-contraction"))
