"""What every stage shares."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from myoedge.edge.common.arrays import Array
from myoedge.edge.decoding.alignment.follower import Follower
from myoedge.edge.model import Signal, StageSpec
from myoedge.edge.model.recognition import Recognition
from myoedge.edge.safety.faults import Fault

MAX_HISTORY_VALUES = 1 << 26  # a quarter of a gigabyte


@dataclass(frozen=True)
class Context:
    """What a stage is told besides its own description."""

    signal: Signal
    backend: str = "packed"
    earlier: Mapping[str, "Stage"] = field(default_factory=dict)  # the stages before it, by name


class Stage:
    """Built from its description, then called once a step with its inputs. It may reuse its result's memory."""

    alarm: Fault | None = None  # while the stage's result is not to be trusted
    bad_channels: Array | None = None
    follower: Follower | None = None  # if it follows the socket
    recognition: Recognition | None = None  # if it judges the decoder's output
    levels: tuple[float, ...] = ()  # if it tells how hard the wearer works, beside the decoder's output
    objects = False  # The newest update is no known movement, whatever the stage that judges it may find.
    memory_s = 0.0  # how long an input still weighs in its result, where that is longer than the model's warm-up

    def __init__(self, spec: StageSpec, context: Context) -> None:
        self.params = spec.params
        self.arrays = spec.arrays
        self.signal = context.signal
        self.reset()

    def reset(self) -> None:
        """Forget the stream so far."""

    def restart(self) -> None:
        """The same stream goes on after a gap: forget its samples, and keep what is known of the electrodes."""
        self.reset()

    def __call__(self, *inputs: Any) -> Any:
        raise NotImplementedError


def zeros(rows: int, *shape: int) -> Array:
    """A stage's memory, bounded because its size comes from a file."""
    if not 1 <= rows * int(np.prod(shape)) <= MAX_HISTORY_VALUES:
        raise ValueError("a stage asks for an impossible window")
    return np.zeros((rows, *shape), np.float32)


def shift_in(history: Array, rows: Array) -> Array:
    """Append `rows` to a fixed-length history, oldest first."""
    count = min(len(rows), len(history))
    history[: len(history) - count] = history[count:]
    history[len(history) - count :] = rows[len(rows) - count :]
    return history
