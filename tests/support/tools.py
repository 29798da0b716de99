"""Where `.ci/run` puts the tools that users may lack."""

import os
from pathlib import Path

from tests.support import ROOT, need

TOOLS = Path(os.environ.get("MYOEDGE_TOOLS", ROOT / ".cache"))


def deep_forest_python():
    python = TOOLS / "deep-forest" / "bin" / "python"
    need(python.exists(), "the deep-forest package under Python 3.9 (.ci/tools deep-forest)")
    return python
