"""The wearers' guide says that nothing is sent anywhere."""

import os
import subprocess
import sys

import pytest

from tests.support import need_modules

# Ends the process at the first import of onnxruntime, with whether its telemetry was off by then.
WATCHED = """
import ctypes, os, sys
def watch(event, arguments):
    if event == "import" and arguments[0].startswith("onnxruntime"):
        getenv = ctypes.CDLL(None).getenv
        getenv.restype = ctypes.c_char_p
        os._exit(7 if getenv(b"ORT_DISABLE_TELEMETRY") == b"1" else 1)
sys.addaudithook(watch)
"""


@pytest.mark.parametrize(
    "use",
    [
        "from myoedge.edge.decoding.backends import onnx_session; onnx_session(b'')",
        "import myoedge.export.quantise; import onnxruntime.quantization",
    ],
)
def test_onnx_runtimes_telemetry_is_off_before_it_loads_whatever_the_environment_says(use):
    need_modules("onnxruntime", "onnx")
    done = subprocess.run([sys.executable, "-c", WATCHED + use], env=os.environ | {"ORT_DISABLE_TELEMETRY": "0"})
    assert done.returncode == 7
