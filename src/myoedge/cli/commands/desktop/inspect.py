import argparse
from pathlib import Path

from myoedge import readers
from myoedge.cli import describe, options
from myoedge.cli.output import report
from myoedge.edge.common.files import check_output, read_head, write_bytes
from myoedge.edge.common.schema import Json
from myoedge.edge.loop import logreader, runlog
from myoedge.edge.model import modelfile

EXAMPLE = "myoedge inspect trial.csv --plot trial.png"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("path", type=Path, metavar="PATH", help="a recording, a folder of them, a model or a run log")
    parser.add_argument("--plot", type=Path, metavar="OUT.png", help="draw a recording or a run log")
    options.add_hints(parser)
    options.add_json(parser)


def _run_log(args: argparse.Namespace) -> Json:
    if args.plot:
        from myoedge.cli.logplot import plot

        write_bytes(args.plot, plot(logreader.LogReader(args.path)))
    return describe.run_log(args.path)


def _recording(args: argparse.Namespace) -> Json:
    (recording,) = readers.read_files([args.path], options.hints(args), is_only_a_look=True)
    if args.plot:
        from myoedge.cli.recordingplot import plot

        write_bytes(args.plot, plot(recording))
    return describe.recording(recording)


def _folder(args: argparse.Namespace) -> Json:
    recordings = readers.read_files(readers.find(args.path), options.hints(args), is_only_a_look=True)
    found = {recording.name: describe.recording(recording) for recording in recordings}
    keys = ("channels", "rate_hz", "seconds", "targets", "gestures")
    brief = {name: {key: figures[key] for key in keys if figures[key]} for name, figures in found.items()}
    return {"kind": "folder", "recordings": found} if args.json else brief


def run(args: argparse.Namespace) -> None:
    path: Path = args.path
    if args.plot:
        check_output(args.plot, path)
    if path.is_dir():
        options.refuse({"--plot": args.plot}, "on a folder, as it draws one recording")
        figures = _folder(args)
    elif logreader.is_run_log(read_head(path, 64)) or path.suffix == runlog.SUFFIX:
        options.say_hints_idle(args, "on a run log")
        figures = _run_log(args)
    elif modelfile.is_model(path):
        options.say_hints_idle(args, "on a model")
        options.refuse({"--plot": args.plot}, "on a model")
        figures = describe.model(modelfile.load(path))
    else:
        figures = _recording(args)
    report(figures, args.json)
