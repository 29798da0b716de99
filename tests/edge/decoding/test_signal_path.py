import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal as scipy

from myoedge.edge import kernels
from myoedge.edge.decoding.pipeline import Pipeline
from myoedge.edge.kernels import reference
from myoedge.edge.model import Signal, StageSpec
from tests.support import need

RMS = StageSpec("rms", "rms", ("energy", "count"), {"steps": 5})


def noise(samples, channels, seed=0):
    return np.random.default_rng(seed).normal(0, 50, (samples, channels)).astype(np.float32)


def rms(signal, emg, cuts=()):
    pipeline = Pipeline(signal, [RMS])
    return np.vstack([pipeline.push(part, None, signal.channels) for part in np.split(emg, sorted(cuts))])


@pytest.mark.parametrize(("rate_hz", "notch_hz"), [(2048, (50,)), (2000, (60,)), (200, ()), (10240, (50, 100, 150))])
def test_matches_scipy(rate_hz, notch_hz):
    emg = (
        noise(3 * rate_hz, 13) + np.float32(200) * np.sin(np.arange(3 * rate_hz) * 314.16 / rate_hz, dtype="f")[:, None]
    )
    sections = [scipy.butter(4, 10, "highpass", fs=rate_hz, output="sos")]
    sections += [scipy.tf2sos(*scipy.iirnotch(hz, 30, rate_hz)) for hz in notch_hz]
    filtered = scipy.sosfilt(np.vstack(sections), emg.astype(float) - emg[0], axis=0)
    edges = [n * rate_hz // 10 for n in range(31)]
    expected = [np.sqrt((filtered[a:b] ** 2).mean(axis=0)) for a, b in zip(edges, edges[5:], strict=False)]
    np.testing.assert_allclose(rms(Signal(13, rate_hz, 0.1, 5, 10.0, notch_hz), emg), expected, rtol=2e-3)


@given(st.lists(st.integers(0, 1500), max_size=12), st.integers(1, 21))
def test_chunking_changes_nothing(cuts, channels):
    signal, emg = Signal(channels, 2048, 0.1, 5, 10.0, (50,)), noise(1500, channels)
    emg[300, 0] = np.nan
    np.testing.assert_array_equal(rms(signal, emg, cuts), rms(signal, emg))


@pytest.mark.parametrize(("highpass_hz", "notches"), [(None, 0), (10.0, 0), (10.0, 1), (10.0, 6)])
@given(channels=st.integers(1, 29), cuts=st.lists(st.integers(0, 90), max_size=4))
def test_c_and_numpy_agree_to_the_bit(monkeypatch, highpass_hz, notches, channels, cuts):
    need(kernels.active is not reference, "the C kernels")
    signal = Signal(channels, 800, 0.1, 1, highpass_hz, tuple(50.0 * (n + 1) for n in range(notches)))
    emg = noise(250, channels) + np.float32(3000)
    emg[100, -1] = np.inf
    native = rms(signal, emg, cuts)
    with monkeypatch.context() as patch:
        patch.setattr(kernels, "active", reference)
        np.testing.assert_array_equal(native, rms(signal, emg))


def test_updates_do_not_drift():
    pipeline = Pipeline(Signal(1, 2048, 0.1), [RMS])
    ends = [pipeline.front.samples for _ in pipeline.updates(noise(2048 * 600, 1))]
    assert ends[:5] == [204, 409, 614, 819, 1024]
    assert (len(ends), ends[-1]) == (6000, 2048 * 600)


def test_a_large_offset_causes_no_transient():
    signal, emg = Signal(4, 2048, 0.1, 1, 10.0, (50,)), np.round(noise(2048, 4))
    np.testing.assert_array_equal(rms(signal, emg + np.float32(180_000)), rms(signal, emg))


def test_an_hour_and_a_huge_artefact_leave_no_trace():
    signal, second = Signal(2, 2048, 0.1, 5, 10.0, (50,)), noise(2048, 2)
    worn = Pipeline(signal, [RMS])
    worn.push(second * np.float32(1e7), None, 2)
    for _ in range(3600):
        last = worn.push(second, None, 2)
    np.testing.assert_allclose(last, rms(signal, np.tile(second, (4, 1)))[-10:], rtol=1e-4)


def test_a_channel_recovers_from_a_gap():
    emg = noise(4096, 2)
    emg[1500:1510, 1] = np.nan
    result = rms(Signal(2, 2048, 0.1, 5), emg)
    assert np.isfinite(result[:, 0]).all()
    assert [(bad, len(list(run))) for bad, run in itertools.groupby(np.isnan(result[:, 1]))] == [(0, 3), (1, 5), (0, 8)]
