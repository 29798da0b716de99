"""Proportional grips, two sites and the wrist, on real people."""

import numpy as np
import pytest

from benchmarks.harness import public_data
from benchmarks.harness.controls import closing_speeds, followed_holds
from benchmarks.harness.day import Person
from benchmarks.harness.situations import SITUATIONS


def test_the_hardest_holds_close_the_hand_faster_than_a_gentle_one():
    gentle, hardest = closing_speeds("effort/04")
    assert hardest.min() > 1.5 * gentle.max() > 0


def test_two_sites_close_and_open_a_real_persons_hand():
    found = SITUATIONS["plain"].outcomes(Person("armband/02"), "two-site", trials=2)
    assert found["unwanted"] == [False, False] and found["failed"] == [False, False]


def test_two_sites_are_not_trained_to_close_the_hand_on_a_turn_of_the_wrist(cli):
    folder = public_data("field/paired/01/train")
    code, _, said = cli.run("train", folder, "--decoder", "two-site", "--outputs", "wrist", "-o", "m.myo")
    assert code == 2 and "close and open the hand" in said


@pytest.mark.lengthy
def test_a_real_person_moves_two_of_hand_turn_and_bend_at_once():
    assert np.mean([right for right, _ in followed_holds("paired/01")[2]]) > 0.5
