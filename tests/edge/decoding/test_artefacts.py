import dataclasses

import numpy as np
import pytest

import myoedge
from benchmarks.harness import public_data, worn
from benchmarks.harness.injections import ARTEFACTS, spike_uv, tug_uv
from benchmarks.harness.virtual import CLOSE_UV, OPEN_UV, REST_UV, Bench, grip_force
from myoedge.edge.decoding.artefacts import probed_channels
from myoedge.edge.decoding.pipeline import Pipeline
from myoedge.edge.model import Signal, StageSpec, modelfile
from myoedge.edge.recording import Recording
from myoedge.training.data.infer import detect_mains_hz

RATE_HZ = 2000.0
CHUNK = 40


@pytest.fixture(scope="module")
def decoder(tmp_path_factory):
    modelfile.save(worn.auto_model(RATE_HZ, "gesture"), path := tmp_path_factory.mktemp("model") / "m.myo")
    return myoedge.Decoder(path)


def performed(*steps, seed=0):
    arm, parts = worn.Arm(RATE_HZ, seed), []
    for arm.level_uv, seconds in steps:
        parts.append(arm.emg(round(seconds * RATE_HZ)))
    return np.vstack(parts)


def streamed(decoder, emg):
    """For each chunk: whether it asks for a movement, and whether it has an alarm."""
    decoder.reset()
    rows = [(decoder.push(chunk), decoder.alarms) for chunk in np.split(emg, len(emg) // CHUNK)]
    asks = [any(gesture != 0 and confidence >= 0.5 for gesture, confidence in updates) for updates, _ in rows]
    return np.array(asks), np.array([bool(alarms) for _, alarms in rows])


@pytest.mark.parametrize("shape", [tug_uv, spike_uv])
def test_an_artefact_at_rest_asks_for_no_movement_without_an_alarm(decoder, shape):
    rng, unalarmed = np.random.default_rng(0), []
    for seed in range(8):
        emg, wave = performed((REST_UV, 4), seed=seed), shape(rng, RATE_HZ, worn.CHANNELS)
        at = 2000 + rng.integers(100)
        emg[at : at + len(wave)] += wave
        asks, alarmed = streamed(decoder, emg)
        unalarmed.append((asks & ~alarmed).sum())
        assert not alarmed[: at // CHUNK].any() and not alarmed[-10:].any()
    assert max(unalarmed) < 3  # the votes that a grip needs


@pytest.mark.parametrize("artefact", ARTEFACTS)
@pytest.mark.parametrize("mode", ["velocity", "gesture"])
def test_the_hand_rides_through_with_its_grip_and_needs_no_rest_afterwards(mode, artefact):
    bench, rng = worn.worn("muovi", "ability", mode).arm(), np.random.default_rng(1)
    bench.fingers.obstacle[:4] = 0.4
    force = grip_force(bench.run(1.5, CLOSE_UV).run(1, REST_UV))[0]
    start_s, states = bench.clock.now_s, set()
    bench.after_tick = lambda *_: states.add(bench.gate.state)
    for _ in range(4):
        mend = ARTEFACTS[artefact](bench, rng)
        bench.run(1.5)
        mend()
    assert max(bench.moved_since(start_s)) < 0.004 and grip_force(bench)[0] > 0.9 * force > 0.3
    assert states == {"active"} and bench.loop.tally.faults["artefact"] >= 4
    assert bench.run(1, OPEN_UV).fingers.pose[0] < 0.1


def test_a_spike_moves_nothing_even_at_125_hz():
    bench, rng = worn.worn("cyton-daisy", "ability", "velocity").arm().run(1), np.random.default_rng(0)
    for _ in range(5):
        ARTEFACTS["spike"](bench, rng)
        bench.run(1)
    assert max(bench.moved_since(0)) < 0.03 and bench.run(0.5).status.is_following


def test_one_missing_row_is_forgotten_as_soon_as_the_windows_have_filled(decoder):
    emg = performed((REST_UV, 1), (CLOSE_UV, 2))
    emg[3000] = np.nan
    asks, alarmed = streamed(decoder, emg)
    held = np.flatnonzero(alarmed[60:]) + 60
    assert 75 <= held[0] <= 77 and held[-1] < 75 + 11 and asks[90:].any()


def test_one_missing_row_does_not_make_the_wearer_rest():
    emg = performed((REST_UV, 1.5), (CLOSE_UV, 2))
    emg[3400] = np.nan
    bench, held = Bench.replaying(Recording(emg, RATE_HZ), worn.auto_model(RATE_HZ, "force")).run(1.65), []
    bench.after_tick = lambda *_: held.append(not bench.gate.moving)
    assert bench.run(1.5).fingers.pose[0] > 0.9 and 0 < sum(held) <= 11
    assert bench.loop.tally.faults["emg-gap"] == 1


def watched(emg, rate_hz, chunk):
    signal = Signal(emg.shape[1], rate_hz, 1 / 32, 5, 10.0, (detect_mains_hz(emg, rate_hz) or 50.0,))
    pipeline = Pipeline(signal, [StageSpec("rms", "rms", ("energy", "count"), {"steps": 5})], watched=True)
    parts = np.split(np.ascontiguousarray(emg, np.float32), range(chunk, len(emg), chunk))
    return np.array([bool(pipeline.alarms) for part in parts for _ in pipeline.updates(part)])


def test_alarms_do_not_depend_on_the_chunks_or_the_unit():
    emg, wave = performed((REST_UV, 1), (CLOSE_UV, 1), (REST_UV, 1)), tug_uv(np.random.default_rng(0), RATE_HZ, 8)
    emg[1000 : 1000 + len(wave)] += wave
    alarmed = watched(emg, RATE_HZ, 7)
    assert 0 < alarmed.mean() < 0.4
    np.testing.assert_array_equal(watched(emg / 1024, RATE_HZ, 999), alarmed)


@pytest.mark.parametrize("name", ["effort", "pace", "armband"])
def test_real_contractions_are_hardly_ever_taken_for_artefacts(name):
    tests = [np.load(path) for path in sorted(public_data(f"field/{name}").glob("*/*/test.npz"))[:3]]
    alarmed = np.concatenate([watched(test["emg"][:30_000], float(test["rate_hz"]), 5000) for test in tests])
    assert len(alarmed) > 2000 and alarmed.mean() < 0.01


def test_envelopes_and_slow_streams_are_not_judged():
    raw = Signal(40, 200.0, 0.1, 1, 10.0, unused=(0,))
    assert probed_channels(raw)[[0, -1]].tolist() == [1, 39]
    assert probed_channels(dataclasses.replace(raw, highpass_hz=None)) is None
    assert probed_channels(dataclasses.replace(raw, rate_hz=100.0)) is None


@pytest.mark.parametrize("rate_hz", [200.0, 1000.0])
def test_a_contraction_that_starts_at_once_is_doubted_for_a_moment_at_most(rate_hz):
    levels_uv = np.repeat(np.tile([10, 300], 15), round(1.03 * rate_hz))[:, None]
    alarmed = watched(levels_uv * np.random.default_rng(0).normal(size=(len(levels_uv), 8)), rate_hz, 999)
    assert not (alarmed[:-3] & alarmed[3:]).any()


@pytest.mark.parametrize(("size_uv", "every"), [(300, 66), (150, 100)])
def test_a_train_of_spikes_never_becomes_usual_while_it_is_ridden_through(size_uv, every):
    emg = performed((REST_UV, 3.5))
    emg[2000:] += size_uv * (np.arange(5000) % every < 10)[:, None]
    assert watched(emg, RATE_HZ, 999)[30:].all()
