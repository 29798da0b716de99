"""Builds the intent stage that suits a model."""

from myoedge.edge.control.intent import IntentStage, Weighing
from myoedge.edge.control.intent.evidence import Evidence
from myoedge.edge.control.intent.freshness import Freshness
from myoedge.edge.control.intent.readers import CONFIDENCE, VOTES, AngleReader, ForceReader, GestureReader
from myoedge.edge.control.intent.twosite import TwoSiteReader
from myoedge.edge.model import TWO_SITE, Model, Target
from myoedge.edge.model.controls import Switch, TwoSite


def two_site_reader(model: Model, settings: TwoSite, *, is_swapped: bool = False) -> TwoSiteReader:
    """Build the reader of a two-site model. With `is_swapped`, the model's second site closes the hand."""
    first, second = model.stages_of(TWO_SITE)[0].params.get("gestures", (1, -1))
    one, other = settings.sites
    sites, ways = ((other, one), (second, first)) if is_swapped else ((one, other), (first, second))
    return TwoSiteReader(sites, ways, is_swapped, settings.switch, model.signal.step_s)


def intent_stage(
    model: Model,
    *,
    sets_pose: bool = False,
    is_driving: tuple[bool, ...] | None = None,
    confidence: float = CONFIDENCE,
    votes: int = VOTES,
    is_proportional: bool = True,
) -> IntentStage:
    """Build a model's intent stage. The defaults are those of a rig with no `[control]` table.

    For a model that weighs evidence, `votes` scales how much evidence a movement needs.
    """
    if model.two_site:
        return IntentStage(two_site_reader(model, TwoSite(model.two_site.sites, Switch.OFF)))
    is_driving = is_driving or (True,) * len(model.outputs)
    reader: ForceReader | AngleReader | GestureReader
    match model.target:
        case Target.FORCE:
            reader = ForceReader(model.outputs, is_driving, model.signal.step_s)
        case Target.ANGLE:
            reader = AngleReader(model.outputs, is_driving)
        case _:
            own = {number: one.confidence for number, one in model.gestures.items() if one.confidence is not None}
            ballots = 1 if model.recognises else votes
            reader = GestureReader(confidence, ballots, [], own, is_proportional and model.is_proportional)
    if not model.recognises:
        return IntentStage(reader)
    evidence = Evidence(sets_pose or model.target == Target.ANGLE, votes / VOTES)
    return IntentStage(reader, Weighing(evidence, Freshness(model.signal.step_s)))
