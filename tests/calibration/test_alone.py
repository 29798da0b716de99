"""The wearer's own touch-up."""

import numpy as np
import pytest

from myoedge.calibration import alone
from myoedge.calibration.attending import Attendant
from myoedge.calibration.scores import ReachingScores, Scores
from myoedge.edge.common.errors import InputError
from myoedge.edge.safety.states import Request, Source
from tests.support.fastclinic import FastClinic, person
from tests.support.live import until
from tests.support.virtual import level_model


def touch_up(clinic, **cues):
    with clinic, Attendant(clinic.calibrator):
        outcome = alone.finish(clinic.calibrator, alone.begin(clinic.calibrator, **cues))
        until(lambda: not clinic.loop.overrides.is_leased)
    assert bool(clinic.calibrator.history) == outcome.is_accepted and clinic.calibrator.session is None
    return outcome


def test_after_the_socket_has_moved_the_hand_and_the_lamp_cue_it_and_it_is_accepted(tmp_path, fitting_):
    clinic, seen = FastClinic(tmp_path, fitting_, person(session=1, shift_mm=(25, 0))), []
    clinic.observers.append(lambda loop, _: seen.append((loop.overrides.lamp, *clinic.bench.fingers.pose[:3])))
    assert touch_up(clinic, hand_cues=True, lamp_cues=True).is_accepted
    lamps, *poses = zip(*(tick for tick in seen if tick[0] is not None), strict=True)
    assert np.diff(np.array(lamps, int)).clip(0).sum() == 12
    assert all(min(pose[100:]) < 0.25 and max(pose) > 0.65 for pose in poses)
    assert clinic.calibrator.history[-1].kind == "the wearer's touch-up" and clinic.calibrator.model.thumb == "oppose"


@pytest.mark.parametrize(
    ("obey", "words"), [(lambda effort: 0 * effort, "No contraction"), (lambda effort: -effort, "looked like others")]
)
def test_one_in_which_the_cues_were_not_followed_changes_nothing(tmp_path, fitting_, obey, words):
    clinic = FastClinic(tmp_path, fitting_)
    clinic.obey = obey
    assert words in touch_up(clinic).words


def test_the_button_ends_one(tmp_path, fitting_):
    clinic = FastClinic(tmp_path, fitting_)

    def press(loop, _):
        if (session := clinic.calibrator.session) and session.wearer_s > 3:
            loop.overrides.ask(Request.STOP, Source.BUTTON)

    clinic.observers.append(press)
    assert "was stopped" in touch_up(clinic).words


def test_a_model_that_cannot_be_touched_up_is_refused_before_any_cue(tmp_path):
    with FastClinic(tmp_path, level_model(32, 1000.0)) as clinic, pytest.raises(InputError, match="cannot be touched"):
        alone.begin(clinic.calibrator)


@pytest.mark.parametrize(
    ("errors", "accepted"),
    [
        ({"new": 0.3, "previous": 0.4}, True),
        ({"new": 0.3, "previous": 0.33}, False),
        ({"new": 0.6, "previous": 0.9}, False),
        ({"new": 0.1}, False),
    ],
)
def test_only_what_is_both_good_and_clearly_better_is_accepted(errors, accepted):
    check = {name: ReachingScores(7, 1, 1, 1, error) for name, error in errors.items()}
    assert alone.judged(Scores(check=check)).is_accepted == accepted
