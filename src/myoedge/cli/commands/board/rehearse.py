import argparse
from pathlib import Path
from typing import BinaryIO

from myoedge import readers
from myoedge.app import movements
from myoedge.app.rehearsal import Rehearsal, Stage
from myoedge.app.rig import read_toml
from myoedge.cli import options
from myoedge.cli.output import report, table
from myoedge.edge.common import progress
from myoedge.edge.common.errors import InputError, require
from myoedge.edge.common.files import atomic_file, check_output, write_bytes
from myoedge.edge.common.schema import Json

EXAMPLE = "myoedge rehearse rig.toml sim/multi-01.npz -o moves.csv --object 0.4 --plot moves.png"
LISTED_MOVEMENTS = 12  # --json gives them all


def _pose(text: str) -> float:
    if not 0 <= float(text) <= 1:
        raise argparse.ArgumentTypeError(f"{text} is not a pose from 0 (open) to 1 (closed)")
    return float(text)


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_rig(parser)
    add = parser.add_argument
    add("recording", type=Path, metavar="REC", help="it takes the place of the rig's amplifier")
    add("-o", "--output", type=Path, required=True, metavar="OUT.csv", help="the table to write, a row a tick")
    add(
        "--object", type=_pose, metavar="POSE", help="put a rigid object where the four fingers reach this, from 0 to 1"
    )
    add("--plot", type=Path, metavar="OUT.png", help="draw the labels beside the fingers")
    options.add_hints(parser)
    options.add_json(parser)


def _write_table(file: BinaryIO, rehearsal: Rehearsal) -> None:
    file.write((",".join(("time_s", *rehearsal.law.hand.joints, "state", "reason")) + "\n").encode())
    rows = zip(rehearsal.time_s.tolist(), rehearsal.poses.tolist(), rehearsal.states, rehearsal.reasons, strict=True)
    for time_s, pose, state, reason in rows:
        file.write(f"{time_s:.2f},{','.join(f'{value:.4f}' for value in pose)},{state},{reason}\n".encode())


def _movements_in_words(moves: list[Json], has_labels: bool) -> str:
    closings = sum(move["way"] == "close" for move in moves)
    head = f"Movements: {closings} closing, {len(moves) - closings} opening"
    head += f"; {sum(move['at_rest'] for move in moves)} began where the labels say rest." if has_labels else "."
    rows = [
        [f"{move['start_s']:.2f}", f"{move['end_s']:.2f}", move["way"], move["travel"], move["joints"]]
        for move in moves[:LISTED_MOVEMENTS]
    ]
    lines = [head, table([["from, s", "to, s", "way", "travel", "joints"], *rows])] if rows else [head]
    more = [f"... and {len(moves) - len(rows)} more, which --json lists."] if len(moves) > len(rows) else []
    return "\n".join(lines + more)


def _text(figures: Json, target: str) -> str:
    holds = [[cause, hold["count"], hold["seconds"]] for cause, hold in figures["holds"].items()]
    delay = f"The recording has no {target} labels for this model, so no delay is given."
    if figures["delay"]:
        rows = [[way, *one.values()] for way, one in figures["delay"].items()]
        delay = table([["labelled onsets to", "count", "missed", "median delay, ms", "worst, ms"], *rows])
    following = f"The hand followed the wearer for {figures['following_percent']:g} % of {figures['seconds']:g} s."
    if not figures["following_percent"]:
        following += " It arms only after clean signal at rest, so start the recording with some."
    moves = _movements_in_words(figures["movements"], bool(figures["delay"]))
    return "\n\n".join([following, moves, table([["held by", "times", "seconds"], *holds]), delay])


def run(args: argparse.Namespace) -> None:
    stage = Stage(read_toml(args.rig))
    inputs = args.rig, args.recording, stage.rig.model_path
    check_output(args.output, *inputs)
    if args.plot:
        check_output(args.plot, *inputs)
        if args.plot.resolve() == args.output.resolve():
            raise InputError(f"{args.plot} is named for both the table and the plot; give each a name of its own.")
        require("matplotlib", "desktop")
    model = stage.rig.read_model()
    recording = readers.read(args.recording, options.hints(args), model)
    rehearsal = stage.rehearse(model, recording, args.object)
    for advice in rehearsal.advice:
        progress.say(advice)
    labels = movements.labels_of(recording, model, rehearsal.time_s)
    figures = {"output": str(args.output)} | movements.figures(rehearsal, labels)
    with atomic_file(args.output) as file:  # If the plot fails, no table is left either.
        _write_table(file, rehearsal)
        if args.plot:
            from myoedge.cli.rehearsalplot import plot

            write_bytes(args.plot, plot(rehearsal, labels, model, recording))
    report(figures, args.json, _text(figures, model.target))
