"""Named columns from any format, and the one place that decides which of them is what."""

import re
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from myoedge.edge.common.arrays import Array, Grids
from myoedge.edge.common.errors import InputError
from myoedge.edge.control.devices import JOINTS
from myoedge.edge.recording import BLOCK_VALUES, Recording, hold
from myoedge.readers.common.hints import Hints, uv_per

ROLES = ("emg", "force", "angle", "gesture", "repetition")
IN_MEMORY_VALUES = 1 << 22  # 16 MB
JUDGED_VALUES = 100_000  # of a column, to tell what it is
CLOCK_RISING_SHARE = 0.95  # of its steps; EMG rises in about half
COUNTER_EQUAL_SHARE = 0.9  # of its steps; a counter's differ only where it wraps
# The first that matches a column's name, written as lower-case words, gives its role.
NAMES = {
    "time": r"^(t|x|s|ms|secs?|seconds)$|\btime(stamps?)?\b",
    "other": r"\b(samples?|counter|count|packet|frame|row|trig(ger)?|markers?|status|stim|events?|sync|ramp|buffer|date"
    r"|annotations?|unnamed|gyro|mag|digital|analog|other|used|battery|aux|id|subject|quaternion)\b|^n$|^$",
    "acc": r"\bacc(el(eration|erometer)?)?\b",
    "emg": r"\b(s?emg|exg)\b",
    "force": r"\bforce\b",
    "angle": r"\b(angle|glove)\b",
    "gesture": r"\b(gesture|labels?|class|(re)?stimulus|movement)\b",
    "repetition": r"\b((re)?repetition|rep|trial)\b",
    "finger": rf"^({'|'.join(JOINTS)}|pinky)$",
    "channel": r"^(ch|chan|channel|c|e|electrode) \d+$",
}

Variables = Mapping[str, Any]  # of a MATLAB file, as its library gives them


@dataclass
class Column:
    """One signal of a file, with whatever the file says about it."""

    name: str
    values: Array
    rate_hz: float | None = None
    unit: str = ""
    role: str | None = None  # where the format says it


def role_by_name(name: str) -> str | None:
    words = " ".join(re.findall(r"[^\W\d_]+|\d+", re.sub(r"([a-z])([A-Z][a-z])", r"\1 \2", name).lower()))
    if re.match(r"s?emg\b", words) and not re.search(NAMES["time"], words):
        return "emg"
    return next((role for role, pattern in NAMES.items() if re.search(pattern, words)), None)


def counts_or_switches(values: Array) -> bool:
    """Whether values behave as a clock, a counter or a trigger does, and as EMG never does."""
    steps = np.diff(values[:JUDGED_VALUES][np.isfinite(values[:JUDGED_VALUES])])
    if not len(steps):
        return True
    two_levels = len(np.unique(values[:JUDGED_VALUES])) <= 2
    return bool(
        (steps >= 0).mean() > CLOCK_RISING_SHARE
        or (steps == np.median(steps)).mean() > COUNTER_EQUAL_SHARE
        or two_levels
    )


def named(path: Path, columns: Sequence[Column], text: str, option: str) -> list[Column]:
    """The columns that an option lists, by name or by number from 1."""
    by_name = {column.name.lower(): column for column in reversed(columns)}
    found = []
    for part in (part.strip() for part in text.split(",")):
        numbers = re.fullmatch(r"(\d{1,5})(?:-(\d{1,5}))?", part)
        if part.lower() in by_name:
            found.append(by_name[part.lower()])
        elif numbers and 1 <= int(numbers[1]) <= int(numbers[2] or numbers[1]) <= len(columns):
            found += columns[int(numbers[1]) - 1 : int(numbers[2] or numbers[1])]
        else:
            listed = ", ".join(column.name for column in columns[:12])
            raise InputError(f"{path} has no column {part!r}; give --{option} numbers or names, from {listed}.")
    return found


