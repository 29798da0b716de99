"""What an engineer needs to find a fault from afar. It holds no EMG, and every name is taken out."""

import contextlib
import dataclasses
import platform
import re
import socket
import subprocess
from collections import Counter
from collections.abc import Callable, Iterable
from importlib import metadata
from pathlib import Path
from typing import Any

from myoedge.app import service
from myoedge.app.findings import Finding
from myoedge.app.rig import read_toml, stop_latch_of
from myoedge.calibration.profiles import Profiles
from myoedge.calibration.records.profile import UNREADABLE
from myoedge.cli import describe
from myoedge.edge.common import progress
from myoedge.edge.common.errors import InputError, reason
from myoedge.edge.common.schema import Json
from myoedge.edge.common.settings import Section
from myoedge.edge.loop import runlog
from myoedge.edge.model import modelfile

FORMAT = "myoedge-report"
VERSION = 1
JOURNAL_LINES = 2000
KERNEL_LINES = 200
JOURNAL_S = 20
LOGS = 2  # A fault is usually in the log before the restart.
DAYS = 14
PACKAGES = (
    "myoedge",
    "numpy",
    "pyserial",
    "msgspec",
    "scikit-learn",
    "starlette",
    "onnxruntime",
    "python-can",
    "gpiod",
    "spidev",
)
SAFE_PATH = re.compile(  # Any other path may have been named after a person.
    r"/dev/.*|/(etc|opt|var/lib)/myoedge(/(rig\.toml|active\.myo|logs|profiles(/[0-9a-f-]+)?(/(model\.myo|profile\.json|rig\.toml\.[\w.-]+))?))?"
    r"|/opt/myoedge/.*|/(sys|proc|usr)/.*"
)
PATH = re.compile(r"""(?<![\w/:])/[^\s"',;:()]*[^\s"',;:().]|[^\s"'/(]+\.(?:myo|toml|npz|mat|csv|tar)\b""")
PLAIN_WORDS = {"wearer", "unnamed", "the", "and"}


def _attempt(gather: Callable[[], object]) -> object:
    """The report is wanted most when something is broken."""
    try:
        return gather()
    except (InputError, OSError, subprocess.SubprocessError) as error:
        return f"Not available: {reason(error)}."


def _system() -> Json:
    versions = {}
    for name in PACKAGES:
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return {
        "board": _attempt(lambda: Path("/proc/device-tree/model").read_text().rstrip("\0")),
        "system": _attempt(lambda: platform.freedesktop_os_release()["PRETTY_NAME"]),
        "kernel": f"{platform.release()} {platform.machine()}",
        "python": platform.python_version(),
        "packages": versions,
    }


def _journal(*selection: str) -> list[str]:
    command = ["journalctl", "--no-pager", "--no-hostname", "--output=short-iso", *selection]
    done = subprocess.run(command, capture_output=True, text=True, errors="replace", timeout=JOURNAL_S)
    return [line for line in (done.stdout + done.stderr).splitlines() if "Pairing code" not in line]


def _model(path: Path) -> Json:
    """Its arrays hold EMG, and its notes may name the files that it was trained on, so neither is here."""
    model = modelfile.load(path)
    settings = {key: getattr(model, key) for key in ("decoder", "target", "classes", "speed", "thumb", "lock")}
    outputs = [{"name": one.name, "gain": one.gain, "dead_band": one.dead_band} for one in model.outputs]
    stages = [stage.kind for stage in model.stages]
    return settings | {"signal": dataclasses.asdict(model.signal), "outputs": outputs, "stages": stages}


def _logs(folder: Path) -> list[object]:
    newest = sorted(folder.glob(f"run-*{runlog.SUFFIX}"))[-LOGS:]
    return [_attempt(lambda path=path: describe.run_log(path)) for path in progress.track(newest, "Reading the logs")]  # type: ignore[misc]


