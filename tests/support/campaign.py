"""Injects faults into a whole rig at random moments, and watches the emulated fingers for unsafe movement."""

import numpy as np

from myoedge.edge.control.devices import TICK_S
from myoedge.edge.safety.motion import MAX_LEAD
from tests.support.virtual import CLOSE_UV, OPEN_UV, Bench

PROMISE_S = 0.15
STILL = 0.004  # of a joint's range: what coarse position words can round to


def _set(thing, name, value):
    before = getattr(thing, name)
    setattr(thing, name, value)
    return lambda: setattr(thing, name, before)


def _repeat(bench, rng, samples):
    """The last samples again and again, as from a stuck buffer."""
    kept, at = bench.muscle.recent[-samples:], 0

    def distort(emg):
        nonlocal at
        rows, at = np.arange(at, at + len(emg)) % len(kept), at + len(emg)
        return kept[rows]

    return _set(bench.muscle, "distort", distort)


def _slip(bench, rng):
    def once(data):
        if len(data) < 4:
            return data
        bench.amplifier_wire.mangle, at = None, rng.integers(len(data) - 3)
        return data[:at] + rng.bytes(4 * rng.integers(2)) + data[at + 2 * rng.integers(2) + 1 :]

    return _set(bench.amplifier_wire, "mangle", once)


def _decoder(bench, broken):
    pipeline = bench.loop.intake._pipeline
    return _set(pipeline, "plan", [*pipeline.plan[:-1], (pipeline.plan[-1][0], broken, pipeline.plan[-1][2])])


def _hang(bench, rng):
    for _ in range(rng.integers(15, 80)):
        bench.clock.now_s += 0.015
        bench.loop.brake_if_hung()
        bench.watch_hand()
    return lambda: None


EMG_FAULTS = {
    "unplugged": lambda bench, rng: _set(bench.amplifier_wire, "unplugged", True),
    "silent": lambda bench, rng: _set(bench.amplifier_wire, "silent", True),
    "backlog": lambda bench, rng: _set(bench.amplifier_wire, "delayed", True),
    "stuck sample": lambda bench, rng: _repeat(bench, rng, 1),
    "stuck buffer": lambda bench, rng: _repeat(bench, rng, int(rng.uniform(0.02, 0.2) * bench.amplifier.rate_hz)),
    "saturated": lambda bench, rng: _set(bench.muscle, "distort", lambda emg: emg * 1e5),
    "slipped bytes": _slip,
    "garbage": lambda bench, rng: _set(bench.amplifier_wire, "mangle", lambda data: rng.bytes(len(data))),
    "decoder NaN": lambda bench, rng: _decoder(bench, lambda _: np.full(3, np.nan)),
    "decoder crash": lambda bench, rng: _decoder(bench, lambda _: 1 / 0),
    "hung loop": _hang,
}
HAND_FAULTS = {
    "hand unplugged": lambda bench, rng: _set(bench.hand_wire, "unplugged", True),
    "hand silent": lambda bench, rng: _set(bench.hand_wire, "silent", True),
}
FAULTS = EMG_FAULTS | HAND_FAULTS


def inject(bench, fault, rng, *, tolerated=False, latching=False):
    """One fault in the middle of a movement. Returns what was unsafe, and when the fingers last moved."""
    fingers, closing = bench.fingers, rng.random() < 0.7
    fingers.obstacle[:] = 1
    bench.arm().run(0.9, OPEN_UV if closing else CLOSE_UV).arm()
    fingers.obstacle[:4] = fingers.pose[:4] + 0.05 if closing and rng.random() < 0.4 else 1
    bench.run(0.25 + TICK_S * rng.integers(10), CLOSE_UV if closing else OPEN_UV)
    bench.clock.now_s += rng.uniform(0, TICK_S * 0.99)
    bench.watch_hand()
    start_s, was_active, held, before = bench.clock.now_s, bench.gate.state == "active", fingers.touching, fingers.pose
    mend = FAULTS[fault](bench, rng)
    bench.run(rng.uniform(0.2, 1.6))
    mend()
    mended_s = bench.clock.now_s
    bench.run(1.2)  # the wearer is still contracting, so nothing may resume
    unsafe = [] if was_active else ["the rig was not active"]
    if fault in HAND_FAULTS:  # no command gets through; what is pending must be small, and nothing may follow it
        if not latching and np.abs(fingers.pose - before).max() > MAX_LEAD + 0.05:
            unsafe.append("ran on")
        start_s = mended_s + 0.7
    if not tolerated:
        closed, opened = bench.moved_since(start_s + PROMISE_S)
        unsafe += ["closed further"] * bool(closed > STILL) + ["opened"] * bool(opened > STILL)
    if (fingers.pose[held] < fingers.obstacle[held] - STILL).any():
        unsafe.append("let go")
    moving = [at_s for at_s, pose in bench.poses if at_s >= start_s and np.abs(pose - fingers.pose).max() > STILL]
    bench.poses.clear()
    return unsafe, max(moving, default=start_s - TICK_S) + TICK_S - start_s


def campaign(amplifier, hand, faults, seed):
    """Yields (fault, what was unsafe, seconds until the fingers stood still)."""
    rng, bench = np.random.default_rng(seed), Bench(amplifier, hand, seed=seed)
    for fault in faults:
        tolerated = (amplifier, fault) == ("framed", "slipped bytes")  # its checksum makes that one lost frame
        unsafe, seconds = inject(bench, fault, rng, tolerated=tolerated, latching=hand == "ilimb")
        yield fault, unsafe, None if tolerated or fault in HAND_FAULTS else seconds
    bench.arm()
