"""A rig's raw samples: from its running loop, or else straight from its amplifier. No hand is ever opened."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np

from myoedge.app.assembly import facts_of
from myoedge.app.rig import build_amplifier, read_toml
from myoedge.edge.common.arrays import Floats
from myoedge.edge.common.errors import DeviceError, InputError
from myoedge.edge.control.devices import TICK_S, Clock
from myoedge.edge.ipc import wire
from myoedge.edge.ipc.client import ControlClient
from myoedge.edge.ipc.messages import ANSWER_S, StreamFacts
from myoedge.edge.ipc.server import claim
from myoedge.edge.loop.observing import Service
from myoedge.edge.model import modelfile
from myoedge.targets.amplifiers.base import Driver
from myoedge.targets.amplifiers.replay import Replay
from myoedge.targets.transport.links import Ports


class Piece(NamedTuple):
    """What has come since the last one."""

    rows: Floats
    missing: int  # samples before these, which never came


class Tap(Protocol):
    """A stream of samples."""

    facts: StreamFacts
    is_shared: bool  # A loop uses the same samples, so the hand may move.

    def read(self) -> list[Piece] | None:
        """Waits for about a tick. None once a replayed file has ended; a lost device raises DeviceError."""


class _AmplifierTap:
    """It has the amplifier to itself."""

    is_shared = False

    def __init__(self, amplifier: Driver, facts: StreamFacts, clock: Clock) -> None:
        self._amplifier = amplifier
        self._clock = clock
        self.facts = facts

    def read(self) -> list[Piece] | None:
        if isinstance(self._amplifier, Replay) and self._amplifier.finished:
            return None
        self._clock.sleep(TICK_S)
        block = self._amplifier.read()
        return [Piece(block.rows, block.lost)] if len(block.emg) else [Piece(self._nothing(), block.lost)]

    def _nothing(self) -> Floats:
        return np.zeros((0, self.facts.width), np.float32)


class _LoopTap:
    """It only listens, and so changes nothing about what the hand does."""

    is_shared = True

    def __init__(self, client: ControlClient) -> None:
        self._client = client
        if not (ticks := client.receive(ANSWER_S)) or client.facts is None:
            raise DeviceError("The rig's loop is hung; run myoedge stop, and start it again.")
        self.facts = client.facts
        self._last = ticks[-1][0]
        self._has_begun = False
        client.order(Service.WATCH)

    def read(self) -> list[Piece]:
        pieces = []
        for status, data in self._client.receive(TICK_S):
            if self._has_begun and status.connections != self._last.connections:
                raise DeviceError("The amplifier was disconnected; check its cable and its power.")
            rows = np.frombuffer(data, np.float32).reshape(-1, self.facts.width)
            pieces.append(Piece(rows, status.missing_samples - self._last.missing_samples))
            self._last = status
            self._has_begun |= bool(data)
        return pieces


@contextlib.contextmanager
def tap_of(path: Path, ports: Ports) -> Iterator[Tap]:
    """The rig needs only its `[amplifier]`. If it has a model, the channels are those that its loop would take."""
    rig = read_toml(path)
    try:
        client = ControlClient(path)
    except (ConnectionError, FileNotFoundError):
        pass
    else:
        with contextlib.closing(client):
            yield _LoopTap(client)
        return
    model = None
    with contextlib.suppress(InputError):
        model = modelfile.load(rig.path("model"))
    amplifier = build_amplifier(rig, model, ports)
    rig.section("amplifier").refuse_unread()
    with claim(path) if wire.AVAILABLE else contextlib.nullcontext(), contextlib.closing(amplifier):
        amplifier.open()
        yield _AmplifierTap(amplifier, facts_of(amplifier, model), ports.clock)
