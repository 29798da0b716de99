import argparse
from pathlib import Path

from myoedge.cli import options
from myoedge.cli.output import report, table
from myoedge.edge.common.errors import require
from myoedge.edge.common.files import check_output, write_bytes
from myoedge.edge.common.schema import Json
from myoedge.edge.model import modelfile
from myoedge.training import evaluation
from myoedge.training.evaluation import holds, letthrough

EXAMPLE = "myoedge evaluate wearer.myo sim/multi-*.npz"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", type=Path, metavar="MODEL")
    options.add_recordings(parser)
    parser.add_argument("--outputs", type=options.outputs, metavar="index=middle", help="score against other columns")
    parser.add_argument("--report", type=Path, metavar="OUT.html", help="also write a page with plots")
    options.add_backend(parser)
    options.add_json(parser)


def _text(scores: Json) -> str:
    head = (
        f"{scores['decoder']}, {scores['target']}: {scores['updates']} updates, {scores['undecoded']} without a result"
    )
    head += "\n" + holds.in_words(scores) + "\n" + letthrough.in_words(scores["let_through"])
    if "fingers" in scores:
        fingers = scores["fingers"]
        rows = [[key, *(one[key] for one in fingers.values()), scores[key]] for key in next(iter(fingers.values()))]
        return head + "\n" + table([["score", *fingers, "mean"], *rows])
    figures = table([[key, scores[key]] for key in ("accuracy", "balanced_accuracy", "f1", "delay_ms")])
    rows = [[label, *row] for label, row in zip(scores["classes"], scores["confusion"], strict=True)]
    return "\n".join([head, figures, "", table([["true \\ decoded", *scores["classes"]], *rows])])


def run(args: argparse.Namespace) -> None:
    if args.report:
        check_output(args.report, args.model, *args.recordings)
        require("matplotlib", "desktop")
    model = modelfile.load(args.model)
    pipeline = options.pipeline(args, model)
    data = evaluation.dataset_for(model, options.recordings(args, model), args.reps, args.outputs)
    traces = evaluation.traces(model, data, pipeline)
    scores = evaluation.scores(model, traces) | {"let_through": evaluation.let_through(model, traces)}
    if args.report:
        from myoedge.training.evaluation.report import page

        write_bytes(args.report, page(model, data, traces, scores).encode())
    report(scores, args.json, _text(scores))
