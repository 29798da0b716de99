"""The manual's commands, links and generated parts are real. test_guides.py follows the guides."""

import json
import re
import shlex
import subprocess
import textwrap
from pathlib import Path

import numpy as np
import pytest

import myoedge
from benchmarks.harness import ROOT
from myoedge import cli as command_line
from myoedge.edge.recording import recordingfile
from scripts import commands
from tests.support import need, need_modules

README = ROOT / "README.md"
PAGES = [README, *sorted((ROOT / "docs").rglob("*.md"))]


def shell_lines(page):
    blocks = re.findall(r"(?ms)^```sh\n(.*?)^```", page.read_text().replace("\\\n", " "))
    return [shlex.split(line.partition(">>")[0], comments=True) for line in "".join(blocks).splitlines()]


def test_the_python_apis_examples_run(cli, force):
    recordingfile.save(force[0], Path("trial.npz"))
    np.savetxt("trial.csv", force[0].emg[:100, :2], delimiter=",")
    for name in ("read", "train", "Decoder"):
        example = textwrap.dedent(getattr(myoedge, name).__doc__.split("Example:")[1])
        exec(example, {"myoedge": myoedge, "numpy": np})
    printed = cli.capsys.readouterr().out
    assert "(100, 2)" in printed and "('index',)" in printed and "{'index': " in printed


@pytest.mark.lengthy
def test_make_demos_command_decodes_the_simulated_wearer_and_says_what_to_try_next(cli):
    code, out, err = cli.run("demo", "--seconds", 7, "--json")
    found = json.loads(out)
    assert code == 0 and found["simulated"] and found["updates"] > 50 and max(found["rmse_percent_mvc"].values()) < 10
    assert "myoedge demo --page" in err


def test_ci_runs_the_readmes_commands():
    run_by_ci = [line.split() for line in (ROOT / ".ci/run").read_text().splitlines()]
    assert shell_lines(README) and [words for words in shell_lines(README) if words not in run_by_ci] == []


def test_every_command_in_the_manual_parses():
    found = [words[1:] for page in PAGES for words in shell_lines(page) if words[:1] == ["myoedge"]]
    assert len(found) > 50 and all(command_line._parser(words[0]).parse_args(words).run for words in found)


def test_every_page_that_the_readme_or_the_source_names_exists():
    """MkDocs checks the links within docs/."""
    need((ROOT / ".git").exists(), "a git checkout")
    search = ["git", "grep", "-ohE", r"docs/[a-z/-]+\.(md|gif|png)", "--", ".", ":!tests/fixtures"]
    named = set(subprocess.check_output(search, cwd=ROOT, text=True).split())
    assert len(named) > 20 and [name for name in named if not (ROOT / name).exists()] == []


def test_the_commands_reference_is_what_help_prints():
    """`make generated` brings the page up to date."""
    assert commands.PAGE.read_text() == commands.page()


@pytest.mark.lengthy
def test_in_the_readmes_picture_the_hand_pinches_and_makes_a_fist(tmp_path):
    need_modules("matplotlib")
    from scripts import picture

    recording, rehearsal = picture.rehearsed(tmp_path)
    index, little = rehearsal.poses[:, 0], rehearsal.poses[:, 3]
    assert (index - little).max() > 0.25 and little.max() > 0.8 and rehearsal.poses[-1, :4].max() < 0.1
    assert picture.frame(recording, rehearsal, 2.0).tobytes() != picture.frame(recording, rehearsal, 9.0).tobytes()
