"""The aarch64 package under qemu. This proves results, never speed."""

import shutil
import subprocess
import zipfile

import numpy as np
import pytest

import myoedge
from benchmarks.harness import TOOLS, twins
from myoedge.edge.model import modelfile
from tests.support import need, need_modules
from tests.support.tools import build_wheel, source_copy

ON_THE_BOARD = """
import numpy as np, myoedge, platform, runpy, sys
from myoedge.edge import kernels
assert (platform.machine(), kernels.active.instruction_set()) == ("aarch64", "NEON")
emg = np.load("emg.npy")
runs = [("forest", "packed"), ("forest", "onnx"), ("forest", "treelite"), ("cnn", None), ("auto", None)]
np.savez("arm.npz", **{f"{name}-{how}": myoedge.Decoder(f"{name}.myo", how).push(emg) for name, how in runs})
runpy.run_path(sys.argv.pop(1), run_name="__main__")
"""


@pytest.mark.lengthy
def test_neon_treelite_and_onnx_give_the_same_outputs_as_here(cli, force, files, tmp_path):
    root = TOOLS / "arm"
    need((root / "proc/cpuinfo").exists(), "an arm64 Python (.ci/tools arm)")
    qemu, compiler = (need(shutil.which(name), name) for name in ("qemu-aarch64-static", "aarch64-linux-gnu-gcc"))
    need_modules("tl2cgen", "torch")
    cross = {"CC": compiler, "LDSHARED": f"{compiler} -shared", "_PYTHON_HOST_PLATFORM": "linux-aarch64"}
    cross["CFLAGS"] = f"-idirafter {root}/usr/include"
    wheel = build_wheel(source_copy(tmp_path / "source"), tmp_path, **cross)
    assert wheel.name.endswith("abi3-linux_aarch64.whl")
    zipfile.ZipFile(wheel).extractall(tmp_path / "site")

    myoedge.train(force[:3], "small.myo", decoder="deep-forest", trees=1)
    cli("export", "small.myo", "-o", "forest.myo", "--board", "pi4")
    cli("train", files / "sim", "--reps", 1, "-o", "cnn.myo", "--decoder", "cnn", "--iterations", 2)
    myoedge.train(force[:3], "auto.myo", decoder="auto")
    np.save("emg.npy", emg := force[6].emg[:8000])
    board = [qemu, "-cpu", "cortex-a72", "-L", root, root / "usr/bin/python3", "-c", ON_THE_BOARD, twins.__file__, "3"]
    subprocess.run(board, env={"PYTHONPATH": f"{tmp_path}/site:{root}/site", "PYTHONHOME": f"{root}/usr"}, check=True)

    found = np.load("arm.npz")
    for backend in ("packed", "onnx", "treelite"):
        np.testing.assert_array_equal(found[f"forest-{backend}"], myoedge.Decoder("forest.myo").push(emg))
    np.testing.assert_allclose(found["cnn-None"], myoedge.Decoder("cnn.myo").push(emg), atol=1e-5)
    np.testing.assert_allclose(found["auto-None"], myoedge.Decoder("auto.myo").push(emg), atol=5e-3)
    assert modelfile.load(tmp_path / "forest.myo").stages[1].params["platform"] == "linux-aarch64"
