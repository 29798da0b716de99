"""Models that each give some of the fingers, as one."""

import numpy as np

from myoedge.edge.model import StageSpec
from myoedge.edge.model.packed import cascades_of, forests_stage
from myoedge.export.sources.base import GIVEN, Imported, placed


def side_by_side(parts: list[Imported]) -> Imported:
    """Plain forests share one stage, and so one compiled library."""
    if len(parts) == 1:
        return parts[0]
    if all([stage.kind for stage in part.stages] == ["forests"] for part in parts):
        stages = [forests_stage("forests", GIVEN, [one for part in parts for one in cascades_of(part.stages[0])])]
    else:
        branches = [placed(part.stages, GIVEN, f"part{place + 1}-") for place, part in enumerate(parts)]
        joined = StageSpec("join", "parts", tuple(branch[-1].name for branch in branches))
        stages = [*(stage for branch in branches for stage in branch), joined]
    return Imported(
        stages,
        lambda rows: np.hstack([part.original(rows) for part in parts]),
        classifies=any(part.classifies for part in parts),
        branches=any(part.branches for part in parts),
        notes=[note for part in parts for note in part.notes],
    )
