"""Follows each guide from top to bottom in a copy of the source, with emulators in place of the devices.

The commands of a guide run in one shell. Only what would change this machine has a stand-in: `pip` resolves its
packages without installing them, `sudo` works in a scratch root, and `make` leaves its targets to CI.
"""

import contextlib
import itertools
import os
import platform
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import myoedge
from benchmarks.harness import ROOT
from myoedge.targets.emulators.base import rig_table, wearer_source
from myoedge.targets.emulators.hands.ability import Ability
from myoedge.targets.emulators.hands.servos.bridge import Bridge
from myoedge.targets.emulators.serving import EmulatorServer
from myoedge.targets.simulator import protocols
from myoedge.targets.simulator.body import Wearer
from tests.support import need, need_modules, reader
from tests.support.scratch import Scratch
from tests.support.tools import source_copy

GUIDES = [page for page in sorted((ROOT / "docs/guides").glob("*.md")) if "```sh" in page.read_text()]
STAND_INS = {
    "myoedge": f'PYTHONPATH={ROOT} exec {sys.executable} -P -m tests.support.reader "$@"',
    "make": f'grep -qx "make $1" {ROOT}/.ci/run && mkdir -p .venv/bin && touch .venv/bin/activate',
    "pip": f'{sys.executable} -m pip "$@" --dry-run >pip.log 2>&1 && ! grep "does not provide the extra" pip.log',
    "sudo": '[ "$1" != -u ] || shift 2\nexec env "$@"',
    "nano": 'cp rig.toml "$1"',
    "journalctl": f'[ "$1" != -u ] || [ -e "{ROOT}/deploy/$2.service" ]',
    "python3.11": f'exec {sys.executable} "$@" --machine {platform.machine()} --extras ""',
}


def script_of(page):
    lines = ["set -euxo pipefail"]
    for language, block in re.findall(r"(?ms)^```(\w+)\n(.*?)^```", page.read_text()):
        if saved := re.match(r"# Save this as (\S+)\.\n", block):
            lines.append(f"cat > {saved[1]} <<'END'\n{block}END")
        elif language == "python":
            lines.append(f"python - <<'END'\n{block}END")
        elif language == "sh":
            lines.append(block)
    return "\n".join(lines)


def ring(channels):
    return Wearer(1, grids=((1, 1),) * channels, rate_hz=1000.0)


def recorded(channels, labels, seconds):
    """Give a wearer's EMG with a label for each sample, as if they had been cued."""
    wearer = ring(channels)
    efforts = [np.full(3, reader.CUED_MVC[label]) for label in labels]
    emg = wearer.perform(
        lambda time_s: efforts[min(int(time_s / seconds), len(labels) - 1)], 1000 * seconds * len(labels)
    )
    return emg.emg, np.repeat(labels, 1000 * seconds)


def write_trial(path):
    emg_uv, labels = recorded(8, ["rest", "fist", "rest", "open"] * 3, 2)
    rows = np.column_stack([emg_uv.round(1), labels, 1 + np.arange(len(labels)) // 8000])
    header = ",".join([*(f"emg{n}" for n in range(1, 9)), "gesture", "repetition"])
    np.savetxt(path, rows, "%s", ",", header=header, comments="")


def write_model(path):
    myoedge.train(itertools.islice(protocols.session("force", ring(Bridge.channels), 1), 3), path)


@pytest.mark.lengthy
@pytest.mark.timeout(900)
@pytest.mark.parametrize("page", GUIDES, ids=lambda page: page.stem)
def test_every_command_of_the_guide_runs(page, tmp_path):
    need_modules("torch", "myoedge_example")
    need(platform.machine() in ("x86_64", "aarch64"), "a processor that bundles are built for")
    board, clone = Scratch(tmp_path), source_copy(tmp_path / "clone")
    for name, text in STAND_INS.items():
        board.stand_in(name, text)
    np.zeros(reader.EFFORTS).tofile(tmp_path / "efforts")
    efforts = reader.efforts_in(tmp_path / "efforts")
    arduino = Bridge(source=wearer_source(ring(Bridge.channels), lambda _: np.array(efforts)))
    for words, write in (("inspect trial.csv", write_trial), ("--add wearer.myo", write_model)):
        if words in page.read_text():  # The guide assumes that its reader has this file.
            write(clone / words.split()[1])

    script = re.sub(r"(?<![\w/])/(dev|etc|opt|var)/", rf"{board.root}/\1/", script_of(page))
    with contextlib.ExitStack() as stack:
        port, hand = (stack.enter_context(EmulatorServer(device)).settings["port"] for device in (arduino, Ability()))
        (named := Path(f"{board.root}/dev/serial/by-id")).mkdir(parents=True)
        (named / "YOUR-ARDUINO").symlink_to(port)
        state = board.root / "var/lib/myoedge" if page.stem == "deploy" else clone
        (clone / "rig.toml").write_text(
            f'model = "{state}/active.myo"\nprofiles = "{state}/profiles"\n'
            + rig_table("amplifier", {"kind": "bridge", "port": port} | Bridge.amplifier_settings)
            + rig_table("hand", {"kind": "ability", "port": hand})
        )
        environment = os.environ | board.environment | {"EFFORTS": str(tmp_path / "efforts")}
        done = subprocess.run(
            ["bash", "-c", script],
            cwd=clone,
            env=environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
    print(done.stdout)
    assert done.returncode == 0
