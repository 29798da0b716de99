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

MAX_HISTORY_VALUES = 1 << 26  # a quarter of a gigabyte
ALARMS = (None, *(Fault[alarm.name] for alarm in Alarm if alarm), Fault.DECODER, Fault.RAISED_REST)  # by their codes

Compilation = tuple[Array, list[Call]]  # where a stage's result will be, and the calls that put it there


def flag() -> Array:
    return np.zeros(1, np.uint8)


@dataclass(frozen=True)
class Context:
    """What a stage is told besides its own description."""

    signal: Signal
    backend: str = "packed"
    earlier: Mapping[str, "Stage"] = field(default_factory=dict)  # the stages before it, by name
    alarm_code: Array = field(default_factory=flag)  # where it keeps its alarm


class Stage:
    """Built from its description, then called once a step with its inputs. It may reuse its result's memory."""

    FINDS_BAD_CHANNELS = False
    bad_channels: Array  # If it finds any, it changes this one mask in place.
    follower: Follower | None = None  # if it follows the socket
    recognition: Array | None = None  # if it judges the decoder's output
    levels: Array | None = None  # if it tells how hard the wearer works, beside the decoder's output
    objects: Array | None = None  # This flag says that the newest update is no known movement, whatever else is found.
    memory_s = 0.0  # how long an input still weighs in its result, where that is longer than the model's warm-up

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
        """Why the stage's result is not to be trusted just now."""
        return ALARMS[int(self.alarm_code[0])]

    @alarm.setter
    def alarm(self, fault: Fault | None) -> None:
        self.alarm_code[0] = ALARMS.index(fault)

    def reset(self) -> None:
        """Forget the stream so far."""

    def restart(self) -> None:
        """The same stream goes on after a gap: forget its samples, and keep what is known of the electrodes."""
        self.reset()

    def __call__(self, *inputs: Any) -> Any:
        raise NotImplementedError

    def trace(self, *inputs: Any) -> Compilation:
        """Do one step. The calls do further ones on what these same inputs then hold, until a reset or a restart."""
        result = np.array(self(*inputs), order="C")

        def again() -> None:
            result[...] = self(*inputs)

        return result, [(again,)]


class Compiled(Stage):
    """A stage that is made of kernels, so that a step of it needs no Python."""

    def compile(self, *inputs: Any) -> Compilation:
        """The calls must be given the inputs themselves, or views of them, and never copies."""
        raise NotImplementedError

    def trace(self, *inputs: Any) -> Compilation:
        result, calls = self.compile(*inputs)
        kernels.active.load_program(calls)()
        return result, calls

    def __call__(self, *inputs: Any) -> Any:
        return self.trace(*inputs)[0]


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
