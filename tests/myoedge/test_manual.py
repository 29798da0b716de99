"""The README's commands run, and the manual's commands and links are real."""

import functools
import glob
import re
import shlex
import textwrap
from pathlib import Path

import numpy as np
import pytest

import myoedge
from benchmarks.harness import ROOT
from myoedge import cli as command_line
from myoedge.edge.recording import recordingfile
from myoedge.targets.simulator import protocols
from myoedge.targets.simulator.body import Wearer

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def commands(page):
    text = page.read_text().replace("\\\n", " ")
    return [
        shlex.split(line, comments=True)[1:]
        for line in re.findall(r"(?m)^ *(myoedge [a-z]+\b.*)$", "".join(text.split("```")[1::2]))
    ]


@pytest.mark.lengthy
def test_the_readmes_commands_run(cli, monkeypatch):
    small = functools.partial(Wearer, grids=((8, 4), (8, 4)), rate_hz=1024.0)
    monkeypatch.setattr("myoedge.cli.commands.desktop.simulate.Wearer", small)
    trials = protocols.trials
    monkeypatch.setattr(protocols, "trials", lambda *given: trials(*given)[:3] + trials(*given)[12:14])
    found = commands(PAGES[0])
    assert len(found) >= 5
    for words in found:
        words = [name for word in words for name in sorted(glob.glob(word)) or [word]]
        cli(*words, *{"demo": ["--seconds", 1], "bench": ["--seconds", 0.1]}.get(words[0], []))
    code = PAGES[0].read_text().split("```python")[1].split("```")[0]
    exec(code, names := {})
    assert names["forces"].shape[1] == 3


def test_the_python_apis_examples_run(cli, force):
    recordingfile.save(force[0], Path("trial.npz"))
    np.savetxt("trial.csv", force[0].emg[:100, :2], delimiter=",")
    for name in ("read", "train", "Decoder"):
        example = textwrap.dedent(getattr(myoedge, name).__doc__.split("Example:")[1])
        exec(example, {"myoedge": myoedge, "numpy": np})
    printed = cli.capsys.readouterr().out
    assert "(100, 2)" in printed and "('index',)" in printed and "{'index': " in printed


@pytest.mark.lengthy
def test_make_demos_command_decodes_the_simulated_wearer(cli):
    found = cli.json("demo", "--seconds", 7)
    assert found["simulated"] and found["updates"] > 50 and max(found["rmse_percent_mvc"].values()) < 10


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_commands_parse_and_links_lead_somewhere(page):
    assert all(command_line._parser(words[0]).parse_args(words).run for words in commands(page))
    links = re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    assert [link for link in links if not (page.parent / link).exists()] == []
