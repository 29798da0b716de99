"""The drivers on the real pylsl, BrainFlow and MindRove. LSL runs where there is no network but loopback."""

import contextlib
import shutil
import subprocess
import sys

import numpy as np
import pytest

from benchmarks.harness import ROOT
from benchmarks.harness.live import until
from benchmarks.harness.virtual import table
from myoedge.edge.common.errors import InputError
from myoedge.targets import catalog
from myoedge.targets.amplifiers.base import ModelNeeds
from myoedge.targets.amplifiers.lsl import Gaps
from myoedge.targets.transport.links import Ports
from tests.support import need, need_modules

ISOLATED = ["unshare", "--map-root-user", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]


@pytest.mark.lengthy
def test_lsl():
    need_modules("pylsl")
    can_isolate = shutil.which("unshare") and subprocess.run([*ISOLATED, "true"], capture_output=True).returncode == 0
    need(can_isolate, "unshare and ip, and the right to make a network namespace")
    words = [sys.executable, "-m", "tests.targets.amplifiers.with_lsl"]
    done = subprocess.run([*ISOLATED, *words], cwd=ROOT, capture_output=True, text=True, timeout=200)
    assert done.returncode == 0, done.stderr


def test_stamps_that_jitter_show_no_loss_and_a_gap_among_them_is_counted():
    gaps, rng = Gaps(1000), np.random.default_rng(0)
    late_s = rng.uniform(0, 0.03, 300) * (np.arange(300) % 3 > 0)
    lost = [gaps.lost(0.02 * n + late_s[n] + 0.08 * (n >= 200), 20) for n in range(300)]
    assert not any(lost[:200]) and sum(lost) == 80


@pytest.mark.parametrize("library", ["brainflow", "mindrove"])
def test_a_board_that_plays_a_file_gives_its_emg_and_counts_what_it_skips(tmp_path, library):
    need_modules(library)
    keys = {"kind": "brainflow", "library": library, "board": "playback-file", "master_board": -1, "rate_hz": 500}
    section = table(keys | {"file": str(tmp_path / "take.tsv"), "channels": [2, 1]})
    amplifier = catalog.amplifier(section)(section, ModelNeeds(), Ports())
    described = amplifier._library.BoardShim.get_board_descr(-1)
    numbers = np.delete(np.arange(600), [300, 301, 302])
    rows = np.zeros((len(numbers), described["num_rows"]))
    rows[:, [0, 1, 2, described["timestamp_channel"]]] = np.c_[numbers % 256, numbers, -numbers, numbers / 500]
    np.savetxt(tmp_path / "take.tsv", rows, "%f", "\t")
    blocks = []
    with contextlib.closing(amplifier):
        amplifier.open()
        until(lambda: blocks.append(amplifier.read()) or sum(len(block.emg) for block in blocks) == len(numbers))
    assert np.vstack([block.emg for block in blocks]).tolist() == np.c_[-numbers, numbers].tolist()
    assert sum(block.lost for block in blocks) <= 3  # The clock bounds the count, and this one is a real clock.


def test_mindroves_armband_is_described_without_being_opened_and_a_wrong_board_is_explained():
    need_modules("mindrove")
    section = table({"kind": "brainflow", "library": "mindrove", "board": "mindrove-wifi"})
    amplifier = catalog.amplifier(section)(section, ModelNeeds(), Ports())
    assert (amplifier.channels, amplifier.rate_hz) == (8, 500)
    with pytest.raises(InputError, match=r"`board` is 'myo'; set it to one of .*mindrove_wifi"):
        type(amplifier)(section.changed(board="myo"), ModelNeeds(), Ports())
