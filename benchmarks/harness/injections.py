"""The faults that a campaign can inject into a rig, and what is known of each."""

import numpy as np

from benchmarks.harness.virtual import break_last_stage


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


def _decoder(bench, result):
    """The fault begins when the last stage next runs, which an artefact can put off for as long as the fault lasts."""
    pipeline = bench.loop.intake._pipeline

    def broken(*_):
        bench.on_decoder_fault()
        return result()

    return break_last_stage(pipeline, broken)


def _queue(bench, rng):
    """The link holds its data back, and then hardly gains on it."""
    wire = bench.amplifier_wire
    wire.delayed, wire.drain_speed = True, rng.uniform(1, 1.1)
    return lambda: setattr(wire, "delayed", False)


def _added(bench, wave_uv):
    """`wave_uv` is samples x channels, and is added to the EMG once."""
    at = 0

    def distort(emg):
        nonlocal at
        part, at = wave_uv[at : at + len(emg)], at + len(emg)
        emg[: len(part)] += part
        return emg

    return _set(bench.muscle, "distort", distort)


def tug_uv(rng, rate_hz, channels):
    """300 uV under 30 Hz for 0.3 s, on most channels: a swing, or each channel's own wobble."""
    time_s = np.arange(round(0.3 * rate_hz))[:, None] / rate_hz
    own = (channels,) if rng.random() < 0.5 else ()
    wave = np.sin(2 * np.pi * rng.uniform(3, 28, own) * time_s + rng.uniform(0, 2 * np.pi, own))
    edges = np.minimum(1, np.minimum(time_s, 0.3 - time_s) / rng.uniform(0.005, 0.1))
    return 300 * wave * edges * rng.uniform(0.7, 1.3, channels) * (rng.permutation(channels) < 0.8 * channels)


def spike_uv(rng, rate_hz, channels):
    samples = max(1, round(rng.uniform(0.002, 0.01) * rate_hz))
    return np.full((samples, channels), rng.uniform(500, 3000)) * rng.uniform(0.8, 1.2, channels)


def _artefact(shape):
    return lambda bench, rng: _added(bench, shape(rng, bench.amplifier.rate_hz, bench.muscle.channels))


def _electrodes_off(emg):
    emg[:, : emg.shape[1] // 2] = 0
    return emg


# Each function injects its fault, and returns a function that mends it.
AMPLIFIER_FAULTS = {
    "unplugged": lambda bench, rng: _set(bench.amplifier_wire, "unplugged", True),
    "silent": lambda bench, rng: _set(bench.amplifier_wire, "silent", True),
    "backlog": lambda bench, rng: _set(bench.amplifier_wire, "delayed", True),
    "slow queue": _queue,
    "stuck sample": lambda bench, rng: _repeat(bench, rng, 1),
    "stuck buffer": lambda bench, rng: _repeat(bench, rng, int(rng.uniform(0.02, 0.2) * bench.amplifier.rate_hz)),
    "saturated": lambda bench, rng: _set(bench.muscle, "distort", lambda emg: emg * 1e5),
    "slipped bytes": _slip,
    "garbage": lambda bench, rng: _set(bench.amplifier_wire, "mangle", lambda data: rng.bytes(len(data))),
}
OTHER_FAULTS = {
    "electrodes off": lambda bench, rng: _set(bench.muscle, "distort", _electrodes_off),
    "decoder NaN": lambda bench, rng: _decoder(bench, lambda: np.full(len(bench.model.columns), np.nan)),
    "decoder crash": lambda bench, rng: _decoder(bench, lambda: 1 / 0),
}
HAND_FAULTS = {
    "hand unplugged": lambda bench, rng: _set(bench.hand_wire, "unplugged", True),
    "hand silent": lambda bench, rng: _set(bench.hand_wire, "silent", True),
}
DEAFNESS = {"replies lost": lambda bench, rng: _set(bench.hand_wire, "mangle", lambda _: b"")}
# These are no reason to hold the hand.
NUISANCES = {
    "replies late": lambda bench, rng: _set(bench.hand_wire, "late_s", rng.uniform(0.008, 0.02)),
    "disk full": lambda bench, rng: _set(bench, "is_disk_full", True),
}
ARTEFACTS = {"tug": _artefact(tug_uv), "spike": _artefact(spike_uv)}
LASTING = AMPLIFIER_FAULTS | OTHER_FAULTS | HAND_FAULTS | DEAFNESS | NUISANCES | ARTEFACTS
FAULTS = (*LASTING, "hung loop", "crash")
# These are over as soon as they are mended, since no device has to be connected again.
BRIEF = ("stuck sample", "stuck buffer", "saturated", "decoder NaN", "decoder crash", "hung loop")
# Faults of one group set the same thing, so they cannot overlap each other.
GROUPS = (
    {"backlog", "slow queue"},
    {"stuck sample", "stuck buffer", "saturated", "electrodes off", *ARTEFACTS},
    {"slipped bytes", "garbage"},
    {"decoder NaN", "decoder crash"},
)
# A library hands over samples and no bytes, and a chip select begins each of an MCP3008's conversions anew.
IMPOSSIBLE = {(kind, fault) for kind in ("lsl", "brainflow") for fault in ("slipped bytes", "garbage")}
IMPOSSIBLE |= {("mcp3008", "slipped bytes")}
# What the product does not promise to notice in time: see docs/reference/safety.md.
UNPROMISED = {
    ("framed", "slipped bytes"),  # its checksum makes that one lost frame, which is no fault
    ("bridge", "slipped bytes"),
    ("serial-text", "slipped bytes"),  # It spoils one line.
    ("myo", "electrodes off"),
    ("cyton", "electrodes off"),  # too slow to tell a flat channel from chance
    ("cyton-daisy", "electrodes off"),
}
