"""`doctor`'s checks of every folder that will be written, as the user and the service that will write it."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

from myoedge.app import service
from myoedge.app.findings import Finding, Health
from myoedge.app.rig import Rig
from myoedge.edge.common.dates import Calendar, DateSource
from myoedge.edge.common.errors import reason

ROUTINE_BYTES = 300_000_000  # A routine on 256 channels is on disk twice while it is accepted.
DATE_WORDS = {
    DateSource.SYSTEM: "It comes from a time server or from a clock with a battery.",
    DateSource.SCREEN: "It comes from a paired screen, until the board is switched off.",
    DateSource.GUESS: "It is only a guess, and totals are marked so until a paired screen opens the page.",
}


def _nearest(folder: Path) -> Path:
    return next(path for path in (folder.absolute(), *folder.absolute().parents) if os.path.exists(path))


def _owner(path: Path) -> str:
    try:
        return path.owner()
    except (KeyError, NotImplementedError):
        return str(path.stat().st_uid)


def _is_shut_out(path: Path, folder: Path) -> bool:
    """An earlier release, run with sudo, left files that only root can read."""
    try:
        found = path.stat()
    except OSError:
        return False
    return found.st_uid != folder.stat().st_uid and not found.st_mode & 0o044


def _problem(rig: Rig, folder: Path, key: str, contents: list[Path]) -> str | None:
    state = service.ROOT / service.STATE
    if service.runs(rig.path) and not service.may_write(folder):
        return f"The service may not write {folder}; put {key} under {state}."
    existing = _nearest(folder)
    try:
        with tempfile.TemporaryFile(dir=existing):
            pass
    except OSError as error:
        return f"{existing} cannot be written ({reason(error)}); mend that, or change {key}."
    owner = _owner(state if service.runs(rig.path) and state.exists() else existing)
    if service.runs(rig.path) and _owner(existing) != owner:
        return f"{existing} is not the service's; run sudo chown -R {owner}: {existing}."
    if foreign := next((path for path in contents if _is_shut_out(path, existing)), None):
        return f"{foreign} is closed to {owner}; run sudo chown -R {owner}: {existing}."
    return None


def _folder(rig: Rig, check: str, folder: Path, key: str, contents: list[Path], needed_bytes: int) -> Finding:
    if problem := _problem(rig, folder, key, contents):
        return Finding(check, Health.FAILED, problem)
    if (free := shutil.disk_usage(_nearest(folder)).free) < needed_bytes:
        return Finding(check, Health.ADVISED, f"{folder} has only {free / 1e6:.0f} MB free; free some space.")
    return Finding(check, Health.OK, f"{folder} can be written.")


def examine(rig: Rig) -> Iterator[Finding]:
    profiles = rig.profiles_path
    records = [*profiles.glob("*"), *profiles.glob("*/*"), *profiles.glob("*/*/*")]
    yield _folder(rig, "Stop and profiles", profiles, "`profiles`", records, ROUTINE_BYTES)
    yield _folder(rig, "model's folder", rig.model_path.parent, "`model`", [rig.model_path], 0)
    if rig.log_bytes:
        found = _folder(rig, "run log", rig.log_folder, "`folder` in [log]", [], rig.log_bytes)
        # The hand works without a log.
        yield Finding(found.check, Health.ADVISED, found.text) if found.status == Health.FAILED else found
    source = Calendar(profiles).now().source
    yield Finding("date", Health.ADVISED if source == DateSource.GUESS else Health.OK, DATE_WORDS[source])
