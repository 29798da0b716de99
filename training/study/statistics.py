"""Paired tests across subjects."""

import itertools
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from myoedge.edge.common.errors import require
from myoedge.edge.common.schema import Json
from myoedge.training.study.experiments import COMPARES_ITS_ROWS

MIN_SUBJECTS = 3  # two leave a single degree of freedom
PAPERS_FIGURES = {"across-fingers": "correlation", "refinement": "rmse_smoothed_1s"}


def differences(first: Json, second: Json, figure: str) -> list[float]:
    """Between two rows of results, for each subject that has the figure in both."""
    pairs = ((own.get(figure), second["subjects"].get(name, {}).get(figure)) for name, own in first["subjects"].items())
    return [one - other for one, other in pairs if one is not None and other is not None]


def paired_tests(family: Sequence[Sequence[float]]) -> list[tuple[float | None, float | None]]:
    """For each list of differences, the two-sided p of a paired t-test, and that p after Benjamini & Hochberg."""
    stats = require("scipy.stats", "calibrate")
    found = {
        n: float(stats.ttest_1samp(one, 0).pvalue)
        for n, one in enumerate(family)
        if len(one) >= MIN_SUBJECTS and np.ptp(one) > 1e-12
    }
    corrected = dict(zip(found, stats.false_discovery_control(list(found.values())).tolist(), strict=True))
    return [(found.get(n), corrected.get(n)) for n in range(len(family))]


def _are_compared(first: Json, second: Json) -> bool:
    is_one_decoder = first["decoder"] == second["decoder"] and first["experiment"] in COMPARES_ITS_ROWS
    return is_one_decoder or first["condition"] == second["condition"]


def _figure(row: Json) -> str:
    if "balanced_accuracy" in row["mean"]:
        return "balanced_accuracy"
    figure = PAPERS_FIGURES.get(row["experiment"])
    return figure if figure is not None and figure in row["mean"] else "rmse"


def comparisons(rows: Sequence[Json]) -> list[Json]:
    """Decoders against each other, and conditions where those are the point. An experiment is one family of tests."""
    families = defaultdict(list)
    for row in rows:
        if len(row["subjects"]) >= MIN_SUBJECTS:
            families[row["source"], row["experiment"]].append(row)
    found = []
    for (source, experiment), family in families.items():
        figure = _figure(family[0])
        pairs = [pair for pair in itertools.combinations(family, 2) if _are_compared(*pair)]
        apart = [differences(*pair, figure) for pair in pairs]
        for pair, own, (p, corrected) in zip(pairs, apart, paired_tests(apart), strict=True):
            first, second = ({key: row[key] for key in ("condition", "decoder")} for row in pair)
            names = {"source": source, "experiment": experiment, "first": first, "second": second, "figure": figure}
            difference = float(np.mean(own)) if own else None
            found.append(names | {"subjects": len(own), "difference": difference, "p": p, "p_corrected": corrected})
    return found
