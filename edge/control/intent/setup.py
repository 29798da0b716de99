"""Builds the intent stage that suits a model."""

from myoedge.edge.control.intent import IntentStage, Weighing
from myoedge.edge.control.intent.evidence import Evidence
from myoedge.edge.control.intent.freshness import Freshness
from myoedge.edge.control.intent.readers import CONFIDENCE, VOTES, AngleReader, ForceReader, GestureReader
from myoedge.edge.model import Model, Target


def intent_stage(
    model: Model,
    *,
    sets_pose: bool = False,
    is_driving: tuple[bool, ...] | None = None,
    confidence: float = CONFIDENCE,
    votes: int = VOTES,
) -> IntentStage:
    """The defaults are those of a rig with no `[control]`. Where evidence is weighed, `votes` scales what it takes."""
    is_driving = is_driving or (True,) * len(model.outputs)
    reader: ForceReader | AngleReader | GestureReader
    match model.target:
        case Target.FORCE:
            reader = ForceReader(model.outputs, is_driving, model.signal.step_s)
        case Target.ANGLE:
            reader = AngleReader(model.outputs, is_driving)
        case _:
            reader = GestureReader(confidence, 1 if model.recognises else votes)
    if not model.recognises:
        return IntentStage(reader)
    evidence = Evidence(sets_pose or model.target == Target.ANGLE, votes / VOTES)
    return IntentStage(reader, Weighing(evidence, Freshness(model.signal.step_s)))
