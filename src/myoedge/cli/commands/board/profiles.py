import argparse
import contextlib
import shutil
from pathlib import Path

from myoedge.app.clinic import setup_of
from myoedge.cli import options
from myoedge.cli.output import report, table
from myoedge.edge.common.files import atomic_folder
from myoedge.edge.ipc.client import ControlClient
from myoedge.edge.loop.observing import Service

EXAMPLE = "myoedge profiles rig.toml --roll-back"


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_rig(parser)
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("--use", metavar="ID", help="make this profile the active one")
    choice.add_argument("--roll-back", action="store_true", help="go back to the one before the active one")
    choice.add_argument("--copy", nargs=2, metavar=("ID", "DIR"), help="copy its model and recordings to a new folder")
    options.add_json(parser)


def run(args: argparse.Namespace) -> None:
    profiles = setup_of(args.rig).profiles
    if args.copy:
        with atomic_folder(Path(args.copy[1]), 0o700) as folder:
            shutil.copytree(profiles.path(args.copy[0]), folder, dirs_exist_ok=True)
    elif args.use or args.roll_back:
        if args.use:
            profiles.activate(args.use)
        else:
            profiles.roll_back()
        with contextlib.suppress(OSError), contextlib.closing(ControlClient(args.rig)) as client:
            client.order(Service.RELOAD)
            client.receive(1)
    active = profiles.identity_of(profiles.active_model())
    history = profiles.history()
    keys = ["id", "wearer", "date", "kind"]
    rows = [["*" if p.id == active else " ", *(getattr(p, key) for key in keys)] for p in history]
    report({"active": active, "profiles": [p.to_json() for p in history]}, args.json, table([[" ", *keys], *rows]))
