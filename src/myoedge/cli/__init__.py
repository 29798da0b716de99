"""The command line. Each command is a module with `EXAMPLE`, `configure(parser)` and `run(args)`."""

import argparse
import importlib
import io
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from myoedge.edge.common import progress
from myoedge.edge.common.errors import DeviceError, InputError, missing_extra, reason
from myoedge.edge.common.text import shown

COMMANDS = {
    "demo": "simulate a wearer, train, and run against emulated devices",
    "simulate": "write a simulated wearer's recordings",
    "record": "save an amplifier's raw EMG as a recording, with or without cues",
    "inspect": "describe a recording, a model or a run log",
    "train": "fit a decoder to recordings",
    "predict": "decode a recording into a CSV file",
    "evaluate": "score a model on labelled recordings",
    "study": "run the papers' experiments over decoders and subjects",
    "decompose": "find motor-unit discharges in high-density EMG",
    "features": "write the features that the board will compute, to train another tool on",
    "export": "prepare a model for a board, or import one that another tool trained",
    "rehearse": "show what a rig's hand would have done on a recording",
    "run": "move a hand from an amplifier",
    "calibrate": "fit a wearer on the board, or from recordings",
    "serve": "offer the clinician's page, and the wearer's",
    "pair": "show the page's address and pairing code; list or revoke paired screens",
    "profiles": "list, switch, add, back up or restore wearers and their calibrations",
    "outcomes": "run the tests that a fitting is judged by, and list or export a wearer's results",
    "stop": "stop the hand, whether its loop is running, hung or dead",
    "doctor": "check a rig, and say how to mend each problem",
    "servos": "find the open and closed values of a hand's servos",
    "emulate": "stand in for an amplifier, a hand, a button or an indicator",
    "bench": "time the decoders on this machine",
}
ON_BOARD = (
    *("demo", "record", "rehearse", "run", "calibrate", "serve", "pair", "profiles", "stop", "doctor", "emulate"),
    *("servos", "outcomes"),
)
REAL_TIME = ("run", "record", "rehearse", "bench", "emulate", "doctor")
EXTRAS = {
    "starlette": "calibrate",
    "uvicorn": "calibrate",
    "segno": "calibrate",
    "sklearn": "calibrate",
    "scipy": "calibrate",
    "joblib": "calibrate",
    "matplotlib": "desktop",
    "onnx": "desktop",
}


class Parser(argparse.ArgumentParser):
    """Reports a wrong option as any other bad input: in one sentence."""

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message[:1].upper()}{message[1:]}; see {self.prog} --help.")


class Version(argparse.Action):
    """Looks the version up only when asked, since that is slow."""

    def __call__(self, parser: argparse.ArgumentParser, *_: object) -> NoReturn:
        from importlib import metadata

        print(f"myoedge {metadata.version('myoedge')}")
        parser.exit()


def _parser(chosen: str | None) -> Parser:
    parser = Parser("myoedge", description="Move a prosthetic hand with forearm EMG.", epilog="example: myoedge demo")
    parser.add_argument("--version", action=Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    for name, summary in COMMANDS.items():
        description = f"{summary[0].upper()}{summary[1:]}."
        command = commands.add_parser(name, help=summary, description=description, allow_abbrev=False)
        if name == chosen:  # only this command's imports are paid for
            group = "board" if name in ON_BOARD else "desktop"
            module = importlib.import_module(f"myoedge.cli.commands.{group}.{name}")
            command.formatter_class = argparse.RawDescriptionHelpFormatter
            command.epilog = f"example:\n  {module.EXAMPLE}"
            command.set_defaults(run=module.run)
            module.configure(command)
    return parser


def _dispatch(arguments: Sequence[str]) -> int:
    chosen = arguments[0] if arguments else None
    if chosen in REAL_TIME:
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        parser = _parser(chosen)
        args = parser.parse_args(arguments)
        if args.command is None:
            parser.print_help()
            return 0
        return int(args.run(args) or 0)
    except ModuleNotFoundError as error:
        package = str(error.name).partition(".")[0]
        if package in EXTRAS:
            raise InputError(missing_extra(package, EXTRAS[package])) from error
        raise


def main(argv: Sequence[str] | None = None) -> int:
    progress.enabled = True
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name or a label may be in any script
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        return _dispatch(sys.argv[1:] if argv is None else argv)
    except (InputError, DeviceError) as error:
        message = str(error)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        message = f"{error.filename or 'A file'} cannot be used ({reason(error)}); check the path and its permissions."
    except MemoryError:
        message = "There is not enough memory for this input; use a shorter recording or fewer trees."
    except KeyboardInterrupt:
        return 130
    finally:
        progress.enabled = False
    print("myoedge:", shown(message, " "), file=sys.stderr)
    return 2
