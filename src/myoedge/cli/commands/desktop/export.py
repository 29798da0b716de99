import argparse
import contextlib
from importlib import resources
from pathlib import Path

from myoedge import readers
from myoedge.app.rig import read_toml
from myoedge.bench import timing
from myoedge.cli import options
from myoedge.cli.output import report
from myoedge.edge.common import progress
from myoedge.edge.common.errors import InputError
from myoedge.edge.common.files import atomic_folder, check_output
from myoedge.edge.common.schema import Json
from myoedge.edge.decoding.selfcheck import verified_pipeline
from myoedge.edge.model import Model, Target, modelfile
from myoedge.edge.recording import Recording
from myoedge.export import artifacts, foreign, quantise
from myoedge.targets.boards import BOARDS
from myoedge.training import evaluation

EXAMPLE = "myoedge export wearer.myo -o wearer-pi5.myo --board pi5"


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
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="OUT.myo", help="the model to write")
    parser.add_argument("--board", choices=BOARDS, default="host", help="what to compile for (default host)")
    parser.add_argument(
        "--backends", type=_backends, default="onnx,treelite", metavar="LIST", help="default %(default)s"
    )
    parser.add_argument("--unpack", type=Path, metavar="DIR", help="also write the plain files into this new folder")
    parser.add_argument("--int8", type=Path, nargs="+", metavar="REC", help="quantise networks, on these recordings")
    parser.add_argument("--unpickle", action="store_true", help="load scikit-learn or torch files, which can run code")
    parser.add_argument("--dump-script", action=DumpScript, nargs=0, help="print the script for deep-forest models")
    options.add_hints(parser)
    options.add_json(parser)


def _figures(model: Model, recordings: list[Recording]) -> Json:
    scores = evaluation.scores(model, evaluation.traces(model, evaluation.dataset_for(model, recordings)))
    key = "balanced_accuracy" if model.target == Target.GESTURE else "rmse"
    stages = timing.stage_times(verified_pipeline(model), timing.steps_of(model, recordings[0]))
    return {key: scores[key], "network_us": sum(stages[spec.name]["median_us"] for spec in model.stages_of("onnx"))}


def run(args: argparse.Namespace) -> None:
    check_output(args.output, args.model)
    is_ours = modelfile.is_model(args.model)
    if not is_ours and args.model.suffix.lower() != ".toml":
        raise InputError(
            f"{args.model} is not a myoedge model; describe a foreign one in a .toml file (docs/export.md)."
        )
    options.say_idle({"--unpickle": args.unpickle and is_ours}, "on a .myo file, which holds no pickle")
    if not args.int8:
        options.say_hints_idle(args, "without --int8, as no recording is read")
    model = modelfile.load(args.model) if is_ours else foreign.build(read_toml(args.model), args.unpickle)
    verified_pipeline(model)
    figures: Json = {"model": str(args.output), "board": args.board}
    if args.int8:
        recordings = readers.read_all(args.int8, options.hints(args), model)
        figures["float32"] = _figures(model, recordings)
        model = quantise.quantised(model, recordings)
        figures["int8"] = _figures(model, recordings)
        figures["int8_speed_up"] = figures["float32"]["network_us"] / figures["int8"]["network_us"]
    board = BOARDS[args.board]
    with atomic_folder(args.unpack) if args.unpack else contextlib.nullcontext() as plain:
        figures["largest_difference"] = artifacts.add_backends(model, board, args.backends, plain)
        if plain is not None:
            artifacts.unpack(model, plain)
        modelfile.save(model, args.output)
    figures["size_mb"] = round(args.output.stat().st_size / 1e6, 2)
    if board.memory_mb and figures["size_mb"] > board.memory_mb / 2:
        progress.say(f"This model needs over half the memory of the smallest {args.board}; consider --backends packed.")
    report(figures, args.json)