def _records(table: Section, profiles: Profiles) -> Json:
    history = profiles.history()
    stop = stop_latch_of(table).read()
    return {
        "date_source": profiles.calendar.now().source,
        "stop": stop and stop.words,
        "wearers": len(profiles.wearers.all()),
        "profiles": dict(Counter(profile.kind for profile in history)),
        "unreadable": [profile.stored["problem"] for profile in history if profile.kind == UNREADABLE],
        "unfinished": [routine.ending for routine in profiles.unfinished.all()],
        "holds": _attempt(lambda: [{"date": day.date} | day.holds for day in profiles.totals.usage.read()[-DAYS:]]),
    }


def _paths_in(value: object, folder: Path) -> list[str]:
    """A path may hold spaces, so those that the rig names are looked for as they are spelt."""
    if isinstance(value, dict):
        own = [str(item) for key, item in value.items() if key.lower() in ("model", "profiles", "folder", "path")]
        found = [
            spelling
            for name in own
            for spelling in (str(folder / name), name)
            if not re.fullmatch("logs|profiles", spelling)
        ]
        return found + [path for item in value.values() for path in _paths_in(item, folder)]
    return []


def _scrubber(names: Iterable[str], paths: Iterable[str]) -> Callable[[Any], Any]:
    known = sorted({path for path in paths if len(path) > 1 and not SAFE_PATH.fullmatch(path)}, key=len, reverse=True)
    words = {word for name in names for word in (name, *re.findall(r"[^\W\d_]{3,}", name))}
    words = {word for word in words if word.lower() not in PLAIN_WORDS}
    # One or two letters count only as they are spelt, or "A" would take every "a" with it.
    spelt = [re.escape(word) if len(word) < 3 else f"(?i:{re.escape(word)})" for word in sorted(words, key=len)[::-1]]
    name = re.compile(rf"(?<![^\W\d_])(?:{'|'.join(spelt) or '(?!)'})(?![^\W\d_])")

    def scrubbed(value: Any, is_ours: bool = True) -> Any:
        """The rig's keys are the user's words too."""
        if isinstance(value, dict):
            return {
                key if is_ours else scrubbed(key): scrubbed(item, is_ours and key != "rig")
                for key, item in value.items()
            }
        if isinstance(value, list | tuple):
            return [scrubbed(item, is_ours) for item in value]
        if value is None or isinstance(value, int | float):
            return value
        text = str(value)
        for path in known:
            text = text.replace(path, "[path]")
        return name.sub("[name]", PATH.sub(lambda found: found[0] if SAFE_PATH.fullmatch(found[0]) else "[path]", text))

    return scrubbed


def gather(rig: Path, findings: list[Finding]) -> Json:
    found: Json = {"checks": [vars(finding) for finding in findings], "system": _system()}
    names, paths = [], [str(rig.absolute()), str(rig.absolute().parent), str(rig)]
    with contextlib.suppress(InputError):  # The findings say why the rig cannot be read.
        table = read_toml(rig)
        found["rig"] = table.as_written()
        paths += [*_paths_in(found["rig"], rig.parent), *_paths_in(found["rig"], rig.absolute().parent)]
        profiles = Profiles(table.path("profiles", "profiles"), table.path("model"), rig_name=rig.resolve().name)
        names = [wearer.name for wearer in profiles.wearers.all()] + [
            one.wearer for one in profiles.history() if one.kind != UNREADABLE
        ]
        found["records"] = _attempt(lambda: _records(table, profiles))
        found["model"] = _attempt(lambda: _model(profiles.model_path))
        found["run_logs"] = _attempt(lambda: _logs(table.section("log").path("folder", "logs")))
    units = [f"--unit={unit}" for unit in service.UNITS]
    found["journal"] = _attempt(lambda: _journal(*units, f"--lines={JOURNAL_LINES}"))
    found["kernel_warnings"] = _attempt(
        lambda: _journal("_TRANSPORT=kernel", "--priority=warning", f"--lines={KERNEL_LINES}")
    )
    if (host := socket.gethostname()) not in ("myoedge", "raspberrypi", "localhost"):
        names.append(host)
    return {"format": FORMAT, "version": VERSION} | dict(_scrubber(names, paths)(found))
