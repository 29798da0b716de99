"""The one place that decides which column is what."""

import contextlib
import re
from collections.abc import Sequence

import numpy as np

from myoedge.edge.common.errors import InputError
from myoedge.readers.common import firstrelease
from myoedge.readers.common.columns import JUDGED_VALUES, Column, counts_or_switches, rises, words_of
from myoedge.readers.common.hints import ROLES, is_counts, uv_per
from myoedge.readers.common.reading import Reading

LEAST_CHANGES = 50  # to judge a column by the rows that are new
DERIVED = re.compile(r"\b(rms|env(elope)?|rectified|mav)\b")
AXIS = re.compile(r"[xyz] axis|axis [xyz]")
OTHER_ORGAN = re.compile(r"\b(e[ecok]g|eda|gsr)\b")

Roles = dict[str | None, list[Column]]


def _named(reading: Reading, columns: Sequence[Column], role: str, option: str) -> list[Column]:
    """The columns that an option lists, by name or by number from 1."""
    found = []
    for part in (part.strip() for part in option.split(",")):
        numbers = re.fullmatch(r"(\d{1,5})(?:-(\d{1,5}))?", part)
        key = part.lower()
        if group := [c for c in columns if key in c.groups]:
            found += group
        elif alike := [c for c in columns if key in (c.name.lower(), (c.channel_name or c.name).lower())]:
            alike = [column for column in alike if column.role == role] or alike
            found.append(alike[0])
            if len(alike) > 1:
                reading.note(
                    f"{len(alike)} columns are called {part}, and the first was taken; a number picks another."
                )
        elif numbers and 1 <= int(numbers[1]) <= int(numbers[2] or numbers[1]) <= len(columns):
            found += columns[int(numbers[1]) - 1 : int(numbers[2] or numbers[1])]
        else:
            listed = ", ".join(column.name for column in columns[:12])
            raise InputError(f"{reading.path} has no column {part!r}; give --{role} numbers or names, from {listed}.")
    if role in ("gesture", "repetition") and len(found) > 1:
        raise InputError(f"--{role} names {len(found)} columns of {reading.path}; name one.")
    for column in found:
        if role == "emg" and reading.has_fixed_layout and column.role in ROLES[1:]:
            raise InputError(f"In {reading.path}, {column.name!r} is the {column.role}; give --emg other columns.")
        if (column.words and role != "gesture") or (
            np.isnan(column.values[:1]).all() and np.isnan(column.values).all()
        ):
            raise InputError(f"In {reading.path}, {column.name!r} holds no numbers; give --{role} another column.")
    return found


