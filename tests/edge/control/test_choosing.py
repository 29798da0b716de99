from benchmarks.harness.laws import finger_law, given_model
from myoedge.edge.control.anatomy import INDEX, JOINTS, MIDDLE, Anatomy
from myoedge.edge.control.devices import Feedback
from myoedge.edge.control.grips import GRIPS
from myoedge.edge.control.intent import Intent
from myoedge.edge.control.intent.evidence import Sureness
from myoedge.edge.control.intent.setup import intent_stage
from myoedge.edge.control.laws.choosing import Choice, ChoosingLaw
from myoedge.edge.control.laws.gesture import Turn
from myoedge.edge.model import Output

HAND = Anatomy((*JOINTS, "wrist"))
CLOSE, OPEN, PRONATE = 1, 2, 3


def asked(way, sureness=Sureness.ANYTHING, pose=0.5):
    law = ChoosingLaw(
        intent=intent_stage(given_model("gesture")),
        hand=HAND,
        choices=(Choice("point", HAND.own_pose(GRIPS["point"])),),
        closing=(CLOSE,),
        opening=(OPEN,),
        open_pose=HAND.zeros,
        turns={PRONATE: Turn(len(JOINTS), 1.0)},
    )
    law.situation(False, Feedback((pose,) * len(HAND.joints), HAND.zeros))
    return law.demand(Intent((way,), (), (sureness,), at_rest=False))


def test_closing_never_opens_a_digit_that_is_further_closed_than_the_grip():
    speed = asked(CLOSE).speed
    assert speed[INDEX] == 0 < speed[MIDDLE] and speed[-1] == 0


def test_a_turn_takes_as_much_evidence_as_letting_go():
    (enough_to_close,) = set(Sureness) - {Sureness.NOTHING, Sureness.ANYTHING}
    assert any(asked(CLOSE, enough_to_close).speed) and not any(asked(PRONATE, enough_to_close).speed)
    assert not any(asked(OPEN, enough_to_close).may_open) and asked(PRONATE).speed[-1] > 0


def test_so_does_a_turn_that_is_decoded_as_a_force():
    (enough_to_close,) = set(Sureness) - {Sureness.NOTHING, Sureness.ANYTHING}
    outputs = Output("index", "index"), Output("wrist", "wrist")
    law = finger_law("force", outputs, ((INDEX,), (len(JOINTS),)), hand=HAND)
    unsure, sure = (
        law.demand(Intent((1, 1), (0.5, 0.5), (one,) * 2, False)) for one in (enough_to_close, Sureness.ANYTHING)
    )
    assert unsure.speed[INDEX] > 0 == unsure.speed[-1] and sure.speed[-1] > 0
