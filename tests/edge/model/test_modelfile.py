import copy
import hashlib
import json
import shutil
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.harness.virtual import level_model
from myoedge.cli import describe
from myoedge.edge.common.errors import InputError
from myoedge.edge.common.files import atomic_file, atomic_folder
from myoedge.edge.decoding.selfcheck import verified_pipeline
from myoedge.edge.model import modelfile
from tests.support import FIXTURES, spoil


@pytest.fixture
def path(tmp_path):
    modelfile.save(level_model(4, 1000.0), tmp_path / "m.myo")
    return tmp_path / "m.myo"


def rewrite(path, change, *, resign):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    manifest = json.loads(members["manifest.json"])
    change(manifest, members)
    members["manifest.json"] = json.dumps(manifest, indent=1).encode()
    if resign:
        members["manifest.sha256"] = hashlib.sha256(members["manifest.json"]).hexdigest()
    with zipfile.ZipFile(changed := path.with_name("changed.myo"), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return changed


def test_a_model_comes_back_the_same(path):
    modelfile.save(modelfile.load(rewrite(path, lambda *_: None, resign=False)), again := path.with_name("again.myo"))
    assert again.read_bytes() == path.read_bytes()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda manifest, _: manifest.update(version=99), "newer .* upgrade"),
        (lambda manifest, _: manifest["signal"].update(rate_hz=999.0), "manifest does not match"),
        (lambda _, members: members.update({"checks/emg.npy": members["checks/emg.npy"][:-1] + b"!"}), "checksum"),
        (lambda _, members: members.update({"padding": bytes(20_000_000)}), "absurd size"),
    ],
)
def test_an_altered_or_newer_model_is_refused(path, change, words):
    with pytest.raises(InputError, match=f"changed.myo.*{words}"):
        modelfile.load(rewrite(path, change, resign=False))


@given(st.integers(0, 10**6), st.integers(1, 255), st.booleans())
def test_damage_is_refused_or_changes_nothing(path, place, mask, cut):
    data, damaged = bytearray(path.read_bytes()), path.with_name("damaged.myo")
    data[place % len(data)] ^= mask
    damaged.write_bytes(data[: place % len(data)] if cut else data)
    try:
        modelfile.save(modelfile.load(damaged), damaged)
    except InputError as error:
        assert "damaged.myo" in str(error)
    else:
        assert damaged.read_bytes() == path.read_bytes()


@pytest.mark.parametrize("name", ["model-1.myo", "model-1-deep-forest.myo"])
@settings(max_examples=100)
@given(data=st.data())
def test_a_resigned_manifest_with_any_value_runs_or_is_refused_in_words(path, name, data):
    shutil.copy(FIXTURES / name, path)
    try:
        model = modelfile.load(rewrite(path, lambda manifest, _: spoil(manifest, data), resign=True))
        pipeline = verified_pipeline(model)
    except InputError as error:
        assert "changed.myo" in str(error)
    else:
        assert pipeline.push(np.ones((1000, 8), np.float32), None, 3).shape[1] == 3
        assert 0 <= model.signal.tolerated_bad <= 0.25
        describe.model(model)


@pytest.mark.parametrize(
    "signal",
    [{"tolerated_bad": 1}, {"tolerated_bad": float("nan")}, {"frozen_s": 5}, {"unused": [0, 1, 2, 3]}],
)
def test_a_model_cannot_switch_the_signal_checks_off(path, signal):
    with pytest.raises(InputError, match=r"changed\.myo"):
        modelfile.load(rewrite(path, lambda manifest, _: manifest["signal"].update(signal), resign=True))


def test_check_inputs_catch_a_model_that_computes_something_else(forest):
    wrong = copy.deepcopy(forest)
    wrong.stages[0].params["steps"] = 1
    with pytest.raises(InputError, match="self-check"):
        verified_pipeline(wrong)


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    (path := tmp_path / "kept").write_text("old")
    with pytest.raises(InputError, match="No space"), atomic_file(path) as file:
        file.write(b"new")
        raise OSError(28, "No space left on device")
    with pytest.raises(KeyboardInterrupt), atomic_folder(tmp_path / "folder") as folder:
        (folder / "part").touch()
        raise KeyboardInterrupt
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("kept", "old")]
