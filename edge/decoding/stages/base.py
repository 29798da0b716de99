"""What every stage shares."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from myoedge.edge import kernels
from myoedge.edge.common.arrays import Array
from myoedge.edge.decoding.alignment.follower import Follower
from myoedge.edge.kernels import Call
from myoedge.edge.kernels.reference.numbers import Alarm
from myoedge.edge.model import Signal, StageSpec
from myoedge.edge.safety.faults import Fault

MAX_HISTORY_VALUES = 1 << 26  # This many float32 values take a quarter of a gigabyte.
# A kernel's alarm code is an index into this tuple.
ALARMS = (None, *(Fault[alarm.name] for alarm in Alarm if alarm), Fault.DECODER, Fault.RAISED_REST)

# A compilation is the array that will hold a stage's result, and the calls that fill it.
Compilation = tuple[Array, list[Call]]


def flag() -> Array:
    return np.zeros(1, np.uint8)


@dataclass(frozen=True)
class Context:
    """What a stage is told besides its own description."""

    signal: Signal
    backend: str = "packed"
    earlier: Mapping[str, "Stage"] = field(default_factory=dict)  # The stages that run earlier are listed by name.
    alarm_code: Array = field(default_factory=flag)  # The stage keeps the code of its alarm in this array.


class Stage:
    """A stage is built from its description, then called once a step with its inputs.

    It may reuse its result's memory.
    """

    FINDS_BAD_CHANNELS = False
    bad_channels: Array  # A stage that finds bad channels changes this mask in place.
    follower: Follower | None = None  # Only a stage that follows electrode shift has a follower.
    recognition: Array | None = None  # Only a stage that judges the decoder's output has a recognition.
    levels: Array | None = None  # Only a stage that measures the wearer's effort has levels.
    objects: Array | None = None  # A stage sets this flag to object that the newest update is no known movement.
    memory_s = 0.0  # An input affects the result for this long, if that exceeds the model's warm-up.

    def __init__(self, spec: StageSpec, context: Context) -> None:
        self.params = spec.params
        self.arrays = spec.arrays
        self.signal = context.signal
        self.alarm_code = context.alarm_code
        if self.FINDS_BAD_CHANNELS:
            self.bad_channels = np.zeros(self.signal.channels, bool)
        self.reset()

    @property
    def alarm(self) -> Fault | None:
        """The reason why the stage's result cannot be trusted now, or None."""
        return ALARMS[int(self.alarm_code[0])]

    @alarm.setter
    def alarm(self, fault: Fault | None) -> None:
        self.alarm_code[0] = ALARMS.index(fault)

    def reset(self) -> None:
        """Forget the stream so far."""

    def restart(self) -> None:
        """Go on with the same stream after a gap: forget its samples, but keep what is known of the electrodes."""
        self.reset()

    def __call__(self, *inputs: Any) -> Any:
        raise NotImplementedError

    def trace(self, *inputs: Any) -> Compilation:
        """Run one step, and return its result with calls that repeat it on the same input arrays.

        The calls are valid until the next reset or restart.
        """
        result = np.array(self(*inputs), order="C")

        def again() -> None:
            result[...] = self(*inputs)

        return result, [(again,)]


class Compiled(Stage):
    """A stage that is made of kernels, so that a step of it needs no Python."""

    def compile(self, *inputs: Any) -> Compilation:
        """Return the result array and the kernel calls.

        The calls must use the inputs or views of them, never copies.
        """
        raise NotImplementedError

    def trace(self, *inputs: Any) -> Compilation:
        result, calls = self.compile(*inputs)
        kernels.active.load_program(calls)()
        return result, calls

    def __call__(self, *inputs: Any) -> Any:
        return self.trace(*inputs)[0]


def zeros(rows: int, *shape: int) -> Array:
    """Allocate a stage's memory, within a bound because its size comes from a file."""
    if not 1 <= rows * int(np.prod(shape)) <= MAX_HISTORY_VALUES:
        raise ValueError("a stage asks for an impossible window")
    return np.zeros((rows, *shape), np.float32)


def shift_in(history: Array, rows: Array) -> Array:
    """Append `rows` to a fixed-length history, oldest first."""
    count = min(len(rows), len(history))
    history[: len(history) - count] = history[count:]
    history[len(history) - count :] = rows[len(rows) - count :]
    return history
