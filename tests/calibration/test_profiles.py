import itertools
import shutil
import subprocess
import sys

import numpy as np
import pytest

from benchmarks.harness import ROOT
from benchmarks.harness.virtual import level_model
from myoedge.calibration import adjusting
from myoedge.calibration.profiles import Profiles
from myoedge.calibration.records.wearers import Wearer
from myoedge.calibration.scores import Scores
from myoedge.edge.common.errors import InputError
from myoedge.edge.decoding.selfcheck import verified_pipeline
from myoedge.edge.model import modelfile
from myoedge.edge.recording import Recording

STEP = Recording(np.ones((50, 4), np.float32), 1000.0)
# Dies at the nth thing that it does to the file system.
KILLED = """
import os, signal, sys
from pathlib import Path
from tests.calibration.test_profiles import STEP, Profiles, Wearer, level_model
folder, left, model = Path(sys.argv[1]), int(sys.argv[2]), level_model(4, 1000.0, 3)
for left in range(left, 1000):
    if os.fork() == 0:
        def watch(event, arguments):
            global left
            if event in ("open", "os.rename", "os.mkdir", "os.remove") and (left := left - 1) < 0:
                os.kill(os.getpid(), signal.SIGKILL)
        sys.addaudithook(watch)
        Profiles(folder / "profiles", folder / "m.myo").accept(Wearer("", "A"), model, "calibration", [STEP] * 2)
        os._exit(0)
    print(os.wait()[1], flush=True)
    if not sys.stdin.readline():
        break
"""


@pytest.fixture
def profiles(tmp_path):
    modelfile.save(level_model(4, 1000.0), tmp_path / "m.myo")
    return Profiles(tmp_path / "profiles", tmp_path / "m.myo")


def active(profiles):
    model = profiles.active_model()
    verified_pipeline(model)
    return model.signal.warmup_steps


def test_every_calibration_is_kept_privately_and_rolls_back(profiles, tmp_path):
    hostile = "../../x\\<b>"
    for wearer, steps in ((hostile, 3), ("B", 4), (hostile, 5)):
        profiles.accept(Wearer("", wearer), level_model(4, 1000.0, steps), "calibration", [STEP], Scores(fit_s=1))
    history = profiles.history()
    assert [entry.kind for entry in history] == ["from the desktop", *["calibration"] * 3]
    assert len({entry.id[:8] for entry in history}) == 3 and history[-1].wearer == hostile
    assert profiles.roll_back() and active(profiles) == 3  # never B's, nor the desktop's
    with pytest.raises(InputError, match="No profile of this wearer"):
        profiles.roll_back()
    assert {path.name for path in tmp_path.iterdir()} == {"profiles", "m.myo"}
    assert not any(path.stat().st_mode & 0o077 for path in tmp_path.rglob("*"))
    with pytest.raises(InputError, match="no profile"):
        profiles.path("../m.myo")


def test_settings_are_bounded_and_stay_with_their_profile(profiles):
    profiles.adjust(adjusting.slider("gain", 2.0, "ring"))
    tuned = profiles.history()[0].id
    profiles.accept(Wearer("", "A"), level_model(4, 1000.0), "calibration", [])
    profiles.activate(tuned)
    assert [output.gain for output in profiles.active_model().outputs] == [1, 1, 2]
    for key, value in (("speed", 1.5), ("gain", float("nan")), ("name", 1)):
        with pytest.raises(InputError, match="out of range"):
            profiles.adjust(adjusting.slider(key, value, "ring"))


def test_a_profile_with_odd_scores_can_still_be_worn(profiles):
    profiles.accept(Wearer("", "A"), level_model(4, 1000.0), "calibration")
    identity = profiles.accept(Wearer("", "A"), level_model(4, 1000.0, 3), "calibration", [], Scores(noise_uv="low"))
    profiles.roll_back()
    profiles.activate(identity)
    assert active(profiles) == 3


def test_a_kill_at_any_point_leaves_a_whole_profile_active(profiles, tmp_path):
    command = [sys.executable, "-c", KILLED, tmp_path, "0"]
    with subprocess.Popen(
        command, cwd=ROOT, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, bufsize=1
    ) as child:
        seen = []
        while seen[-1:] != [3] and child.stdout.readline().strip() == "9":
            seen.append(active(profiles))
            assert all(verified_pipeline(profiles.model(entry.id)) for entry in profiles.history())
            for entry in profiles.history() if seen[-1] == 2 else ():  # or each try would have more to read
                shutil.rmtree(profiles.path(entry.id))
            child.stdin.write("\n")
        child.stdin.close()
    assert seen.count(2) > 15 and seen == sorted(seen) and active(profiles) == 3
    with profiles.changing():
        assert not list(profiles.folder.glob(".*"))


def test_a_full_disk_at_any_write_leaves_the_previous_profile(profiles, monkeypatch):
    for fails_at in itertools.count():
        writes = itertools.count()

        def fsync(_, writes=writes, fails_at=fails_at):
            if next(writes) == fails_at:
                raise OSError(28, "No space left on device")

        monkeypatch.setattr("os.fsync", fsync)
        monkeypatch.setattr("myoedge.edge.common.files.sync_folder", lambda _: None)
        try:
            profiles.accept(Wearer("", "A"), level_model(4, 1000.0, 3), "calibration", [STEP])
            break
        except InputError as error:
            assert "No space" in str(error) and active(profiles) == 2
    assert fails_at > 2 and active(profiles) == 3
