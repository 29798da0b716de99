import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from myoedge.edge import kernels
from myoedge.edge.kernels import reference
from tests.support import need, twins


@pytest.fixture(autouse=True)
def _built():
    need(twins.NATIVE is not reference, "the C kernels")


@given(st.integers(0, 2**32))
def test_each_kernel_gives_what_its_twin_does(seed):
    assert {"judge_contact", "measure_texture", "survey_channels"} <= set(twins.agree(seed))


def test_arguments_that_do_not_fit_are_refused():
    for name, arguments in twins.agree(1).items():
        for wrong in (arguments[1:], [*arguments, 0], [arguments[0].astype(float), *arguments[1:]]):
            with pytest.raises((ValueError, TypeError)):
                getattr(twins.NATIVE, name)(*wrong)


@pytest.mark.parametrize("index", [-1, 2**20])
@pytest.mark.parametrize(("name", "at"), [("judge_contact", 6), ("measure_texture", 2)])
def test_an_index_from_a_model_is_checked(name, at, index):
    arguments = twins.agree(1)[name]
    arguments[at] = np.full_like(arguments[at], index)
    with pytest.raises(ValueError, match="index lies outside"):
        getattr(twins.NATIVE, name)(*arguments)


@pytest.mark.lengthy
def test_the_sanitizers_find_nothing(tmp_path):
    compiler = need(sys.platform == "linux" and shutil.which("gcc"), "gcc")
    runtime = subprocess.check_output([compiler, "-print-file-name=libasan.so"], text=True).strip()
    need(os.path.isabs(runtime), "gcc's sanitizers")
    flags = ["-O0", "-shared", "-fPIC", "-ffp-contract=off", "-fno-sanitize-recover=all"]
    flags += ["-fsanitize=address,undefined,float-cast-overflow", f"-I{sysconfig.get_path('include')}"]
    subprocess.run(
        [compiler, *flags, *Path(kernels.__file__).parent.glob("c/*.c"), "-o", tmp_path / "_native.so"], check=True
    )
    in_its_place = "import _native, runpy, sys; sys.modules['myoedge.edge.kernels._native'] = _native"
    command = [sys.executable, "-c", f"{in_its_place}; runpy.run_path({twins.__file__!r}, run_name='__main__')", "6"]
    sanitized = {"LD_PRELOAD": runtime, "ASAN_OPTIONS": "detect_leaks=0"}
    subprocess.run(command, cwd=tmp_path, env=os.environ | sanitized, check=True)
