import argparse
import os
from pathlib import Path

from myoedge.app import subjects
from myoedge.cli import options
from myoedge.cli.output import report, table
from myoedge.edge.common.errors import InputError
from myoedge.edge.common.schema import Json
from myoedge.edge.model import Target, modelfile
from myoedge.training import decoders
from myoedge.training.study import jobs, runner

EXAMPLE = "myoedge study --simulated 3 --decoders deep-forest,cnn --experiments single-to-multi,noise -o study"
DECODERS = (*decoders.DECODERS, *jobs.BASELINES)
USUAL = {Target.FORCE: ["auto", "deep-forest"], Target.ANGLE: ["auto", "deep-forest"], Target.GESTURE: ["auto", "mmdf"]}
SHOWN = ("rmse", "r2", "delay_ms", "accuracy", "balanced_accuracy", "fit_s", "size_mb")


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("subjects", type=Path, nargs="*", metavar="SUBJECT", help="a recording or a folder, for each subject")
    add(
        "--simulated",
        type=options.whole(0, 1000),
        default=0,
        metavar="N",
        help="add N simulated wearers, from --seed on",
    )
    add("--decoders", type=options.names, metavar="LIST", help=f"some of {', '.join(DECODERS)}")
    add(
        "--experiments",
        type=options.names,
        default="main",
        metavar="LIST",
        help=f"some of {', '.join(jobs.EXPERIMENTS)}",
    )
    add("-o", "--output", type=Path, default=Path("study"), metavar="DIR", help="keeps the results (default study)")
    options.add_target(parser)
    add("--test-reps", type=options.numbers, metavar="2,5", help="the held-out repetitions (default 2, 5 and 7)")
    add("--trees", type=int, metavar="N", help="trees in each forest")
    add("--iterations", type=int, metavar="N", help="training steps of a network")
    add("--from-model", type=Path, metavar="BASE.myo", help="fine-tune this neural-drive model")
    options.add_seed(parser, "of the decoders, the noise and the first simulated wearer")
    add("--jobs", type=options.whole(1, 1024), metavar="N", help="worker processes (default: one a core, up to 4)")
    add("--scheduler", metavar="tcp://HOST:PORT", help="run on this Dask cluster; its workers must see the same files")
    options.add_hints(parser)
    options.add_json(parser)


def _text(rows: list[Json]) -> str:
    keys = [key for key in SHOWN if any(key in row["mean"] for row in rows)]
    names = ["source", "experiment", "condition", "decoder"]
    lines = [[*(row[name] for name in names), len(row["subjects"]), *map(row["mean"].get, keys)] for row in rows]
    return table([[*names, "subjects", *keys], *lines])


def run(args: argparse.Namespace) -> None:
    for given, known in ((args.decoders or (), DECODERS), (args.experiments, jobs.EXPERIMENTS)):
        if unknown := set(given) - set(known):
            raise InputError(
                f"There is no decoder or experiment called {min(unknown)!r}; choose from {', '.join(known)}."
            )
    outputs = tuple((args.outputs or {}).items())
    hints = options.hints(args)
    cohort: list[jobs.Subject] = [
        s for path in args.subjects for s in subjects.on_disk(path, hints, args.target, outputs)
    ]
    cohort += [subjects.Simulated(args.seed + n, args.target or "force", outputs) for n in range(args.simulated)]
    if not cohort:
        raise InputError("The study has no subjects; name recordings or folders, or add --simulated 3.")
    names = args.decoders or USUAL[args.target or (cohort[0].load().target if args.subjects else Target.FORCE)]
    base = args.from_model and modelfile.load(args.from_model)
    settings = decoders.Options(args.trees, args.seed, base=base, iterations=args.iterations)
    workers = args.jobs or min(4, os.cpu_count() or 1)  # each holds a whole subject in memory
    results = runner.Study(args.output, settings, args.test_reps).run(
        cohort, names, args.experiments, workers, args.scheduler
    )
    report(results, args.json, _text(results["rows"]))
