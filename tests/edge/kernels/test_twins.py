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

from benchmarks.harness import twins
from myoedge.edge import kernels
from myoedge.edge.kernels import reference
from tests.support import need


@pytest.fixture(autouse=True)
def _built():
    need(twins.NATIVE is not reference, "the C kernels")


@given(st.integers(0, 2**32))
def test_each_kernel_gives_what_its_twin_does(seed):
    assert {"judge_contact", "recognise", "survey_channels", "read_ability"} <= set(twins.agree(seed))


@given(st.integers(0, 2**32))
def test_a_program_gives_the_same_bits_as_its_kernels_one_by_one(seed):
    twins.programs_agree(seed)


@pytest.mark.parametrize("calls", twins.MALFORMED_PROGRAMS)
def test_a_malformed_program_is_refused(calls):
    with pytest.raises((ValueError, TypeError)):
        twins.NATIVE.load_program(calls)()


def test_a_program_calls_back_only_while_the_flag_is_set_and_passes_on_what_is_raised():
    flag, called = np.zeros(1, np.uint8), []
    for kernels_ in (twins.NATIVE, reference):
        program = kernels_.load_program([(lambda: called.append(1),), (lambda: 1 / 0, flag)])
        flag[0] = 0
        assert program() == ()
        flag[0] = 1
        with pytest.raises(ZeroDivisionError):
            program()
    assert len(called) == 4


def test_a_model_with_any_array_or_setting_spoilt_is_refused_or_runs():
    refused, tried = twins.survive_models(0)
    assert 0.2 * tried < refused < tried


@given(st.lists(st.floats(-1e9, 1e9) | st.sampled_from([np.inf, np.nan, -0.0])), st.integers(1, 10_000))
def test_rounding_is_the_same_to_the_bit(values, steps):
    assert repr(twins.NATIVE.rounded(tuple(values), steps)) == repr(reference.rounded(tuple(values), steps))


def test_arguments_that_do_not_fit_are_refused():
    for name, arguments in twins.agree(1).items():
        for wrong in (arguments[1:], [*arguments, 0], [np.zeros((1, 1, 1, 1, 1)), *arguments[1:]]):
            with pytest.raises((ValueError, TypeError)):
                getattr(twins.NATIVE, name)(*wrong)


@pytest.mark.parametrize("index", [-1, 2**20])
@pytest.mark.parametrize(("name", "at"), [("judge_contact", 5), ("measure_texture", 2)])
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
