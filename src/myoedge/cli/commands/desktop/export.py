import argparse
import contextlib
from importlib import resources
from pathlib import Path

from myoedge import readers
from myoedge.app import shrinking, tryout
from myoedge.app.rig import read_toml
from myoedge.cli import options
from myoedge.cli.output import report, table
from myoedge.edge.common import progress
from myoedge.edge.common.errors import InputError
from myoedge.edge.common.files import atomic_folder, check_output
from myoedge.edge.common.schema import Json
from myoedge.edge.decoding.selfcheck import misreading, verified_pipeline
from myoedge.edge.model import Model, modelfile
from myoedge.edge.recording import Recording
from myoedge.export import artifacts, foreign
from myoedge.targets.boards import BOARDS
from myoedge.training.evaluation import letthrough

EXAMPLE = "myoedge export wearer.myo -o wearer-pi5.myo --board pi5\n  myoedge export described.toml --check trial.npz"


class DumpScript(argparse.Action):
    """Prints the script, and needs none of the other arguments."""

    def __call__(self, parser: argparse.ArgumentParser, *_: object) -> None:
        print(resources.files("myoedge.export").joinpath("dump_deep_forest.py").read_text(), end="")
        parser.exit()


def _backends(text: str) -> list[str]:
    names = options.names(text)
    if not set(names) <= {"packed", "onnx", "treelite"}:
        raise argparse.ArgumentTypeError("choose from packed, onnx and treelite")
    return [name for name in names if name != "packed"]


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "model", type=Path, metavar="MODEL", help="a .myo file, or a .toml description of a foreign model"
    )
    parser.add_argument("-o", "--output", type=Path, metavar="OUT.myo", help="the model to write; --check needs none")
    parser.add_argument(
        "--check", type=Path, nargs="+", metavar="REC", help="also compare, score and rehearse on these recordings"
    )
    parser.add_argument("--board", choices=BOARDS, default="host", help="what to compile for (default host)")
    parser.add_argument("--backends", type=_backends, metavar="LIST", help="default onnx,treelite")
    parser.add_argument("--unpack", type=Path, metavar="DIR", help="also write the plain files into this new folder")
    parser.add_argument("--int8", type=Path, nargs="+", metavar="REC", help="quantise networks, on these recordings")
    parser.add_argument("--unpickle", action="store_true", help="load scikit-learn or torch files, which can run code")
    parser.add_argument("--dump-script", action=DumpScript, nargs=0, help="print the script for deep-forest models")
    options.add_hints(parser)
    options.add_json(parser)


def _agreement_in_words(found: Json, where: str) -> str:
    return (
        f"On {where}, {100 * found['agreement']:.4g} % of {found['updates']} updates agree with the original; "
        f"the largest difference is {found['largest_difference']:.2g}."
    )


def _hand_in_words(hand: Json) -> str:
    if "refused" in hand:
        return f"No hand would move: {hand['refused']}"
    text = (
        f"An emulated hand followed for {hand['following_percent']:g} % of the time, "
        f"and closed {hand['closings']} and opened {hand['openings']} times."
    )
    if hand["missed"] is not None:
        text += (
            f" It missed {hand['missed']} of {hand['labelled_movements']} labelled movements, "
            f"and moved {hand['movements_at_rest']} times where the labels say rest."
        )
    rows = [[key, hand[key]] for key in ("grips", "joints", "held_s") if hand.get(key)]
    return "\n".join([text, table(rows)])


def _text(figures: Json) -> str:
    shown = {
        key: value for key, value in figures.items() if value not in (None, {}) and key not in ("made_up", "check")
    }
    parts = [table(list(shown.items()))]
    if "made_up" in figures:
        parts.append(_agreement_in_words(figures["made_up"], "made-up EMG"))
    if check := figures.get("check"):
        if "agreement" in check:
            parts.append(_agreement_in_words(check, "the recordings"))
        if score := check["score"]:
            rows = [[key, value] for key, value in score.items() if key != "let_through"]
            parts.append(f"{table(rows)}\n{letthrough.in_words(score['let_through'])}")
        else:
            parts.append("The recordings have no labels for this model, so there is no score.")
        parts.append(_hand_in_words(check["hand"]))
    return "\n\n".join(parts)


def _check_arguments(args: argparse.Namespace, is_ours: bool) -> None:
    if not (args.output or args.check):
        raise InputError("Give the model to write with -o OUT.myo, or recordings to try it on with --check.")
    if args.output:
        check_output(args.output, args.model, *(args.check or ()), *(args.int8 or ()))
    if not is_ours and args.model.suffix.lower() != ".toml":
        raise InputError(
            f"{args.model} is not a myoedge model; describe a foreign one in a .toml file"
            " (docs/guides/bring-a-model.md)."
        )
    options.say_idle({"--unpickle": args.unpickle and is_ours}, "on a .myo file, which holds no pickle")
    if not (args.int8 or args.check):
        options.say_hints_idle(args, "without --int8 or --check, as no recording is read")


def _written(args: argparse.Namespace, model: Model, recordings: list[Recording]) -> Json:
    board = BOARDS[args.board]
    with atomic_folder(args.unpack) if args.unpack else contextlib.nullcontext() as plain:
        figures: Json = {"largest_difference": artifacts.add_backends(model, board, args.backends, plain, recordings)}
        if plain is not None:
            artifacts.unpack(model, plain)
        if args.output:
            modelfile.save(model, args.output)
    if args.output:
        figures["size_mb"] = size_mb = round(args.output.stat().st_size / 1e6, 2)
        if board.memory_mb and size_mb > board.memory_mb / 2:
            words = f"needs over half the memory of the smallest {args.board}; consider --backends packed."
            progress.say(f"This model {words}")
    return figures


def run(args: argparse.Namespace) -> None:
    is_ours = modelfile.is_model(args.model)
    _check_arguments(args, is_ours)
    if args.backends is None:  # Compiling is slow, and a check of an import alone has no use for it.
        args.backends = ["onnx", "treelite"] if args.output or args.unpack or is_ours else []
    figures: Json = {"model": args.output and str(args.output), "board": args.board}
    imported = None if is_ours else foreign.build(read_toml(args.model), args.unpickle)
    model = imported.model if imported else modelfile.load(args.model)
    if imported and args.output:
        check_output(args.output, *imported.files)
    verified_pipeline(model)
    if problem := misreading(model):
        progress.say(problem)
    if imported:
        figures["made_up"] = imported.compare_on_probes()
    recordings = readers.read_all(args.check, options.hints(args), model) if args.check else []
    check = imported.compare_on(recordings) if imported and recordings else {}
    if args.int8:
        model, cost = shrinking.to_int8(model, readers.read_all(args.int8, options.hints(args), model), recordings)
        figures |= cost
    if recordings:
        check |= {"score": tryout.score_figures(model, recordings), "hand": tryout.hand_figures(model, recordings)}
    figures |= _written(args, model, recordings) | ({"check": check} if check else {})
    report(figures, args.json, _text(figures))
