import argparse
import io

import segno

from myoedge.app import service
from myoedge.app.rig import pairings_folder_of, read_toml
from myoedge.calibration.page import addresses
from myoedge.calibration.page.pairings import Address, Pairings, Role, link, spaced
from myoedge.cli import options
from myoedge.cli.output import report, table
from myoedge.edge.common import progress
from myoedge.edge.common.schema import Json

EXAMPLE = "myoedge pair rig.toml --wearer"
TO_OFFER = "For a tablet or a phone, serve it with --host 0.0.0.0."


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_rig(parser)
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("--wearer", action="store_true", help="for the wearer's phone, which cannot change a fitting")
    choice.add_argument("--list", action="store_true", help="the screens that are paired")
    choice.add_argument("--revoke", metavar="ID", help="unpair this screen, or all, and change the codes")
    options.add_json(parser)


def _list(pairings: Pairings, as_json: bool) -> None:
    screens = [screen.to_json() for screen in pairings.screens()]
    text = (
        table([list(screens[0]), *(list(screen.values()) for screen in screens)]) if screens else "No screen is paired."
    )
    report({"screens": screens}, as_json, text)


def _invite(pairings: Pairings, role: Role, as_json: bool) -> None:
    if (address := pairings.address()) is None:
        progress.say(f"The page has not been served yet, so this address is a guess. {TO_OFFER}")
        address = Address(f"http://{addresses.own_name()}:8080/", True)
    elif not address.needs_code:
        progress.say(f"The page is offered on this machine alone, and asks for no code there. {TO_OFFER}")
    code = pairings.codes()[role]
    best, *others = addresses.current(address.url)
    figures: Json = {"address": link(best, role, None), "code": code, "role": role}
    lines = [f"Open {figures['address']}", f"Pairing code: {spaced(code)}"]
    if others:
        figures["other_addresses"] = [link(url, role, None) for url in others]
        lines.append(f"On another of the board's networks: {', '.join(figures['other_addresses'])}")
    if wifi := service.access_point():
        figures["wifi"] = wifi._asdict()
        lines.insert(0, f"Join the Wi-Fi network {wifi.name}, with the password {wifi.password}")
    picture = io.StringIO()
    segno.make_qr(link(best, role, code)).terminal(picture, compact=True)
    report(figures, as_json, "\n".join([*lines, picture.getvalue().rstrip()]))


def run(args: argparse.Namespace) -> None:
    pairings = Pairings(pairings_folder_of(read_toml(args.rig)))
    if args.revoke is not None:
        pairings.revoke(args.revoke.strip().lower())
    if args.list or args.revoke is not None:
        _list(pairings, args.json)
    else:
        _invite(pairings, Role.WEARER if args.wearer else Role.CLINICIAN, args.json)
