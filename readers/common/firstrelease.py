"""Which columns the first release took for EMG. Its models keep no names, and were trained on this choice.

The choice is not always a good one, since it takes an RMS beside the raw signal. It must never change.
"""

import re
from collections.abc import Sequence

from myoedge.readers.common.columns import Column, counts_or_switches, words_of
from myoedge.readers.common.hints import uv_per

TIME = r"^(t|x|s|ms|secs?|seconds)$|\btime(stamps?)?\b"
# The first that matches a column's name, written as lower-case words, gives its role.
NAMES = (
    ("other", TIME),
    ("emg", r"^s?emg\b"),
    ("other", r"\b(samples?|counter|count|packet|frame|row|trig(ger)?|markers?|status|stim|events?|sync|ramp)\b"),
    ("other", r"\b(buffer|date|annotations?|unnamed|gyro|mag|digital|analog|other|used|battery|aux|id|subject)\b"),
    ("other", r"\b(quaternion|acc(el(eration|erometer)?)?)\b|^n$|^$"),
    ("emg", r"\b(s?emg|exg)\b"),
    ("other", r"\b(force|angle|glove|gesture|labels?|class|(re)?stimulus|movement|(re)?repetition|rep|trial)\b"),
    ("other", r"^(index|middle|ring|little|thumb|rotator|pinky)$"),
    ("channel", r"^(ch|chan|channel|c|e|electrode) \d+$"),
)


def _role(column: Column) -> str | None:
    words = words_of(column.name)
    return column.role or next((role for role, pattern in NAMES if re.search(pattern, words)), None)


def emg_among(columns: Sequence[Column]) -> list[Column]:
    roles = {column: _role(column) for column in columns if not column.words}
    if called_so := [column for column, role in roles.items() if role == "emg"]:
        return called_so
    if likely := [column for column, role in roles.items() if role == "channel" or (not role and uv_per(column.unit))]:
        return likely
    return [column for column, role in roles.items() if not (role or column.unit or counts_or_switches(column.values))]
