"""Named columns from any format, and what their names and their values suggest."""

import re
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from myoedge.edge.common.arrays import Array
from myoedge.edge.control.anatomy import JOINTS
from myoedge.edge.recording import BLOCK_VALUES
from myoedge.readers.common.hints import is_counts, uv_per

IN_MEMORY_VALUES = 1 << 22  # 16 MB
JUDGED_VALUES = 100_000  # of a column, to tell what it is
CLOCK_RISING_SHARE = 0.95  # of its steps; EMG rises in about half
COUNTER_EQUAL_SHARE = 0.9  # of its steps; a counter's differ only where it wraps
MAX_NAME = 200  # characters
NAME_AND_UNIT = re.compile(
    r"(?i)(.*?),?\s*(?:[\[(]\s*([^\[\]()]*?)\s*[\])]|(?:[_ ,/]|\.\.)([muμn]?[vs])[_.]?|, ?(N|%|deg|g)):?"
)
SIDES = ("l", "r", "left", "right")
NO_UNITS = ("", "-", "au", "a.u.", "nu")
EMG = r"\b(s?emg|exg)\b"
# The first that matches a column's name, written as lower-case words, gives its role.
NAMES = (
    ("time", r"^(t|x|s|ms|us|secs?|(milli|micro)?seconds|millis|micros|elapsed|zeit|tiempo|temps|tempo)$"),
    ("time", r"\b(date)?time(s|stamps?)?\b"),
    ("gesture", r"\b(gesture|label|class|movement) (id|number)$|emg (gesture|labels?|class)$"),
    ("repetition", r"\b(repetition|rep|trial) (id|number)$"),
    ("other", r"^s?emg( \d+)? (trigger|status|quality|sync)( \d+)?$|^imu$"),
    ("emg", r"^s?emg\b"),
    (
        "other",
        r"\b(samples?|counter|count|packet|frame|row|trig(ger)?|markers?|status|stim|events?|sync|ramp|buffer)\b",
    ),
    ("other", r"\b(date|annotations?|unnamed|gyro[xyz]?|battery|quaternion)\b|^mag( \d|$)|\bmag ?[xyz]\b|^n$|^$"),
    ("other", rf"^(?!.*{EMG}).*\b(digital|analog|other|used|aux|id|subject)\b"),
    ("acc", r"\bacc(el(eration|erometer)?)?[xyz]?\b"),
    ("emg", EMG),
    ("force", r"\bforces?\b"),
    ("angle", r"\b(angles?|glove)\b"),
    ("gesture", r"\b(gesture|labels?|class|(re)?stimulus|movement)\b"),
    ("repetition", r"\b((re)?repetition|rep|trial)\b"),
    ("finger", rf"^({'|'.join(JOINTS)}|pinky)$"),
    ("channel", r"^(ch|chan|channel|c|e|electrode) \d+$"),
)


@dataclass(eq=False)
class Column:
    """One signal of a file, with whatever the file says about it."""

    name: str
    values: Array
    rate_hz: float | None = None
    unit: str = ""
    role: str | None = None  # where the format says it
    title: str | None = None  # what to remember it by, if not its name; empty if the file gives it none
    gain: float = 1.0  # from a stored value to `unit`
    groups: tuple[str, ...] = ()  # names that stand for it and its like, such as a MATLAB variable's
    words: tuple[str, ...] = ()  # of a column of text, whose values are then places in this list
    heading: str = ""  # the name with its brackets, where these hold no unit of EMG

    @property
    def full_name(self) -> str:
        return self.heading or self.name

    @property
    def channel_name(self) -> str:
        return self.full_name if self.title is None else self.title

    @property
    def likely_role(self) -> str | None:
        return self.role or role_by_name(self.name)


def columns_of(
    name: str, values: Array, role: str | None, rate_hz: float | None = None, unit: str = ""
) -> list[Column]:
    """A matrix of samples x columns, or a vector, that has only one name."""
    matrix = values.reshape(len(values), -1)
    title = "" if role == "emg" else None
    return [Column(f"{name}{n}", one, rate_hz, unit, role, title, groups=(name,)) for n, one in enumerate(matrix.T, 1)]


def column_of_words(name: str, labels: Sequence[str], rows: Array, role: str | None) -> Column:
    """`rows` has a place in `labels` for each sample, or -1."""
    words, places = np.unique(labels, return_inverse=True)
    return Column(name, np.append(places, np.nan)[rows], role=role, words=tuple(words.tolist()))


def column_called(text: str, values: Array) -> Column:
    """From a heading such as `EMG 1 (mV)` or `FCR (L)`."""
    if not (match := NAME_AND_UNIT.fullmatch(text := text[:MAX_NAME])):
        return Column(text, values)
    unit = next(filter(None, match.groups()[1:]), "")
    if match[3] and not uv_per(unit) and role_by_name(match[1]) != "time":  # the S of EMG_S
        return Column(text, values)
    is_a_unit = uv_per(unit) or is_counts(unit) or unit.lower() in NO_UNITS
    return Column(match[1], values, unit="" if unit.lower() in SIDES else unit, heading="" if is_a_unit else text)


def words_of(name: str) -> str:
    return " ".join(re.findall(r"[^\W\d_]+|\d+", re.sub(r"([a-z])([A-Z][a-z])", r"\1 \2", name).lower()))


def role_by_name(name: str) -> str | None:
    words = words_of(name)
    return next((role for role, pattern in NAMES if re.search(pattern, words)), None)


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


def rises(values: Array) -> bool:
    return len(values) > 1 and bool((np.diff(values[:JUDGED_VALUES].astype(float)) > 0).mean() > CLOCK_RISING_SHARE)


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
