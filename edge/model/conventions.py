"""How a person's recordings name and scale things. A model stores this, so that later files are read the same way."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum

REST = 0  # Rest always has this gesture number, whatever its label.
REST_WORDS = (  # The first of these words that is among the labels means rest.
    *("rest", "resting", "no motion", "no movement", "no gesture", "0"),
    *("idle", "relax", "relaxed", "neutral", "none"),
)


class Unit(StrEnum):
    """The unit of the EMG's values after reading."""

    UV = "uV"
    COUNTS = "counts"  # Counts are a device's own numbers, unscaled.


@dataclass(frozen=True)
class Conventions:
    """The names and scales of a set of recordings. A field is empty where nothing is known."""

    channels: tuple[str, ...] = ()  # The EMG columns have these names.
    unit: Unit | None = None
    # Only labels that differ from their gesture number are listed.
    gestures: dict[int, str] = field(default_factory=dict)
    ignored: tuple[str, ...] = ()  # Samples with these labels are left out.
    mvc: dict[str, float] = field(default_factory=dict)  # Each finger maps to the stored force that counts as 100 %.
    names: str | None = None  # This pattern finds labels in file names.
    # Each Ninapro exercise maps to the number that is added to its labels.
    exercises: dict[int, int] = field(default_factory=dict)
    # A role, such as "gesture", maps to the column that holds it.
    columns: dict[str, str] = field(default_factory=dict)

    def label(self, number: int) -> str:
        return self.gestures.get(number, str(number))

    def shown(self, number: int) -> int | str:
        """Return a gesture's label for a JSON report, where a numeric label stays a number."""
        label = self.label(number)
        return int(label) if is_number(label) else label


def is_number(label: str) -> bool:
    return re.fullmatch(r"-?[0-9]{1,15}", label) is not None


def key_of(label: str) -> str:
    """Return a key that is equal for every spelling of a label, such as `Fist` and `fist`, or `01` and `1.0`."""
    text = " ".join(unicodedata.normalize("NFKC", label).casefold().split()).removesuffix(".")
    whole = re.fullmatch(r"([-+]?[0-9]{1,15})(\.0*)?", text)
    return str(int(whole[1])) if whole else text


def rest_among(labels: Iterable[str]) -> str | None:
    """Return the label that most likely means rest, or None."""
    keys = {key_of(label): label for label in labels}
    spelt = {key if is_number(key) else key.replace("_", " ").replace("-", " "): label for key, label in keys.items()}
    return next((spelt[word] for word in REST_WORDS if word in spelt), None)


def numbered(movements: Iterable[str], known: Mapping[int, str]) -> dict[int, str]:
    """Extend `known` so that each movement has a number. A numeric label keeps its own number if that is free."""
    found = dict(known)
    taken = {key_of(label) for number, label in found.items() if number != REST}
    new = {key_of(label): label for label in sorted(movements) if key_of(label) not in taken}
    for key in [key for key in new if is_number(key) and int(key) not in (REST, *found)]:
        found[int(key)] = key
        del new[key]
    for key in sorted(new):
        found[max((REST, *found)) + 1] = key if is_number(key) else new[key]
    return found


def numbered_with_rest(labels: Sequence[str], rest: str | None) -> tuple[tuple[int, ...], dict[int, str]]:
    """Return each label's number, with 0 for `rest`, and the labels that differ from their numbers."""
    names = numbered([label for label in labels if rest is None or key_of(label) != key_of(rest)], {})
    number_of = {key_of(label): number for number, label in names.items()}
    stated = {} if rest is None or key_of(rest) == "0" else {REST: rest}
    return tuple(number_of.get(key_of(label), REST) for label in labels), stated | unusual(names)


def unusual(labels: Mapping[int, str]) -> dict[int, str]:
    return {number: label for number, label in sorted(labels.items()) if label != str(number)}
