import argparse
from pathlib import Path

from myoedge.cli import options
from myoedge.cli.output import report
from myoedge.edge.common import progress
from myoedge.edge.common.files import atomic_folder
from myoedge.edge.recording import recordingfile
from myoedge.targets.simulator import protocols
from myoedge.targets.simulator.body import Wearer
from myoedge.targets.simulator.everyday import Condition

EXAMPLE = "myoedge simulate sim --seed 3"


def _conditions(text: str) -> list[str]:
    names = options.names(text)
    if not set(names) <= set(Condition):
        raise argparse.ArgumentTypeError(f"choose from {', '.join(Condition)}")
    return list(names)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder",
        type=Path,
        metavar="DIR",
        help="a new or empty folder; the force protocol takes 1.6 GB, or 2 with five fingers",
    )
    options.add_seed(parser, "which wearer")
    options.add_simulated_fingers(parser)
    parser.add_argument("--protocol", choices=protocols.PROTOCOLS, default="force", help="default force")
    parser.add_argument(
        "--with",
        dest="conditions",
        type=_conditions,
        default=(),
        metavar="fatigue,sweat",
        help=f"what the day adds: any of {', '.join(Condition)}",
    )
    options.add_json(parser)


def run(args: argparse.Namespace) -> None:
    wearer = Wearer(args.seed, fingers=args.fingers, conditions=args.conditions)
    trials = protocols.trials(args.protocol, wearer, args.seed)
    with atomic_folder(args.folder) as folder:
        for trial in progress.track(trials, "Simulating trials"):
            recordingfile.save(protocols.record(args.protocol, wearer, trial), folder / f"{trial.name}.npz")
    report({"folder": str(args.folder), "trials": len(trials), "seconds": sum(t.seconds for t in trials)}, args.json)
