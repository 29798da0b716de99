"""The classes that another package's devices derive from, and the drivers that put those into the loop."""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from myoedge.edge.common.arrays import Array
from myoedge.edge.common.errors import DeviceError, InputError, reason
from myoedge.edge.common.settings import REQUIRED, Section
from myoedge.edge.control.anatomy import JOINTS, Anatomy, Basis
from myoedge.edge.control.devices import TICK_S, Block, Command, Feedback
from myoedge.edge.model import MAX_CHANNELS, MAX_RATE_HZ
from myoedge.targets.amplifiers.base import Driver, ModelNeeds
from myoedge.targets.hands.base import is_plausible
from myoedge.targets.transport.links import Ports
from myoedge.targets.transport.streams import DeviceErrors

ANSWER_S = 1.0  # on connecting


class Settings:
    """A device's table in the rig. A key with no default is required, and one that nothing asks for is refused."""

    def __init__(self, table: Section) -> None:
        self._table = table

    def text(self, key: str, default: str | None = None) -> str:
        return self._table.text(key, REQUIRED if default is None else default)

    def number(self, key: str, default: float | None = None) -> float:
        return self._table.number(key, REQUIRED if default is None else default)

    def flag(self, key: str, default: bool = False) -> bool:
        return self._table.flag(key, default)


class Amplifier:
    """A source of EMG. Any exception from `open` or `read` holds the hand, and the device is closed and opened again.

    Attributes:
        channels: How many it has. The rig's own `channels` picks from these.
        rate_hz: Its sampling rate, to within 2 %.
        full_scale_uv: Where its converter clips, if that is known.
        envelope: Whether its signal is rectified and smoothed. None leaves that to the rig, or to the calibration.
    """

    channels: int
    rate_hz: float
    full_scale_uv: float = math.inf
    envelope: bool | None = None

    def __init__(self, settings: Settings) -> None:
        """Read every setting and set the attributes, but open nothing."""

    def open(self) -> None:
        """Connect, discard old samples and start the stream. It may wait."""
        raise NotImplementedError

    def read(self) -> Any:
        """All that has come since the last call, as samples x channels in microvolts, without waiting.

        A row of NaN stands for a sample that is known to be lost.
        """
        raise NotImplementedError

    def close(self) -> None:
        """Let go of the device. It may be called at any time, and again."""


@dataclass(frozen=True)
class HandState:
    """What a hand reports, with a value for each joint.

    Attributes:
        pose: From 0 (open) to 1 (closed).
        load: Each motor's effort as a share of its full grip, if the hand measures that.
        faulty: The hand is too hot, or otherwise unfit to be moved. It is then held.
    """

    pose: Sequence[float]
    load: Sequence[float] | None = None
    faulty: bool = False


class Hand:
    """A hand that takes positions. Any exception holds it, and it is closed and opened again.

    Attributes:
        joints: From index, middle, ring, little, thumb and rotator, or "hand" for one motor that closes all digits.
        measures_pose: False if it can only report where it was sent.
        measures_load: False if it reports no load. The grip limit then cannot work.
    """

    joints: Sequence[str] = JOINTS
    measures_pose: bool = True
    measures_load: bool = False

    def __init__(self, settings: Settings) -> None:
        """Read every setting and set the attributes, but open nothing."""

    def open(self) -> None:
        """Connect, without moving a finger or loosening a grip. It may wait."""
        raise NotImplementedError

    def read(self) -> HandState | None:
        """Its newest state, without waiting, or None if it has not answered since the last call.

        This is called 50 times a second, or 30 while the hand is still. After 0.1 s with no state, the hand is held.
        """
        raise NotImplementedError

    def move(self, pose: Sequence[float]) -> None:
        """Send it to this pose, without waiting. The gate has limited the range, the speed and the grip already."""
        raise NotImplementedError

    def stop(self) -> None:
        """Keep every finger where it is, and any grip, without waiting. This may come from another thread."""
        raise NotImplementedError

    def close(self) -> None:
        """Let go of the device, and leave any grip as it is. It may be called at any time, and again."""


def _made(made: Any, base: Any, table: Section) -> Any:
    kind = table.text("kind")
    if base not in getattr(made, "__mro__", ()):
        raise InputError(f"The plug-in {kind} is no subclass of myoedge.kit.{base.__name__}; mend it.")
    try:
        return made(Settings(table))
    except InputError:
        raise
    except Exception as error:  # Another package can fail in any way.
        raise InputError(f"The plug-in {kind} refuses {table.file} ({reason(error)}); correct its keys.") from error


