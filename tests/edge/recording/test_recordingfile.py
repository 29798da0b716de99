import numpy as np
import pytest

import myoedge
from myoedge.edge.common.errors import InputError
from myoedge.edge.decoding.pipeline import Pipeline
from myoedge.edge.model import Signal, StageSpec
from myoedge.edge.recording import recordingfile
from myoedge.training.data.dataset import trace

EMG = np.random.default_rng(0).normal(0, 20, (300_000, 4)).astype(np.float32)


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
@pytest.mark.parametrize("layout", [np.asarray, np.asfortranarray, lambda x: x.astype(">f8")])
def test_large_files_decode_alike_however_they_are_stored(tmp_path, save, layout):
    save(tmp_path / "r.npz", x=np.zeros(1, "u1"), emg=layout(EMG), rate_hz=1000)  # `x` puts the EMG at an odd address
    recording = recordingfile.load(tmp_path / "r.npz")
    pipeline = Pipeline(Signal(4, 1000, 0.1), [StageSpec("rms", "rms", ("energy", "count"), {"steps": 1})])
    expected = pipeline.push(EMG, None, 4)
    np.testing.assert_array_equal(trace(pipeline, recording, ["rms"])[1]["rms"], expected)


def test_a_recording_comes_back_whole(tmp_path, force):
    recordingfile.save(force[0], tmp_path / "r.npz")
    found = myoedge.read(tmp_path / "r.npz")
    for key in ("emg", "force", "repetition", "discharges", "grids", "fingers", "intended", "rate_hz"):
        np.testing.assert_array_equal(getattr(found, key), getattr(force[0], key))


def test_slower_acceleration_is_held_and_never_looks_ahead(tmp_path):
    np.savez(tmp_path / "r.npz", emg=EMG[:8], rate_hz=1000, acc=[[1], [2]], acc_rate_hz=250)
    assert recordingfile.load(tmp_path / "r.npz").acc[:, 0].tolist() == [1, 1, 1, 1, 2, 2, 2, 2]


@pytest.mark.parametrize(
    ("arrays", "words"),
    [
        ({"fingers": np.array(["a"], object)}, "pickled"),
        ({"rate_hz": 0}, "rate is 0"),
        ({"grids": [[3, 3]]}, "grids do not add up"),
        ({"force": np.zeros((5, 2))}, "`force` does not have"),
        ({"force": np.zeros((10, 2)), "fingers": ["a", "a"]}, "its own name"),
        ({"gesture": np.full(10, 0.5)}, "whole number"),
        ({"emg": EMG[:9000].T}, "samples x channels"),
        ({"version": 2}, "newer"),
    ],
)
def test_bad_recordings_are_named(tmp_path, arrays, words):
    np.savez(tmp_path / "r.npz", **({"emg": EMG[:10], "rate_hz": 1000} | arrays))
    with pytest.raises(InputError, match=f"r.npz.*{words}"):
        recordingfile.load(tmp_path / "r.npz")


def test_damage_deep_in_a_mapped_array_is_noticed(tmp_path):
    np.savez(path := tmp_path / "r.npz", emg=EMG, rate_hz=1000)
    data = bytearray(path.read_bytes())
    data[3_000_000] ^= 1
    path.write_bytes(data)
    with pytest.raises(InputError, match="CRC"):
        recordingfile.load(path)


def test_wraps_is_kept_and_makes_one_ring_of_channels_without_grids(tmp_path):
    np.savez(tmp_path / "r.npz", emg=np.ones((9, 8)), rate_hz=200, wraps=True)
    recordingfile.save(recordingfile.load(tmp_path / "r.npz"), tmp_path / "r.npz")
    found = recordingfile.load(tmp_path / "r.npz")
    assert found.wraps and found.grids == ((8, 1),)


@pytest.mark.parametrize("key", ["wraps", "envelope", "simulated"])
@pytest.mark.parametrize("value", ["false", [True, False]])
def test_a_flag_that_is_neither_true_nor_false_is_refused(tmp_path, key, value):
    np.savez(tmp_path / "r.npz", emg=np.ones((9, 8)), rate_hz=200, **{key: value})
    with pytest.raises(ValueError, match=key):
        recordingfile.load(tmp_path / "r.npz")
