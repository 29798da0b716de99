import argparse
import itertools
import os
from pathlib import Path

from myoedge.app import subjects
from myoedge.cli import options, studytables
from myoedge.cli.output import report
from myoedge.edge.common.errors import InputError
from myoedge.edge.model import Target, modelfile
from myoedge.training import decoders
from myoedge.training.study import jobs
from myoedge.training.study.experiments import AS_PUBLISHED, EXPERIMENTS, REFINING, rows_of
from myoedge.training.study.runner import Study, Workers

EXAMPLE = "myoedge study --simulated 3 --decoders deep-forest,cnn --experiments single-to-multi,noise -o study"
USUAL = {Target.FORCE: ["auto", "deep-forest"], Target.ANGLE: ["auto", "deep-forest"], Target.GESTURE: ["auto", "mmdf"]}
SIMULATED_COHORT = 3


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
    add("--decoders", type=options.names, metavar="LIST", help=f"some of {', '.join(jobs.DECODERS)}")
    add("--as-published", action="store_true", help="add the paper's own form beside each decoder that has one")
    add(
        "--experiments",
        type=options.names,
        default="main",
        metavar="LIST",
        help=f"some of {', '.join(EXPERIMENTS)}",
    )
    add("-o", "--output", type=Path, default=Path("study"), metavar="DIR", help="keeps the results (default study)")
    options.add_target(parser)
    add("--test-reps", type=options.numbers, metavar="2,5", help="the held-out repetitions (default 2, 5 and 7)")
    add("--trees", type=int, metavar="N", help="trees in each forest")
    add("--iterations", type=int, metavar="N", help="batches of 64 windows; for cnn, epochs at most")
    add("--from-model", type=Path, metavar="BASE.myo", help="fine-tune this neural-drive model")
    add(
        "--cohort",
        type=Path,
        action="append",
        metavar="PERSON",
        help="force trials to pre-train on; once for each person",
    )
    options.add_seed(parser, "of the decoders, the noise and the first simulated wearer")
    add("--jobs", type=options.whole(1, 1024), metavar="N", help="worker processes (default: one a core, up to 4)")
    add("--scheduler", metavar="tcp://HOST:PORT", help="run on this Dask cluster; its workers must see the same files")
    options.add_hints(parser)
    options.add_json(parser)


def _outputs(args: argparse.Namespace) -> subjects.Outputs:
    return tuple((args.outputs or {}).items())


def _recorded(args: argparse.Namespace, paths: list[Path], target: str | None) -> list[subjects.Recorded]:
    """Someone who is named twice, in whatever way, counts once."""
    found = [one for path in paths for one in subjects.on_disk(path, options.hints(args), target, _outputs(args))]
    return list({one.files: one for one in found}.values())


def _cohort(args: argparse.Namespace, names: list[str], recorded: list[subjects.Recorded]) -> list[jobs.Subject]:
    if "pre-training" not in args.experiments:
        if args.cohort:
            raise InputError("--cohort is for pre-training; add that to --experiments, or leave it out.")
        return []
    if args.from_model or not any(name.startswith("neural-drive") for name in names):
        raise InputError(
            "pre-training trains neural-drive from the start; name it in --decoders, with no --from-model."
        )
    if not args.cohort:
        if recorded:
            raise InputError("pre-training needs other people's force trials; give each person's with --cohort.")
        return [
            subjects.Donor(args.seed + args.simulated + n, "force", _outputs(args)) for n in range(SIMULATED_COHORT)
        ]
    cohort = _recorded(args, args.cohort, "force")
    if both := {file for one in cohort for file in one.files} & {file for one in recorded for file in one.files}:
        raise InputError(f"{min(both)} would be trained on and then tested on; take it out of the --cohort.")
    return [*cohort]


def _names(args: argparse.Namespace, names: list[str]) -> list[str]:
    if args.as_published:
        if not set(names) & set(decoders.PUBLISHED):
            raise InputError(f"--as-published applies to {', '.join(decoders.PUBLISHED)}; name one in --decoders.")
        if args.from_model:
            raise InputError(
                "A --from-model has one form only; for a published one, name neural-drive:published alone."
            )
        both = ([name, name + AS_PUBLISHED] if name in decoders.PUBLISHED else [name] for name in names)
        names = list(dict.fromkeys(itertools.chain(*both)))
    if "refinement" in args.experiments and not set(names) & set(REFINING):
        raise InputError(f"refinement applies to {', '.join(REFINING)}; name one in --decoders.")
    return names


def _say_idle(args: argparse.Namespace) -> None:
    splits = {fit.split for name in args.experiments for fit, _ in EXPERIMENTS[name].values()}
    if not splits & {"main", "held-out"}:
        options.say_idle({"--test-reps": args.test_reps}, f"on {', '.join(args.experiments)}, with folds of its own")
    if args.scheduler:
        options.say_idle({"--jobs": args.jobs}, "with --scheduler, whose workers decide")
    if not (args.subjects or args.cohort):
        options.say_hints_idle(args, "on simulated wearers")


def run(args: argparse.Namespace) -> None:
    for given, known in ((args.decoders or (), jobs.DECODERS), (args.experiments, EXPERIMENTS)):
        if unknown := set(given) - set(known):
            raise InputError(
                f"There is no decoder or experiment called {min(unknown)!r}; choose from {', '.join(known)}."
            )
    _say_idle(args)
    recorded = _recorded(args, args.subjects, args.target)
    people: list[jobs.Subject] = [*recorded]
    people += [subjects.Simulated(args.seed + n, args.target or "force", _outputs(args)) for n in range(args.simulated)]
    if not people:
        raise InputError("The study has no subjects; name recordings or folders, or add --simulated 3.")
    names = args.decoders or USUAL[args.target or (people[0].load().target if args.subjects else Target.FORCE)]
    names = _names(args, names)
    cohort = tuple(_cohort(args, names, recorded))

    base = args.from_model and modelfile.load(args.from_model)
    settings = decoders.Options(args.trees, args.seed, base=base, iterations=args.iterations)
    plain_names = list(dict.fromkeys(name.removesuffix(AS_PUBLISHED) for name in names))
    if set(plain_names) & set(decoders.DECODERS):
        decoders.check_options(plain_names, settings)
    else:
        options.say_idle({"--from-model": base}, "on a baseline")
    decoders.say_idle(plain_names, settings)
    study = Study(args.output, settings, tuple(args.test_reps) if args.test_reps else None, cohort)
    workers = Workers(args.jobs or min(4, os.cpu_count() or 1), args.scheduler)  # each holds a whole subject in memory
    results = study.run(people, rows_of(args.experiments, names), workers)
    report(results, args.json, studytables.text(results))
