"""What a wheel puts on a user's machine. `.ci/check-install` goes on to real environments, and to an upgrade."""

import os
import subprocess
import sys
import zipfile

import pytest

from tests.support import FIXTURES, need_modules
from tests.support.tools import build_wheel, quick_compiler, source_copy

OLD_NAMES = ("edge", "export", "targets", "training", "calibration")
IMPORT_ALL = """
import importlib, pkgutil, sys, myoedge
assert myoedge.__file__.startswith(sys.argv[1])
for module in pkgutil.walk_packages(myoedge.__path__, "myoedge."):
    if module.name != "myoedge.__main__":
        importlib.import_module(module.name)
"""


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """A wheel, unpacked. Its source has no links, and has the leftovers of a build of the first release."""
    folder = tmp_path_factory.mktemp("wheel")
    source = source_copy(folder / "source")
    subprocess.run([sys.executable, "setup.py", "-q", "build_py"], cwd=source, check=True, capture_output=True)
    (built,) = source.glob("build/lib*")
    for name in (*OLD_NAMES, "myoedge/commands"):
        (built / name).mkdir()
        (built / name / "__init__.py").touch()
    zipfile.ZipFile(build_wheel(source, folder, **quick_compiler(folder))).extractall(folder / "site")
    return folder / "site"


def test_only_todays_modules_are_installed_and_all_under_one_name(site):
    assert [path.name for path in site.iterdir() if path.suffix != ".dist-info"] == ["myoedge"]
    assert not (site / "myoedge/commands").exists()


@pytest.mark.lengthy
def test_it_works_beside_a_users_own_files_of_the_old_names(site, tmp_path):
    need_modules("torch")
    for name in (*OLD_NAMES, "readers"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('the decoy was imported')")
    predict = ["-m", "myoedge", "predict", FIXTURES / "model-1.myo", FIXTURES / "recording-1.npz", "-o", "out.csv"]
    for words in (["-c", IMPORT_ALL, site], predict):
        subprocess.run([sys.executable, *words], cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(site)}, check=True)
    assert (tmp_path / "out.csv").read_text().startswith("time_s,index")


def test_a_folder_called_myoedge_does_not_hide_this_install(tmp_path):
    """Such as a clone, or the __pycache__ that the first release leaves in one."""
    (tmp_path / "myoedge").mkdir()
    subprocess.run([sys.executable, "-c", "from myoedge import Decoder"], cwd=tmp_path, check=True)
