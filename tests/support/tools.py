"""Builds the project from a copy of its source."""

import os
import shutil
import subprocess
import sys

from benchmarks.harness import ROOT
from tests.support import need, need_modules


def source_copy(folder):
    """The files that a clone would have, so that a build leaves nothing in the checkout."""
    need(shutil.which("git") and (ROOT / ".git").exists(), "a git checkout")
    names = subprocess.check_output(["git", "ls-files", "-z", "-co", "--exclude-standard"], cwd=ROOT, text=True)
    for name in filter(lambda name: (ROOT / name).is_file(), names.split("\0")):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, folder / name)
    return folder


def build_wheel(source, folder, **environment):
    need_modules("build")
    command = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", folder, source]
    subprocess.run(command, env=os.environ | environment, check=True, capture_output=True)
    (wheel,) = folder.glob("*.whl")
    return wheel


def quick_compiler(folder):
    """For the environment of a build whose speed does not matter. The last -O wins."""
    (script := folder / "quick-cc").write_text('#!/bin/sh\nexec cc "$@" -O0\n')
    script.chmod(0o755)
    return {"CC": str(script)}
