"""Options that several commands share."""

import argparse
import dataclasses
import math
from collections.abc import Callable, Mapping
from pathlib import Path

from myoedge import readers
from myoedge.edge.common import progress
from myoedge.edge.common.errors import InputError
from myoedge.edge.decoding.pipeline import Pipeline
from myoedge.edge.decoding.selfcheck import verified_pipeline
from myoedge.edge.model import BACKENDS, TARGETS, Model, Target
from myoedge.edge.recording import Recording
from myoedge.readers.common.hints import ROLES, Hints, flag_of
from myoedge.targets.simulator.anatomy import FINGERS, LIMB
from myoedge.training.data.dataset import Dataset, select


def seconds(text: str) -> float:
    if not 0 < float(text) < math.inf:
        raise argparse.ArgumentTypeError(f"{text} is not a time above zero")
    return float(text)


def whole(low: int, high: int) -> Callable[[str], int]:
    def number(text: str) -> int:
        if not low <= int(text) <= high:
            raise argparse.ArgumentTypeError(f"{text} is not from {low} to {high}")
        return int(text)

    return number


def numbers(text: str) -> list[int]:
    return [int(part) for part in text.split(",")]


def names(text: str) -> list[str]:
    return list(dict.fromkeys(part.strip() for part in text.split(",")))


def outputs(text: str) -> dict[str, str]:
    pairs = [[side.strip() for side in part.split("=", 1)] for part in text.split(",")]
    if not all(all(pair) for pair in pairs) or len({pair[0] for pair in pairs}) != len(pairs):
        raise argparse.ArgumentTypeError("give each finger once, as in index=glove6,middle=glove9")
    return {pair[0]: pair[-1] for pair in pairs}


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print the figures as JSON, alone on standard output")


def add_seed(parser: argparse.ArgumentParser, what: str) -> None:
    parser.add_argument("--seed", type=whole(0, 2**31 - 1), default=0, metavar="N", help=f"{what} (default 0)")


def _simulated_fingers(text: str) -> tuple[str, ...]:
    fingers = tuple(names(text.lower()))
    if not set(fingers) <= set(LIMB):
        raise argparse.ArgumentTypeError(f"choose from {', '.join(LIMB)}")
    return fingers


def add_simulated_fingers(parser: argparse.ArgumentParser) -> None:
    words = f"the simulated wearer's, from {','.join(LIMB)} (default {','.join(FINGERS)})"
    parser.add_argument("--fingers", type=_simulated_fingers, default=FINGERS, metavar="thumb,index", help=words)


def add_backend(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--backend", choices=BACKENDS, help="how to run forests; treelite loads native code")


def add_rig(parser: argparse.ArgumentParser, *, optional: bool = False) -> None:
    parser.add_argument("rig", type=Path, metavar="RIG.toml", nargs="?" if optional else None, help="the rig file")


def add_hints(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("how recordings are read; these override what a file says").add_argument
    add("--rate", dest="rate_hz", type=float, metavar="HZ", help="the sampling rate")
    add("--unit", help="the EMG's unit: V, mV, uV, nV, or counts for a device's own numbers")
    for role in ROLES:
        add(f"--{role}", metavar="COLUMNS", help=f"the {role} columns: names, or numbers such as 2-9")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, a point or a comma")
    add("--names", metavar="PATTERN", help="labels in file names, as in R_{repetition}_C_{gesture}")
    add("--rest", metavar="LABEL", help="the label that is rest (default 0, or the word rest)")
    add("--ignore", action="append", metavar="LABEL", help="leave out the samples with this label; may be repeated")
    add("--mvc", metavar="VALUE", help="the force that counts as 100 %%, in the file's unit; or one for each finger")
    add("--envelope", choices=["yes", "no"], help="whether the EMG is rectified and smoothed (default: as it looks)")


def add_reps(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--reps", type=numbers, metavar="1,3,4", help="use only these repetitions")


def add_target(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--target", choices=TARGETS, help="needed if the recordings hold several kinds")
    parser.add_argument("--outputs", type=outputs, metavar="index=glove6,...", help="the fingers, and their columns")


def add_recordings(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recordings", type=Path, nargs="+", metavar="REC", help="recordings, or folders of them")
    add_reps(parser)
    add_hints(parser)


def hints(args: argparse.Namespace) -> Hints:
    return Hints(**{field.name: getattr(args, field.name, None) for field in dataclasses.fields(Hints)})


def _with_values(given: Mapping[str, object]) -> list[str]:
    return [flag for flag, value in given.items() if value is not None and value is not False]


def refuse(given: Mapping[str, object], because: str) -> None:
    """For a flag whose user would be misled by a success. A flag that a release accepted must get `say_idle`."""
    for flag in _with_values(given):
        raise InputError(f"{flag} has no effect {because}; leave it out.")


def say_idle(given: Mapping[str, object], because: str) -> None:
    for flag in _with_values(given):
        progress.say(f"{flag} has no effect {because}.")


def say_hints_idle(args: argparse.Namespace, because: str) -> None:
    """Their values are not checked, since nothing reads them."""
    say_idle({flag_of(field.name): getattr(args, field.name) for field in dataclasses.fields(Hints)}, because)


def pipeline(args: argparse.Namespace, model: Model) -> Pipeline:
    if args.backend not in (None, "packed") and not model.stages_of("forests") + model.stages_of(args.backend):
        progress.say(f"{model.origin} has no forests, so it runs the same on every back end.")
    return verified_pipeline(model, args.backend)


def signal(args: argparse.Namespace, path: Path, model: Model | None = None) -> Recording:
    """For commands that use no labels. The options for those are still checked, as they describe the file."""
    found = readers.read(path, hints(args), model)
    if idle := [f"--{option}" for option in ("names", "rest", "ignore", "mvc") if getattr(args, option)]:
        progress.say(f"{' and '.join(idle)}: this fits the file, but {args.command} uses its EMG alone.")
    return found


def recordings(args: argparse.Namespace, model: Model | None = None) -> list[Recording]:
    if model and model.target != Target.FORCE:
        refuse({"--mvc": args.mvc}, f"on a model of {model.target}")
    return readers.read_all(args.recordings, hints(args), model)


def dataset(args: argparse.Namespace) -> Dataset:
    data = select(recordings(args), args.target, args.outputs, args.reps)
    refuse({"--mvc": data.target != Target.FORCE and (args.mvc or False)}, f"on a model of {data.target}")
    return data