def _roles(path: Path, columns: Sequence[Column], hints: Hints, notes: list[str]) -> dict[str | None, list[Column]]:
    given = {role: named(path, columns, getattr(hints, role), role) for role in ROLES if getattr(hints, role)}
    roles: dict[str | None, list[Column]] = {}
    for column in columns:
        role = column.role or role_by_name(column.name)
        if role not in given and not any(column is other for some in given.values() for other in some):
            roles.setdefault(role, []).append(column)
    roles |= given.items()
    if "emg" not in roles:
        unnamed = roles.get(None, [])
        likely = [c for c in unnamed if uv_per(c.unit)]
        if not likely and "channel" not in roles:
            likely = [c for c in unnamed if not c.unit and not counts_or_switches(c.values)]
        roles["emg"] = [c for c in columns if any(c is other for other in likely + roles.get("channel", []))]
        if unnamed and roles["emg"]:
            listed = ", ".join(column.name for column in roles["emg"][:8])
            notes.append(
                f"No column is called EMG, so {len(roles['emg'])} were taken for it ({listed}); --emg overrides that."
            )
    if not roles["emg"]:
        raise InputError(f"{path} does not say which columns hold EMG; name them, as in --emg 2-9.")
    numbered = [re.fullmatch(r"(\D*)(\d+)", c.name.lower()) for c in roles["emg"] if not c.role and not hints.emg]
    if numbered and all(numbered) and len({match[1] for match in numbered if match}) == 1:
        # EMG 2 is the second channel wherever its column has been moved.
        roles["emg"].sort(key=lambda column: int(re.findall(r"\d+", column.name)[-1]))
    return roles


def table(columns: Sequence[Array], scales: Sequence[float]) -> Array:
    """Samples x columns as float32. A large one lives in a temporary file, not in memory."""
    shape = (min(map(len, columns)), len(columns))
    if shape[0] * shape[1] <= IN_MEMORY_VALUES:
        out: Array = np.empty(shape, np.float32)
    else:
        with tempfile.TemporaryFile() as file:
            out = np.asarray(np.memmap(file, np.float32, "w+", 0, shape))
    rows = max(1, BLOCK_VALUES // shape[1])
    with np.errstate(over="ignore", invalid="ignore"):
        for at in range(0, shape[0], rows):
            out[at : at + rows] = np.column_stack([c[at : min(at + rows, shape[0])] for c in columns]) * np.array(
                scales
            )
    return out


def _finger(column: Column) -> str:
    name = column.name.lower()
    return re.sub(r"^(force|angle)[\W_]+(?=\D)|[\W_]+(force|angle)$", "", name)


def assemble(path: Path, columns: Sequence[Column], hints: Hints, notes: list[str], grids: Grids = ()) -> Recording:
    roles = _roles(path, columns, hints, notes)
    stated_hz = max(column.rate_hz or 0 for column in roles["emg"])
    scales = [hints.scale(path, column.unit, also_rate=not (stated_hz or hints.rate_hz)) for column in roles["emg"]]
    rate_hz = hints.rate(path, stated_hz)
    samples = min(round(len(c.values) * rate_hz / (c.rate_hz or rate_hz)) for c in roles["emg"])

    def aligned(role: str) -> list[Array]:
        same = [c.rate_hz in (None, rate_hz) and len(c.values) >= samples for c in roles[role]]
        pairs = zip(roles[role], same, strict=True)
        return [c.values[:samples] if ok else hold(c.values, c.rate_hz or rate_hz, samples, rate_hz) for c, ok in pairs]

    labels: dict[str, Array] = {role: aligned(role)[0] for role in ("gesture", "repetition") if role in roles}
    fingers: tuple[str, ...] = ()
    for role in (role for role in ("acc", "angle", "force") if role in roles):
        labels[role] = table(aligned(role), [0.01 if role == "force" and "%" in c.unit else 1 for c in roles[role]])
        if role != "acc":
            fingers = tuple(map(_finger, roles[role]))
    if "force" in labels and "angle" in labels and tuple(map(_finger, roles["angle"])) != fingers:
        raise InputError(
            f"{path} has forces and angles of different fingers; name matching ones with --force and --angle."
        )
    if "finger" in roles:
        notes.append(
            f"The column {roles['finger'][0].name} was not used; name it with --force or --angle if it is one."
        )
    grids = grids if sum(r * c for r, c in grids) == len(scales) else ()
    return Recording(
        table(aligned("emg"), scales),
        rate_hz,
        grids,
        fingers,
        force=labels.get("force"),
        angle=labels.get("angle"),
        gesture=labels.get("gesture"),
        acc=labels.get("acc"),
        repetition=labels.get("repetition"),
        name=str(path),
        notes=notes,
    )
