import itertools

import pytest

from myoedge.edge.wearer.signs import Sign, Signaller

STATES = (Sign.ACTIVE, Sign.WAITING, Sign.HELD, Sign.STOPPED, Sign.OFFER)


def flashes(is_buzzer, *spells):
    """The length of each time that it is on, and of each gap, in tenths of a second."""
    signaller, marks = Signaller(is_buzzer), []
    for sign, warns, seconds in spells:
        for _ in range(round(seconds * 50)):
            marks.append(signaller.is_on(100.001 + len(marks) / 50, sign, warns))
    return [(is_on, round(len(list(run)) / 5)) for is_on, run in itertools.groupby(marks)]


@pytest.mark.parametrize("is_buzzer", [False, True])
def test_every_state_and_a_warning_look_different(is_buzzer):
    found = [flashes(is_buzzer, (sign, warns, 7)) for sign in STATES for warns in (False, True)]
    assert len(set(map(tuple, found))) == len(found)
    assert all(one[1:10] == [(True, 1), (False, 1)] * 4 + [(True, 1)] for one in found[1::2])


def test_a_light_is_never_steady_and_a_buzzer_falls_silent():
    for sign in STATES:
        assert max(tenths for _, tenths in flashes(False, (sign, False, 9))) < 30
        assert flashes(True, (sign, False, 9))[-1] >= (False, 70)


def test_a_buzzer_lets_a_brief_hold_pass_and_tells_of_a_stop_during_a_warning():
    assert (True, 4) not in flashes(True, (Sign.ACTIVE, False, 2), (Sign.HELD, False, 0.3), (Sign.ACTIVE, False, 2))
    assert (True, 10) in flashes(True, (Sign.ACTIVE, True, 0.5), (Sign.STOPPED, True, 4))
