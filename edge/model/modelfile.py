"""The `.myo` file: a zip of a JSON manifest, arrays and graphs, each under a checksum."""

import dataclasses
import hashlib
import io
import json
import zipfile
import zlib
from pathlib import Path
from typing import BinaryIO

import numpy as np

from myoedge.edge.common import schema
from myoedge.edge.common.arrays import Array
from myoedge.edge.common.errors import InputError, NewerError, reason, too_new
from myoedge.edge.common.files import atomic_file, read_head
from myoedge.edge.common.schema import Json
from myoedge.edge.model import Model, Output, Signal, StageSpec, Target, Thumb
from myoedge.edge.model.controls import GestureSetting, TwoSite
from myoedge.edge.model.conventions import Conventions

FORMAT = "myoedge-model"
VERSION = 1
MANIFEST = "manifest.json"
MANIFEST_SUM = "manifest.sha256"
MAX_BYTES = 4 << 30  # A paper-size forest with every back end is far smaller than this.
MAX_MANIFEST_BYTES = 8 << 20  # A real manifest takes only kilobytes.
MAX_INFLATION = 100  # We store members uncompressed, but someone may have zipped them again.
ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, NotImplementedError, RuntimeError)


def _npy(array: Array) -> bytes:
    buffer = io.BytesIO()
    np.save(buffer, np.ascontiguousarray(array), allow_pickle=False)
    return buffer.getvalue()


def describe(model: Model) -> Json:
    conventions = {key: value for key, value in vars(model.conventions).items() if value}
    return {
        "format": FORMAT,
        "version": VERSION,
        "decoder": model.decoder,
        "target": model.target,
        "signal": dataclasses.asdict(model.signal),
        "outputs": [dataclasses.asdict(output) for output in model.outputs],
        "classes": model.classes,
        "speed": model.speed,
        "stages": [{"kind": s.kind, "name": s.name, "inputs": s.inputs, "params": s.params} for s in model.stages],
        "info": model.info,
        **({} if model.thumb == Thumb.STILL else {"thumb": model.thumb}),
        **({"lock": model.lock} if model.lock else {}),
        **({"gestures": {n: vars(one) for n, one in model.gestures.items()}} if model.gestures else {}),
        **({"two_site": dataclasses.asdict(model.two_site)} if model.two_site else {}),
        **({"conventions": conventions} if conventions else {}),
    }


def save(model: Model, path: Path) -> None:
    with atomic_file(path) as file:
        write(model, file)


def write(model: Model, file: BinaryIO) -> None:
    parts: dict[str, Array | bytes] = {f"checks/{key}.npy": array for key, array in model.checks.items()}
    for stage in model.stages:
        parts |= {f"stages/{stage.name}/{key}.npy": array for key, array in stage.arrays.items()}
        parts |= {f"stages/{stage.name}/{key}": blob for key, blob in stage.blobs.items()}
    sums = {}
    with zipfile.ZipFile(file, "w") as archive:
        for name, part in parts.items():
            data = part if isinstance(part, bytes) else _npy(part)
            sums[name] = hashlib.sha256(data).hexdigest()
            archive.writestr(zipfile.ZipInfo(name), data)  # Members are undated, so that equal models make equal files.
        manifest = json.dumps(describe(model) | {"sha256": sums}, indent=1).encode()
        archive.writestr(zipfile.ZipInfo(MANIFEST), manifest)
        archive.writestr(zipfile.ZipInfo(MANIFEST_SUM), hashlib.sha256(manifest).hexdigest())


def _bytes(archive: zipfile.ZipFile, name: str, most: int = MAX_MANIFEST_BYTES) -> bytes:
    with archive.open(name) as member:
        return member.read(most)


def _member(archive: zipfile.ZipFile, name: str) -> Array:
    """Read a member's bytes in pieces, so that they are in memory only once."""
    data = np.empty(archive.getinfo(name).file_size, np.uint8)
    with archive.open(name) as member:
        for at in range(0, len(data), 1 << 18):
            data[at : at + (1 << 18)] = np.frombuffer(member.read(1 << 18), np.uint8)
    return data


def _array(data: Array) -> Array:
    header = io.BytesIO(data[:4096].tobytes())
    np.lib.format.read_magic(header)
    shape, fortran, dtype = np.lib.format.read_array_header_1_0(header)
    if fortran or dtype.kind not in "fiub":
        raise ValueError("an array is not plain numbers")
    return data[header.tell() :].view(dtype).reshape(shape)


