"""Laws for outputs that a test gives in place of a decoder's."""

from myoedge.edge.control.anatomy import WHOLE_HAND
from myoedge.edge.control.demand import invalid, still
from myoedge.edge.control.devices import TICK_S
from myoedge.edge.control.grips import GRIPS
from myoedge.edge.control.intent.readers import Situation
from myoedge.edge.control.intent.setup import intent_stage
from myoedge.edge.control.laws import AngleLaw, ForceLaw, GestureLaw
from myoedge.edge.model import Model, Signal, StageSpec

ZEROS = WHOLE_HAND.zeros
HOLD, REST, INVALID = still(6), still(6, at_rest=True), invalid(6)
# What a model that recognises its movements puts after its outputs.
SURE, STRANGE, QUIET = (1.0, 0.0, 0.0), (-3.0, 0.0, 0.0), (-3.0, 1.0, 0.0)


def given_model(target, outputs=(), classes=(), recognises=False, **fields):
    stages = [StageSpec("recognise", "recognised", (), {"braces": True})] * recognises
    return Model("given", target, Signal(8, 1000.0, TICK_S), stages, outputs, classes, **fields)


def finger_law(target, outputs, joints, mode="velocity", recognises=False, **fields):
    model = given_model(target, outputs, recognises=recognises)
    intent = intent_stage(model, sets_pose=mode == "position", is_driving=tuple(map(bool, joints)))
    fields |= {"intent": intent, "outputs": outputs, "joints": joints}
    return ForceLaw(mode=mode, **fields) if target == "force" else AngleLaw(**fields)


def gesture_law(grips, recognises=False, **options):
    intent = intent_stage(given_model("gesture", recognises=recognises), **options)
    return GestureLaw(intent=intent, grips={number: GRIPS[name] for number, name in grips.items()})


def asked(law, *update):
    return law.demand(law.intent.step(update, Situation()))
