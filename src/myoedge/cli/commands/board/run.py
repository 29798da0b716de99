import argparse

from myoedge.app.rig import Rig
from myoedge.app.runtime import run_rig
from myoedge.cli import options
from myoedge.cli.announcer import Announcer
from myoedge.cli.console import Console
from myoedge.cli.output import report

EXAMPLE = "myoedge run rig.toml --seconds 60"


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_rig(parser)
    parser.add_argument("--seconds", type=options.seconds, metavar="N", help="stop after this long")
    parser.add_argument("--standby", action="store_true", help="wait for a missing device or model, as a service must")
    options.add_backend(parser)
    options.add_json(parser)


def run(args: argparse.Namespace) -> None:
    rig = Rig(args.rig)
    rig.backend = args.backend or rig.backend
    with Console() as console:
        summary = run_rig(rig, args.seconds, [Announcer(console)], standby=args.standby)
    report(summary, args.json)
