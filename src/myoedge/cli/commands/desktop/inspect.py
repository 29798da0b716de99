import argparse
from pathlib import Path

from myoedge import readers
from myoedge.cli import describe, options
from myoedge.cli.output import report
from myoedge.edge.common.files import check_output, read_head, write_bytes
from myoedge.edge.loop import logreader, runlog
from myoedge.edge.model import modelfile

EXAMPLE = "myoedge inspect wearer.myo"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("path", type=Path, metavar="PATH", help="a recording, a folder of them, a model or a run log")
    parser.add_argument("--plot", type=Path, metavar="OUT.png", help="draw a run log")
    options.add_hints(parser)
    options.add_json(parser)


def run(args: argparse.Namespace) -> None:
    path: Path = args.path
    if args.plot:
        check_output(args.plot, path)
        from myoedge.cli.logplot import plot

        write_bytes(args.plot, plot(logreader.LogReader(path)))
    if path.is_dir():
        found = {r.name: describe.recording(r) for r in readers.read_all([path], options.hints(args))}
        keys = ("channels", "rate_hz", "seconds", "targets")
        brief = {name: {key: figures[key] for key in keys} for name, figures in found.items()}
        report({"kind": "folder", "recordings": found} if args.json else brief, args.json)
    elif logreader.is_run_log(read_head(path, 64)) or path.suffix == runlog.SUFFIX:
        report(describe.run_log(path), args.json)
    elif modelfile.is_model(path):
        report(describe.model(modelfile.load(path)), args.json)
    else:
        report(describe.recording(readers.read(path, options.hints(args))), args.json)
