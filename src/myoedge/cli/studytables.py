"""A study's results for people: the means, each finger, and the paired tests."""

from myoedge.cli.output import table
from myoedge.edge.common.schema import Json
from myoedge.training.study.statistics import MIN_SUBJECTS, PAPERS_FIGURES

NAMES = ("source", "experiment", "condition", "decoder")
OF_A_FINGER = ("rmse", "r2", "correlation", "false_active_10", "false_rest_10")
MEANS = (*OF_A_FINGER, "delay_ms", "accuracy", "balanced_accuracy", "fit_s", "size_mb")


def _means(rows: list[Json]) -> str:
    wanted = dict.fromkeys([*MEANS, *(PAPERS_FIGURES.get(row["experiment"], "") for row in rows)])
    keys = [key for key in wanted if any(key in row["mean"] for row in rows)]
    lines = [[*(row[name] for name in NAMES), len(row["subjects"]), *map(row["mean"].get, keys)] for row in rows]
    return table([[*NAMES, "subjects", *keys], *lines])


def _fingers(rows: list[Json]) -> str:
    lines = []
    for row in rows:
        fingers = [key.removeprefix("rmse/") for key in row["mean"] if key.startswith("rmse/")]
        for finger in fingers if len(fingers) > 1 else ():
            lines.append([*(row[name] for name in NAMES), finger, *(row["mean"][f"{k}/{finger}"] for k in OF_A_FINGER)])
    return "Each finger\n" + table([[*NAMES, "finger", *OF_A_FINGER], *lines]) if lines else ""


def _side(side: Json) -> str:
    return ", ".join(filter(None, (side["decoder"], side["condition"])))


def _tests(results: Json) -> str:
    if not results["tests"]:
        are_few = len(results["rows"]) > 1 and all(len(row["subjects"]) < MIN_SUBJECTS for row in results["rows"])
        return f"Paired tests need {MIN_SUBJECTS} subjects or more." if are_few else ""
    keys = ("figure", "difference", "p", "p_corrected")
    lines = [
        [test["source"], test["experiment"], _side(test["first"]), _side(test["second"]), *map(test.get, keys)]
        for test in results["tests"]
    ]
    title = "Paired t-tests of the first less the second, corrected within each experiment (Benjamini & Hochberg)\n"
    return title + table([["source", "experiment", "first", "second", *keys], *lines])


def text(results: Json) -> str:
    return "\n\n".join(filter(None, (_means(results["rows"]), _fingers(results["rows"]), _tests(results))))
