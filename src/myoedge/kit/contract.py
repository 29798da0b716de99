"""The tests that a plug-in must pass. Each raises AssertionError, so any test runner can call it."""

import contextlib
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from myoedge._api import fitted
from myoedge.app.rig import build_amplifier, build_hand
from myoedge.edge.common.errors import DeviceError
from myoedge.edge.common.settings import Section
from myoedge.edge.control.demand import Demand
from myoedge.edge.control.devices import SYSTEM_CLOCK, TICK_S, Amplifier, Clock, Hand, with_joint
from myoedge.edge.control.limits import read_limits
from myoedge.edge.decoding.selfcheck import verified_pipeline
from myoedge.edge.recording import Recording
from myoedge.edge.safety.gate import Gate
from myoedge.edge.safety.states import State
from myoedge.targets.transport.links import Ports
from myoedge.training import decoders
from myoedge.training.data import dataset

__all__ = ["check_amplifier", "check_hand", "check_trainer"]

_START_S = 3.0
_LISTEN_S = 2.0
_RATE_TOLERANCE = 0.1
_ROUNDS = 3  # One good round is enough, so that a pause of this computer is not blamed on the device.
_SETTLE_S = 0.3
_STILL = 0.02  # of a joint's range
_NEAR = 0.08
_SHOWN = 0.4  # how far each joint is closed
_TRAVEL_S = 10.0

Cable = Callable[[bool], object]


def _expect(is_so: object, failure: str) -> None:
    if not is_so:
        raise AssertionError(failure)


def _built(title: str, settings: Mapping[str, object], clock: Clock | None) -> tuple[Any, Clock]:
    ports, rig = Ports(), Section({title: dict(settings)}, Path("rig.toml"))
    ports.clock = clock or SYSTEM_CLOCK
    device = build_hand(rig, ports) if title == "hand" else build_amplifier(rig, None, ports)
    rig.refuse_unread()
    return device, ports.clock


def _ticks(clock: Clock, seconds: float) -> Iterator[None]:
    end_s = clock.monotonic() + seconds
    while clock.monotonic() < end_s:
        clock.sleep(TICK_S)
        yield


def _stream_failure(amplifier: Amplifier, clock: Clock) -> str:
    if not any(len(amplifier.read().emg) for _ in _ticks(clock, _START_S)):
        return "No samples came."
    samples, waited_s, start_s = [], [], clock.monotonic()
    for _ in _ticks(clock, _LISTEN_S):
        before_s = clock.monotonic()
        block = amplifier.read()
        waited_s.append(clock.monotonic() - before_s)
        samples.append(len(block.emg) + block.lost)
        _expect(np.isfinite(block.emg).all(), "It gave values that are no numbers.")
    rate_hz = sum(samples) / (clock.monotonic() - start_s)
    if np.median(waited_s) > TICK_S / 4:
        return "`read` waits for samples."
    if abs(rate_hz / amplifier.rate_hz - 1) > _RATE_TOLERANCE:
        return f"It gave {rate_hz:.0f} samples a second, not {amplifier.rate_hz:g}."
    return ""


def _check_stream(amplifier: Amplifier, clock: Clock) -> None:
    amplifier.close()
    amplifier.open()
    for _ in range(_ROUNDS):
        if not (failure := _stream_failure(amplifier, clock)):
            return
    raise AssertionError(failure)


def _check_silence(read: Callable[[], object], cable: Cable, clock: Clock, failure: str) -> None:
    cable(False)
    try:
        with contextlib.suppress(DeviceError):
            for _ in _ticks(clock, _SETTLE_S):
                read()
            _expect(not any(read() for _ in _ticks(clock, _SETTLE_S)), failure)
    finally:
        cable(True)


def check_amplifier(settings: Mapping[str, object], cable: Cable | None = None, clock: Clock | None = None) -> None:
    """It streams at its rate without waiting, falls silent when it is unplugged, and starts again.

    Args:
        settings: Its table of a rig, with `kind`.
        cable: Unplugs the device when called with False, and plugs it in with True. Without it, that is not tested.
        clock: What a stand-in for the device runs on, with `monotonic` and `sleep`. By default, real time.
    """
    amplifier, clock = _built("amplifier", settings, clock)
    with contextlib.closing(amplifier):
        _check_stream(amplifier, clock)
        if cable:
            _check_silence(lambda: len(amplifier.read().emg), cable, clock, "It gave samples while it was unplugged.")
        _check_stream(amplifier, clock)


