import argparse
import contextlib
from pathlib import Path

from myoedge.app.clinic import setup_of
from myoedge.calibration import backup, restoring, roster
from myoedge.calibration.profiles import Profiles
from myoedge.calibration.records.profile import FROM_THE_DESKTOP, code_of
from myoedge.calibration.records.wearers import UNNAMED, Wearer
from myoedge.calibration.rigsetup import RigSetup
from myoedge.cli import options
from myoedge.cli.output import report, table
from myoedge.edge.common import progress
from myoedge.edge.common.errors import InputError
from myoedge.edge.common.files import (
    PRIVATE_FILE,
    PRIVATE_FOLDER,
    atomic_file,
    atomic_folder,
    check_output,
    read_head,
    write_private,
)
from myoedge.edge.common.schema import Json
from myoedge.edge.common.text import shown
from myoedge.edge.ipc.client import ControlClient
from myoedge.edge.loop.observing import Service
from myoedge.edge.model import Model, modelfile
from myoedge.edge.safety.orders import Order
from myoedge.edge.safety.states import Request, Source

EXAMPLE = "myoedge profiles rig.toml --backup board.tar"


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_rig(parser)
    add = parser.add_mutually_exclusive_group().add_argument
    add("--use", metavar="ID", help="make this profile the active one, and its wearer the chosen one")
    add("--roll-back", action="store_true", help="go back to the same wearer's profile before the active one")
    add("--copy", nargs=2, metavar=("ID", "DIR"), help="copy its model and recordings to a new folder")
    add("--add", type=Path, metavar="MODEL", help="file a desktop model as a wearer's profile, and use it")
    add("--backup", type=Path, metavar="FILE", help="write all that the board knows of its wearers, or of one")
    add("--restore", type=Path, metavar="FILE", help="add what a backup holds; no profile on the board is replaced")
    add(
        "--rename",
        metavar="NAME",
        help="give a wearer this name; an unnamed wearer may take a known one, and so join them",
    )
    add("--delete", metavar="NAME", help="delete this wearer with all their data; needs --yes")
    words = "for --add and --rename (default: the wearer whose fitting is on the hand), or --backup (default: all)"
    parser.add_argument("--wearer", metavar="NAME", help=words)
    parser.add_argument("--yes", action="store_true", help="confirm --delete")
    options.add_json(parser)


def _wearer(profiles: Profiles, name: str | None) -> Wearer:
    chosen = profiles.chosen(profiles.active_model())
    found = chosen if name is None or (chosen and chosen.name == name) else profiles.wearers.named(name)
    if found is None:
        cause = "has no chosen wearer" if name is None else f"has no wearer {name[:80]!r}"
        raise InputError(f"{profiles.folder} {cause}; give a name that myoedge profiles lists.")
    return found


def _copy(profiles: Profiles, identity: str, destination: Path) -> None:
    with profiles.changing(), atomic_folder(destination, PRIVATE_FOLDER) as folder:
        for name, source in backup.copy_of(profiles, identity).items():
            write_private(folder / name.partition("/")[2], source if isinstance(source, bytes) else source.read_bytes())


def _add(profiles: Profiles, path: Path, name: str | None) -> None:
    model = modelfile.load(path)
    with profiles.changing():
        wearer = profiles.chosen(profiles.active_model()) if name is None else profiles.wearers.called(name)
        profiles.accept(
            wearer or Wearer("", profiles.wearers.free_name(UNNAMED), is_unnamed=True), model, FROM_THE_DESKTOP
        )


def _back_up(setup: RigSetup, path: Path, name: str | None) -> Json:
    profiles = setup.profiles
    check_output(path, setup.rig, profiles.model_path)
    wearer = None if name is None else _wearer(profiles, name)
    if path.exists():
        raise InputError(f"{path} exists, and may be the only copy of something; choose a new name.")
    progress.say(f"Writing {path}.")
    with atomic_file(path, PRIVATE_FILE) as file:
        notes = backup.write(profiles, file, wearer)
    progress.say(" ".join([*notes, "The backup holds names and EMG, and is not encrypted. Keep it safe."]))
    return {"backup": {"file": str(path), "bytes": path.stat().st_size, "notes": notes}}


def _restore(setup: RigSetup, path: Path) -> Json:
    read_head(path, 1)
    progress.say(f"Checking {path}.")
    with path.open("rb") as file:
        restored = restoring.restore(setup.profiles, setup.tuning, file, str(path))
    progress.say(shown(restored.words, "?"))
    return {"restored": vars(restored)}


def _carry_out(args: argparse.Namespace, setup: RigSetup) -> Json:
    profiles = setup.profiles
    if args.backup:
        return _back_up(setup, args.backup, args.wearer)
    if args.restore:
        return _restore(setup, args.restore)
    if args.copy:
        _copy(profiles, args.copy[0], Path(args.copy[1]))
    elif args.add:
        _add(profiles, args.add, args.wearer)
    elif args.use:
        profiles.activate(args.use)
    elif args.roll_back:
        profiles.roll_back()
    elif args.rename is not None:
        roster.rename(profiles, _wearer(profiles, args.wearer), args.rename)
    elif args.delete is not None:
        wearer = _wearer(profiles, args.delete)
        if not args.yes:
            raise InputError(f"Deleting {wearer.name} cannot be undone; make a backup, and then add --yes.")
        roster.delete(profiles, wearer)
    return {}


def _tell_the_loop(setup: RigSetup, worn: Model | None) -> None:
    """If the wearer of `worn` has lost the hand, it is stopped, since they may still have the socket on."""
    new = worn and setup.profiles.active_model()
    with contextlib.suppress(OSError), contextlib.closing(ControlClient(setup.rig)) as client:
        if worn and worn.wearer_code != (new and new.wearer_code):
            client.order(Order(Request.STOP, Source.SOMEONE))
            progress.say("The wearer has changed, so the hand is stopped until someone resumes.")
        client.order(Service.RELOAD)
        client.receive(1)


def _listing(profiles: Profiles) -> tuple[Json, str]:
    active = profiles.identity_of(profiles.active_model())
    names = {wearer.code: wearer.name for wearer in profiles.wearers.all()}
    history = profiles.history()
    rows = [["*" if p.id == active else " ", p.id, names.get(p.code, p.wearer), p.when, p.kind] for p in history]
    unfinished = [
        {"id": one.id, "wearer": names[code_of(one.id)], "date": one.date, "kind": f"{one.request.kind}. {one.ending}"}
        for one in profiles.unfinished.all()
    ]
    rows += [[" ", *one.values()] for one in unfinished]
    figures = {"active": active, "profiles": [p.to_json() for p in history], "unfinished": unfinished}
    figures["wearers"] = [{"code": code, "name": name} for code, name in names.items()]
    return figures, table([[" ", "id", "wearer", "date", "kind"], *rows])


def run(args: argparse.Namespace) -> None:
    if args.wearer is not None and not (args.add or args.backup or args.rename is not None):
        raise InputError("--wearer goes with --add, --backup or --rename; see myoedge profiles --help.")
    if args.yes and args.delete is None:
        raise InputError("--yes goes with --delete; see myoedge profiles --help.")
    setup = setup_of(args.rig)
    before = setup.profiles.model_stamp()
    worn = setup.profiles.active_model() if args.add or args.delete is not None else None
    try:
        outcome = _carry_out(args, setup)
    finally:
        if setup.profiles.model_stamp() != before:
            _tell_the_loop(setup, worn)
    figures, text = _listing(setup.profiles)
    report(figures | outcome, args.json, text)
