"""How a person's recordings name and scale things. A model keeps this, so that later files are read alike."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum

REST = 0  # the number of the gesture that is rest, whatever it is called
REST_WORDS = (  # the first that is among the labels
    *("rest", "resting", "no motion", "no movement", "no gesture", "0"),
    *("idle", "relax", "relaxed", "neutral", "none"),
)


class Unit(StrEnum):
    """What the EMG's values are in, once they are read."""

    UV = "uV"
    COUNTS = "counts"  # a device's own, unscaled


@dataclass(frozen=True)
class Conventions:
    """Each part is empty where nothing is known."""

    channels: tuple[str, ...] = ()  # the EMG columns' names
    unit: Unit | None = None
    gestures: dict[int, str] = field(default_factory=dict)  # number -> label, where it is not simply that number
    ignored: tuple[str, ...] = ()  # labels whose samples are left out
    mvc: dict[str, float] = field(default_factory=dict)  # finger -> the stored force that counts as 100 %
    names: str | None = None  # the pattern that finds labels in file names
    exercises: dict[int, int] = field(default_factory=dict)  # Ninapro's exercise -> what is added to its labels
    columns: dict[str, str] = field(default_factory=dict)  # such as gesture -> the name of the column that holds it

    def label(self, number: int) -> str:
        return self.gestures.get(number, str(number))

    def shown(self, number: int) -> int | str:
        """For figures, where a label that is a number stays one."""
        label = self.label(number)
        return int(label) if is_number(label) else label


def is_number(label: str) -> bool:
    return re.fullmatch(r"-?[0-9]{1,15}", label) is not None


def key_of(label: str) -> str:
    """The same for every spelling of one label: `Fist` and `fist`, or `01` and `1.0`."""
    text = " ".join(unicodedata.normalize("NFKC", label).casefold().split()).removesuffix(".")
    whole = re.fullmatch(r"([-+]?[0-9]{1,15})(\.0*)?", text)
    return str(int(whole[1])) if whole else text


def rest_among(labels: Iterable[str]) -> str | None:
    """The label that most likely means rest."""
    keys = {key_of(label): label for label in labels}
    spelt = {key if is_number(key) else key.replace("_", " ").replace("-", " "): label for key, label in keys.items()}
    return next((spelt[word] for word in REST_WORDS if word in spelt), None)


def numbered(movements: Iterable[str], known: Mapping[int, str]) -> dict[int, str]:
    """Extends `known`, so that each movement has a number: its own where it can, or else the next."""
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
    """Each label's number, with 0 for `rest`, and the labels that are not simply their numbers."""
    names = numbered([label for label in labels if rest is None or key_of(label) != key_of(rest)], {})
    number_of = {key_of(label): number for number, label in names.items()}
    stated = {} if rest is None or key_of(rest) == "0" else {REST: rest}
    return tuple(number_of.get(key_of(label), REST) for label in labels), stated | unusual(names)


def unusual(labels: Mapping[int, str]) -> dict[int, str]:
    return {number: label for number, label in sorted(labels.items()) if label != str(number)}