class PluggedAmplifier(Driver):
    """It trusts nothing that the plug-in gives."""

    def __init__(self, made: Any, table: Section, needs: ModelNeeds, ports: Ports) -> None:
        super().__init__(ports)
        self.device: Amplifier = _made(made, Amplifier, table)
        self._errors = DeviceErrors(f"The amplifier {table.text('kind')} failed")
        self._width, self.rate_hz = (getattr(self.device, name, 0) for name in ("channels", "rate_hz"))
        if not (isinstance(self._width, int) and 0 < self._width <= MAX_CHANNELS and 0 < self.rate_hz <= MAX_RATE_HZ):
            raise InputError(f"The plug-in {table.text('kind')} does not state its `channels` and `rate_hz`; mend it.")
        self.full_scale_uv, self.envelope = float(self.device.full_scale_uv), self.device.envelope
        self.arrange(table, needs, self._width)

    def open(self) -> None:
        with self._errors:
            self.device.open()

    def read(self) -> Block:
        with self._errors:
            rows: Array = np.asarray(self.device.read(), float)
            if rows.size and (rows.ndim != 2 or rows.shape[1] != self._width):
                raise ValueError(f"it gave an array of {rows.shape}, and not samples x {self._width}")
        is_lost = np.isnan(rows := rows.reshape(-1, self._width)).all(axis=1)
        return self.block(rows[~is_lost], 1.0, lost=int(is_lost.sum()))

    def close(self) -> None:
        with contextlib.suppress(DeviceError), self._errors:
            self.device.close()


class PluggedHand:
    """The plug-in sees only what has passed the gate, and the gate only a state that makes sense."""

    shortest_tick_s = TICK_S

    def __init__(self, made: Any, table: Section, ports: Ports) -> None:
        self.device: Hand = _made(made, Hand, table)
        self._clock = ports.clock
        self._name = f"The hand {table.text('kind')}"
        self._errors = DeviceErrors(f"{self._name} failed")
        basis = Basis.MEASURED if self.device.measures_pose else Basis.ASSUMED
        try:
            self.anatomy = Anatomy(tuple(self.device.joints), basis, self.device.measures_load)
        except (ValueError, TypeError) as error:
            raise InputError(f"The plug-in {table.text('kind')} has wrong `joints`: {error}; mend it.") from error
        self._is_taken_over = False

    def open(self) -> None:
        with self._errors:
            self.device.open()
        self._is_taken_over = False
        self.ping()

    def reopen(self) -> None:
        self.close()
        self.open()

    def ping(self) -> bool:
        end_s = self._clock.monotonic() + ANSWER_S
        while self.read({}) is None:
            if self._clock.monotonic() > end_s:
                raise DeviceError(f"{self._name} does not answer; check its cable and power.")
            self.send(None)
            self._clock.sleep(TICK_S / 4)
        return True

    def read(self, angles: dict[str, float]) -> Feedback | None:
        count = len(self.anatomy.joints)
        with self._errors:
            if (state := self.device.read()) is None:
                return None
            if self.anatomy.measures_load and state.load is None:
                raise ValueError("it says that it measures its load, and gave none")
            pose = tuple(map(float, state.pose))
            load = self.anatomy.zeros if state.load is None else tuple(map(abs, map(float, state.load)))
            if not len(pose) == len(load) == count:
                raise ValueError(f"its state does not have a value for each of its {count} joints")
        if not all(map(is_plausible, pose)):
            return None
        return Feedback(pose, load, faulty=bool(state.faulty), basis=(self.anatomy.pose,) * count)

    def send(self, command: Command | None) -> None:
        """Until something is to move, a pose would only take the force off a grip from before."""
        self._is_taken_over |= command is not None and any(command.velocity)
        with self._errors:
            if command is not None and self._is_taken_over:
                self.device.move(command.pose)
            else:
                self.device.stop()

    def close(self) -> None:
        for step in (self.device.stop, self.device.close):
            with contextlib.suppress(DeviceError), self._errors:
                step()

    def halt(self) -> None:
        with contextlib.closing(self):
            self.open()