def _like_emg(columns: Sequence[Column]) -> list[Column]:
    """Judged on the rows that are new, since a logger may repeat them. A quiet channel counts among loud ones."""
    columns = [column for column in columns if not rises(column.values)]
    rows = min([JUDGED_VALUES // 10, *(len(column.values) for column in columns)])
    changes = np.array([np.diff(np.nan_to_num(column.values[:rows])) != 0 for column in columns])
    new = np.flatnonzero(changes.any(axis=0)) if columns else np.zeros(0, int)
    judged = new if LEAST_CHANGES <= len(new) < rows / 2 else slice(None)
    loud = [n for n, column in enumerate(columns) if not counts_or_switches(column.values[judged])]

    def is_quiet(n: int) -> bool:
        """It is still, or strays only for a sample at a time. A trigger has two levels, and a label stays."""
        values = columns[n].values[:rows]
        return len(np.unique(values)) != 2 and (values != np.median(values)).sum() <= changes[n].sum()

    return [
        column for n, column in enumerate(columns) if n in loud or (loud and loud[0] < n < loud[-1] and is_quiet(n))
    ]


def _likely_emg(reading: Reading, columns: Sequence[Column], roles: Roles) -> list[Column]:
    unnamed = roles.get(None, [])
    likely = [c for c in unnamed if uv_per(c.unit) or is_counts(c.unit)]
    if not likely and "channel" not in roles:
        likely = _like_emg([c for c in unnamed if not (c.unit or AXIS.fullmatch(words_of(c.name)))])
    taken = {*likely, *roles.get("channel", [])}
    found = [column for column in columns if column in taken]
    if unnamed and found:
        listed = ", ".join(column.name for column in found[:8])
        reading.note(f"No column is called EMG, so it is taken from {len(found)} ({listed}); --emg overrides that.")
    return found


def _unasked_emg(reading: Reading, columns: Sequence[Column], roles: Roles) -> list[Column]:
    """Those that are called so, with those that a model reads; or else those that behave so."""
    remembered = set(reading.remembered.channels)
    known = {column for column in roles.get(None, []) if (column.channel_name or column.name) in remembered}
    if "emg" not in roles:
        taken = known if len(known) == len(remembered) > 0 else {*known, *_likely_emg(reading, columns, roles)}
        return [column for column in columns if column in taken]
    raw = {c for c in roles["emg"] if c.channel_name in remembered or not DERIVED.search(words_of(c.full_name))}
    taken = (raw or set(roles["emg"])) | known
    others = [c for c in roles.get(None, []) if (uv_per(c.unit) or not c.unit) and not counts_or_switches(c.values)]
    units = {column.unit for column in taken if uv_per(column.unit)}
    muscles = {c for c in others if c.unit in units and not OTHER_ORGAN.search(words_of(c.name))}
    if len(muscles) > len(taken) and not remembered:  # Most are named after muscles, and one has kept its default.
        taken |= muscles
    if left := [column.full_name for column in (*roles["emg"], *others) if column not in taken]:
        reading.note(f"These were not taken for EMG: {', '.join(left[:8])}; --emg overrides that.")
    return [column for column in columns if column in taken]


def _as_trained(reading: Reading, columns: Sequence[Column]) -> list[Column]:
    found = firstrelease.emg_among(columns)
    if not all(column.role for column in found):
        listed = ", ".join(column.full_name for column in found[:12])
        reading.note(f"The model keeps no names, so the EMG is taken as the first release took it: {listed}.")
    return found


def _given(reading: Reading, columns: Sequence[Column]) -> dict[str, list[Column]]:
    """By an option, or else as the model remembers. A later file need not have labels."""
    given = {role: _named(reading, columns, role, option) for role in ROLES if (option := getattr(reading.hints, role))}
    taken = {column for some in given.values() for column in some}
    free = [column for column in columns if column not in taken]
    for role, option in reading.remembered.columns.items():
        if role in ROLES and role not in given:
            with contextlib.suppress(InputError):
                given[role] = _named(reading, free, role, option)
    return given


def worth_remembering(reading: Reading, roles: Roles) -> dict[str, str]:
    """The options for labels, as names. A number could mean another column in a later file."""
    found = {}
    for role in (role for role in ROLES[1:] if getattr(reading.hints, role) and role in roles):
        if not re.search(r"(^|,)[\d -]+(,|$)", option := getattr(reading.hints, role)):
            found[role] = option
        elif not any(c.groups or c.title == "" or re.search(r"^[\d-]*$|,", c.name) for c in roles[role]):
            found[role] = ",".join(column.channel_name for column in roles[role])
    return found


def roles_of(reading: Reading, columns: Sequence[Column]) -> Roles:
    given = _given(reading, columns)
    spoken_for = {column for some in given.values() for column in some}
    roles: Roles = {}
    for column in columns:
        role = column.likely_role
        if role not in given and column not in spoken_for:
            roles.setdefault(role, []).append(column)
    roles |= given.items()
    if "emg" not in given and reading.as_first_release and not reading.remembered.channels:
        emg = _as_trained(reading, [column for column in columns if column not in spoken_for])
        roles = {role: left for role, some in roles.items() if (left := [c for c in some if c not in emg])}
        roles["emg"] = emg
    elif "emg" not in given:
        roles["emg"] = _unasked_emg(reading, columns, roles)
    if not roles["emg"]:
        raise InputError(f"{reading.path} does not say which columns hold EMG; name them, as in --emg 2-9.")
    numbered = [re.fullmatch(r"(\D*)(\d+)", c.name.lower()) for c in roles["emg"]]
    is_guessed = "emg" not in given and not any(column.role for column in roles["emg"])
    if is_guessed and all(numbered) and len({match[1] for match in numbered if match}) == 1:
        # EMG 2 is the second channel wherever its column has been moved.
        roles["emg"].sort(key=lambda column: int(re.findall(r"\d+", column.name)[-1]))
    return roles
