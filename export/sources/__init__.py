"""Tells from a file's content which tool wrote it, and hands it to that tool's reader."""

import importlib
import re
import struct
import zipfile
from pathlib import Path

from myoedge.edge.common.errors import InputError, reason
from myoedge.edge.common.files import read_head
from myoedge.export.sources.base import Imported, Request

HEAD_BYTES = 256
# What a file is called in messages -> its reader, and that function's further arguments.
READERS = {
    "a dump of deep-forest": ("deepforest.read",),
    "ONNX": ("graphs.read",),
    "a LightGBM model": ("boosted.read_lightgbm",),
    "an XGBoost model in JSON": ("boosted.read_xgboost", "json"),
    "an XGBoost model in UBJSON": ("boosted.read_xgboost", "ubjson"),
    "a Treelite checkpoint": ("boosted.read_checkpoint",),
    "a file of torch": ("networks.read",),
    "a pickle": ("scikit.read",),
}
DUMP, ONNX, LIGHTGBM, XGBOOST_JSON, XGBOOST_UBJSON, TREELITE, TORCH, PICKLE = READERS
FIRST_TORCH_FORMAT = b"\x80\x02\x8a\x0a\x6c\xfc\x9c\x46\xf9\x20"
# Pickles of protocol 2 and later, of 0 and 1, and each compression that joblib offers.
PICKLE_STARTS = (
    b"\x80",
    b"ccopy_reg",
    b"\x78",
    b"\x1f\x8b",
    b"BZh",
    b"\xfd7zXZ",
    b"\x5d\x00",
    b"\x04\x22\x4d\x18",
    b"ZF",
)
TO_ONNX = "convert it with tf2onnx, or with model.export(format='onnx'), and import the ONNX file"
NATIVE_DETAILS = re.compile(r"^\[[\d:]+\] \S+:\d+: |Stack trace:.*", re.DOTALL)  # of XGBoost's and Treelite's errors
TREELITE_VERSIONS = range(3, 8)


def _kind_of_archive(path: Path, request: Request) -> str:
    with zipfile.ZipFile(path) as archive:
        names = archive.namelist()
    if "forest_dump.npy" in names:
        return DUMP
    if "model.weights.h5" in names:
        raise request.error("is a Keras model", TO_ONNX)
    if "manifest.json" in names:
        raise request.error("is a myoedge model already", "export it without a description")
    if not any(name.endswith((".pkl", "archive_format", "serialized_exported_program.json")) for name in names):
        raise request.error("is an archive that holds no model", "name the model's own file")
    return TORCH


def _kind(path: Path, request: Request) -> str:
    if path.is_dir():
        if (path / "saved_model.pb").exists():
            raise request.error("is a TensorFlow model", TO_ONNX)
        raise request.error("is a folder", "dump a deep-forest model first (see myoedge export --dump-script)")
    head = read_head(path, HEAD_BYTES)
    text = head.removeprefix(b"\xef\xbb\xbf").lstrip()
    if head.startswith(b"PK"):
        if not zipfile.is_zipfile(path):
            raise request.error("is an archive that was cut short", "copy it again")
        return _kind_of_archive(path, request)
    if head[4:8] == b"TFL3" or head.startswith(b"\x89HDF"):
        raise request.error("is a model of Keras or TensorFlow Lite", TO_ONNX)
    if head[8:10] == b'{"':
        raise request.error("holds weights but no network, as safetensors do", "export the whole network as ONNX")
    if head.startswith(b"\x08"):  # ONNX opens with its version field.
        return ONNX
    if re.match(rb"tree\r?\n", text):
        return LIGHTGBM
    if re.match(rb'\{\s*"name"\s*:\s*"tree"|\[\s*\{\s*"nodeid"', text):
        raise request.error("is a dump of boosted trees, which is meant for reading", "write it with save_model()")
    if re.match(rb'\{\s*"(learner|version)"', text):
        return XGBOOST_JSON
    if re.match(rb"\{[LlIiU].{1,8}(learner|version)", head, re.DOTALL):
        return XGBOOST_UBJSON
    if head.startswith(b"binf") or (path.suffix.lower() in (".model", ".bin") and head[-20:-10] == bytes(10)):
        raise request.error("is in XGBoost's old binary format", "load it where it was trained, and save it as .json")
    if len(head) >= 12 and struct.unpack("<i", head[:4])[0] in TREELITE_VERSIONS:
        return TREELITE
    if head.startswith(PICKLE_STARTS):
        return TORCH if head.startswith(FIRST_TORCH_FORMAT) else PICKLE
    raise request.error(
        "is no model that myoedge knows" if head else "is empty",
        "give a file of ONNX, scikit-learn, torch, LightGBM, XGBoost or Treelite",
    )


def read(path: Path, request: Request, unpickle: bool) -> Imported:
    kind = _kind(path, request)
    if kind in (TORCH, PICKLE) and not unpickle:
        raise request.error(f"is {kind}, and loading that can run any code", "if you trust it, add --unpickle")
    place, *arguments = READERS[kind]
    module, function = place.split(".")
    reader = getattr(importlib.import_module(f"myoedge.export.sources.{module}"), function)
    try:
        found: Imported = reader(path, request, *arguments)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Other tools' files can fail their loaders in any way.
        cause = f"starts as {kind}, but cannot be read ({reason(ValueError(NATIVE_DETAILS.sub('', str(error))))})"
        raise request.error(cause, "copy it again, or save it again with a current version of its tool") from error
    return found
