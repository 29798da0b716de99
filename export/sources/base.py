"""What the readers of other tools' models share."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from myoedge.edge.common.arrays import Array, Floats, floats
from myoedge.edge.common.errors import InputError, reason
from myoedge.edge.decoding.chain import Chain
from myoedge.edge.model import StageSpec

GIVEN = "given"  # what the first stage of an import reads, until it has its place in a model
TOLERANCE = 1e-3  # of an output's size. Tools sum in other orders, and some in double precision.
BRANCHING_SHARE = 0.01  # of the inputs may differ where a last digit chooses the branch of a tree, or a neighbour
NO_CONVERTER = re.compile(r"Unable to find a shape calculator for type '<class '[\w.]*?(\w+)'")


@dataclass(frozen=True)
class Request:
    """What is known of a model before it is read."""

    name: str  # for messages
    shape: tuple[int, ...]
    rows: Floats  # flat inputs of a realistic size
    may_reshape: bool = False  # A network's own input shape may stand in for `shape`.
    is_gesture: bool = False
    width: int | None = None  # how many classes or fingers it should give
    fingers: tuple[str, ...] = ()
    output: str | None = None  # the name or the number of the network's output that counts
    columns: tuple[str, ...] = ()  # the names of the features

    def error(self, cause: str, remedy: str) -> InputError:
        return InputError(f"{self.name} {cause}; {remedy}.")

    def check_features(self, needed: int) -> None:
        if needed != (count := self.rows.shape[1]):
            raise self.error(f"reads {needed} features, but the description gives {count}", "correct [features]")

    def check_columns(self, own: Iterable[str] | None) -> None:
        """A model that was trained on a table remembers its columns, but is given only their values."""
        own = () if own is None else tuple(own)
        if own != self.columns and set(own) == set(self.columns):
            raise self.error(
                f"was trained on the features in another order ({', '.join(own[:4])}...)",
                "set `names` and `order` in [features] to match, or train it on the columns as they are written",
            )


@dataclass
class Imported:
    """Another tool's model as stages, with a way to ask that tool what they should give."""

    stages: list[StageSpec]
    original: Callable[[Floats], Array]  # from flat inputs to rows of scores or values
    classifies: bool | None = None  # None if the file does not say
    classes: list[Any] | None = None  # in the order of the scores, if the file names them
    choices: Callable[[Floats], Array] | None = None  # the places in `classes` that the original itself chooses
    gives_margins: bool = False  # Its scores are distances from a boundary, and were never fitted as odds.
    branches: bool = False
    notes: list[str] = field(default_factory=list)


def then(stages: list[StageSpec], kind: str, name: str, **arrays: Any) -> list[StageSpec]:
    """With one more stage, which reads the last."""
    source = stages[-1].name if stages else GIVEN
    return [*stages, StageSpec(kind, name, (source,), arrays={key: floats(value) for key, value in arrays.items()})]


def with_link(stages: list[StageSpec], name: str, function: str, slope: float = 1.0) -> list[StageSpec]:
    stages = then(stages, "link", name)
    stages[-1].params = {"function": function, "slope": slope}
    return stages


def with_both_classes(stages: list[StageSpec], name: str) -> list[StageSpec]:
    """From the probability of the second class to those of both."""
    return then(stages, "linear", name, weights=[[-1, 1]], bias=[1, 0])


def placed(stages: list[StageSpec], source: str, prefix: str = "") -> list[StageSpec]:
    """The same stages, reading `source`, and with names that begin with `prefix`."""
    return [
        StageSpec(
            s.kind,
            prefix + s.name,
            tuple(source if name == GIVEN else prefix + name for name in s.inputs),
            s.params,
            s.arrays,
            s.blobs,
        )
        for s in stages
    ]


def differences(found: Array, expected: Array) -> Array:
    """Each row's largest difference, as a share of that row's size or of the usual one, whichever is larger."""
    if found.shape != expected.shape:
        return np.full(len(expected), np.inf)
    with np.errstate(all="ignore"):
        sizes = np.abs(np.where(np.isfinite(expected), expected, 0)).max(axis=1)
        apart = np.abs(found - expected.astype(float)) / np.maximum(sizes, np.median(sizes) + 1e-9)[:, None]
    are_alike = (found == expected) | ~(np.isfinite(found) | np.isfinite(expected))
    return np.asarray(np.where(are_alike, 0, np.nan_to_num(apart, nan=np.inf, posinf=np.inf)).max(axis=1))


def disagreement(apart: Array, *, branches: bool) -> str | None:
    """In words, unless the differences are only rounding."""
    if (apart > TOLERANCE).mean() <= BRANCHING_SHARE * branches:
        return None
    amount = f"by up to {apart.max():.2g} of its outputs' size" if np.isfinite(apart.max()) else "in kind"
    return f"{(apart > TOLERANCE).sum()} of {len(apart)} results differ from the original's, {amount}"


def first_faithful(ways: Iterable[Callable[[], Imported]], request: Request, remedy: str) -> Imported:
    """Converters have faults, so each way is tried until one gives what the original does."""
    causes = []
    for way in ways:
        try:
            found = way()
            apart = differences(Chain(found.stages)(request.rows), found.original(request.rows))
        except InputError:
            raise
        except Exception as error:  # Converters and runtimes fail in every possible way.
            lacking = NO_CONVERTER.match(str(error))
            causes.append(f"skl2onnx has no converter for {lacking[1]}" if lacking else reason(error))
            continue
        if (cause := disagreement(apart, branches=found.branches)) is None:
            return found
        causes.append(cause)
    raise request.error(f"cannot be converted faithfully ({causes[0]})", remedy)