class _Driven:
    """A hand behind the real gate."""

    def __init__(self, hand: Hand, clock: Clock) -> None:
        self.hand, self.clock, self.zeros = hand, clock, hand.anatomy.zeros
        self.gate = Gate(read_limits(Section({}, Path("rig.toml")), hand.anatomy), hand=hand.anatomy)
        self.pose = np.full(len(self.zeros), np.nan)

    def tick(self, goal: tuple[float, ...] | None = None, *, is_cut_off: bool = False) -> Any:
        """With no goal the wearer rests."""
        if feedback := self.hand.read({}):
            self.pose = np.array(feedback.pose)
        speed = (float(goal is not None),) * len(self.zeros)
        demand = Demand(goal or self.zeros, speed, self.zeros, goal is None)
        command = self.gate.step(self.clock.monotonic(), demand, (), feedback, None)
        self.hand.send(None if is_cut_off else command)
        return self.pose

    def reaches(self, goal: tuple[float, ...]) -> bool:
        """A gate that has held the hand needs a rest before it goes on."""
        ticks = _ticks(self.clock, _TRAVEL_S)
        return any(
            np.abs(self.tick(goal if self.gate.state == State.ACTIVE else None) - goal).max() < _NEAR for _ in ticks
        )

    def stays(self, *, is_cut_off: bool = False) -> bool:
        poses = [self.tick(is_cut_off=is_cut_off) for _ in _ticks(self.clock, 3 * _SETTLE_S)]
        return bool(np.ptp(poses[len(poses) // 3 :], axis=0).max() < _STILL)


def check_hand(settings: Mapping[str, object], cable: Cable | None = None, clock: Clock | None = None) -> None:
    """Connecting moves nothing, each joint follows the gate alone, it stops, and it falls silent when unplugged.

    This moves the hand, so nobody may wear it. The arguments are as for `check_amplifier`.
    """
    hand, clock = _built("hand", settings, clock)
    with contextlib.closing(hand):
        hand.open()
        driven = _Driven(hand, clock)
        _expect(driven.stays(), "It moved, or did not answer, while nothing was asked of it.")
        for joint, name in enumerate(hand.anatomy.joints):
            _expect(driven.reaches(driven.zeros), "It did not open.")
            _expect(driven.reaches(with_joint(driven.zeros, joint, _SHOWN)), f"Its {name} did not close, or not alone.")
        _expect(driven.stays(is_cut_off=True), "It went on moving after `stop`.")
        before = driven.pose
        hand.reopen()
        _expect(driven.stays() and np.abs(driven.pose - before).max() < _STILL, "Connecting again moved it.")
        if cable:
            _check_silence(lambda: hand.read({}), cable, clock, "It gave a state while it was unplugged.")
            hand.reopen()
        _expect(driven.reaches(driven.zeros), "It did not open after it was connected again.")


def check_trainer(name: str, target: str = "gesture") -> None:
    """It learns a plain task, and becomes a model that passes the board's self-check.

    Args:
        name: Its entry point's.
        target: "gesture", "force" or "angle".
    """
    rng, rate_hz = np.random.default_rng(0), 500
    movements = np.repeat(np.tile([0, 1, 0, 2], 4), rate_hz * 2)
    amplitudes_uv = np.array([[5, 5, 5, 5], [150, 80, 10, 10], [10, 10, 80, 150]])[movements]
    truth = movements if target == "gesture" else np.array([0, 0.4, -0.4])[movements]
    labels: dict[str, Any] = {target: truth}
    taught, other = (Recording(amplitudes_uv * rng.standard_normal((len(truth), 4)), rate_hz, **labels) for _ in "ab")
    model = fitted(dataset.select([taught]), name, decoders.Options())
    last = model.stages[-1].name
    newest, values = dataset.trace(verified_pipeline(model), other, [last])
    is_right = np.abs(values[last][:, 0] - truth[newest]) < 0.2
    _expect(is_right.mean() > 0.75, f"It decoded only {100 * is_right.mean():.0f} % of a plain task.")