@dataclasses.dataclass(frozen=True)
class _Stage:
    """A stage as the manifest lists it."""

    kind: str
    name: str
    inputs: tuple[str, ...]
    params: Json


@dataclasses.dataclass(frozen=True)
class _Manifest:
    """The parts of a manifest that describe the model."""

    decoder: str
    target: Target
    signal: Signal
    stages: list[_Stage]
    outputs: tuple[Output, ...]
    classes: tuple[int, ...]
    speed: float
    info: Json
    thumb: Thumb = Thumb.STILL
    lock: str = ""
    gestures: dict[int, GestureSetting] = dataclasses.field(default_factory=dict)
    two_site: TwoSite | None = None
    conventions: Conventions = dataclasses.field(default_factory=Conventions)


def _model(manifest: Json) -> Model:
    found = schema.parse(_Manifest, manifest, ignore_unknown=True)
    stages = [StageSpec(**vars(stage)) for stage in found.stages]
    model = Model(**vars(found) | {"stages": stages})
    model.check_bounds()
    return model


def _read(archive: zipfile.ZipFile, max_bytes: int) -> Model:
    if sum(item.file_size for item in archive.infolist()) > max_bytes:
        raise ValueError("it claims an absurd size")
    text = _bytes(archive, MANIFEST)
    manifest = json.loads(text)
    if manifest["format"] != FORMAT:
        raise ValueError("its manifest belongs to another program")
    if manifest["version"] > VERSION:
        raise too_new(archive.filename, "model", manifest["version"])
    if hashlib.sha256(text).hexdigest().encode() != _bytes(archive, MANIFEST_SUM):
        raise ValueError("its manifest does not match its checksum")
    model = _model(manifest)
    arrays = {name: value for name, value in manifest["sha256"].items() if name.endswith((".npy", "/graph"))}
    model.digest = hashlib.sha256(json.dumps([manifest["signal"], arrays], sort_keys=True).encode()).hexdigest()
    stages = {f"stages/{stage.name}": stage for stage in model.stages}
    for name, expected_sum in manifest["sha256"].items():
        folder, _, key = name.rpartition("/")
        data = (
            _member(archive, name) if key.endswith(".npy") else _bytes(archive, name, archive.getinfo(name).file_size)
        )
        if hashlib.sha256(data if isinstance(data, bytes) else data.data).hexdigest() != expected_sum:
            raise ValueError(f"{name} does not match its checksum")
        if not isinstance(data, bytes):
            (model.checks if folder == "checks" else stages[folder].arrays)[key[:-4]] = _array(data)
        else:
            stages[folder].blobs[key] = data
    return model


def load(path: Path, max_bytes: int = MAX_BYTES) -> Model:
    read_head(path, 1)
    try:
        with zipfile.ZipFile(path) as archive:
            model = _read(archive, min(max_bytes, MAX_INFLATION * path.stat().st_size))
    except NewerError:
        raise
    except Exception as error:  # The remedy is the same whichever error a damaged file causes.
        raise InputError(
            f"{path} is damaged or is not a myoedge model ({reason(error)}); copy or train it again."
        ) from error
    model.origin = str(path)
    return model


def is_model(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return MANIFEST in archive.namelist()
    except (*ZIP_ERRORS, ValueError):
        return path.suffix.lower() == ".myo"


def has_same_members(first: Path, second: Path) -> bool:
    """Tell whether two model files hold the same arrays, graphs and libraries, whatever their settings."""
    sums = []
    for path in (first, second):
        try:
            with zipfile.ZipFile(path) as archive:
                sums.append(json.loads(_bytes(archive, MANIFEST))["sha256"])
        except (*ZIP_ERRORS, ValueError, KeyError, TypeError):
            return False
    return bool(sums[0] == sums[1])


def without_native_code(model: Model) -> Model:
    """Strip what `export` added from an untrusted model, since that may be native code. A network's graph stays."""
    stages = [
        dataclasses.replace(
            stage,
            blobs={key: blob for key, blob in stage.blobs.items() if (stage.kind, key) == ("onnx", "graph")},
            params={key: value for key, value in stage.params.items() if key != "platform"},
        )
        for stage in model.stages
    ]
    return dataclasses.replace(model, stages=stages)
