import argparse
from pathlib import Path
from typing import Any

from edge import modelfile
from edge.selfcheck import verified_pipeline
from myoedge import options
from myoedge.output import report, table
from training import evaluation

EXAMPLE = "myoedge evaluate wearer.myo sim/multi-*.npz"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", type=Path, metavar="MODEL")
    options.add_recordings(parser)
    options.add_backend(parser)
    options.add_json(parser)


def _text(scores: dict[str, Any]) -> str:
    head = (
        f"{scores['decoder']}, {scores['target']}: {scores['updates']} updates, {scores['undecoded']} without a result"
    )
    if "fingers" in scores:
        fingers = scores["fingers"]
        rows = [[key, *(one[key] for one in fingers.values()), scores[key]] for key in next(iter(fingers.values()))]
        return head + "\n" + table([["score", *fingers, "mean"], *rows])
    figures = table([[key, scores[key]] for key in ("accuracy", "balanced_accuracy", "f1", "delay_ms")])
    rows = [[label, *row] for label, row in zip(scores["classes"], scores["confusion"], strict=True)]
    return "\n".join([head, figures, "", table([["true \\ decoded", *scores["classes"]], *rows])])


def run(args: argparse.Namespace) -> None:
    model = modelfile.load(args.model)
    pipeline = verified_pipeline(model, args.backend)
    traces = evaluation.traces(model, evaluation.dataset_for(model, options.recordings(args), args.reps), pipeline)
    scores = evaluation.scores(model, traces)
    report(scores, args.json, _text(scores))
