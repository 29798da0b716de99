import argparse
from pathlib import Path

from myoedge.app.clinic import calibrator_for
from myoedge.cli import options

EXAMPLE = "myoedge serve rig.toml --host 0.0.0.0 --tls cert.pem key.pem"


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_rig(parser)
    add = parser.add_argument
    add("--host", default="127.0.0.1", help="where to listen; anything but loopback requires pairing")
    add("--port", type=options.whole(0, 65535), default=8080, help="default %(default)s; 0 takes a free one")
    add("--tls", type=Path, nargs=2, metavar=("CERT.pem", "KEY.pem"), help="serve https")
    add("--name", action="append", default=[], help="another host name by which the board is reached")
    add("--pair", action="store_true", help="require pairing on loopback too")
    add("--attach", action="store_true", help="never start a loop; wait for the service's")


def run(args: argparse.Namespace) -> None:
    from myoedge.calibration.page.server import serve

    with calibrator_for(args.rig, attach_only=args.attach) as calibrator:
        serve(calibrator, args.host, args.port, tls=args.tls, names=args.name, pair=args.pair)
