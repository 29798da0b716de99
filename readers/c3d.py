"""The analog channels of C3D, the format of motion capture."""

import os
import re
import tempfile
import warnings
from typing import Any, BinaryIO

import numpy as np

from myoedge.edge.common.arrays import Array
from myoedge.edge.common.errors import InputError, require
from myoedge.edge.recording import Recording
from myoedge.readers.common.assembly import assemble
from myoedge.readers.common.columns import Column, role_by_name
from myoedge.readers.common.hints import uv_per
from myoedge.readers.common.limits import check_size
from myoedge.readers.common.reading import Reading

PLATE = re.compile(
    r"(?i)(^|[\W_])[fm]\d*[xyz]\W*\d*$|force.?(plate|platform)"
)  # in the floor, so its force is no finger's
BLOCK_BYTES = 512
MOST_COUNTED_FRAMES = 65535


def _reader(file: BinaryIO) -> Any:
    """The library wants the two rates to divide exactly, which those of cameras at 59.94 Hz do not in float32."""
    lenient = {
        "_check_metadata": lambda _: None,
        "analog_per_frame": property(lambda reader: int(reader.header.analog_per_frame)),
    }
    stated = type("Reader", (require("c3d", "desktop").Reader,), lenient)(file)
    frames = {"first_frame": 1, "last_frame": _frame_count(stated, file)}  # The library's own overflow at 16 bits.
    return type("Reader", (type(stated),), frames)(file)


def _frame_count(reader: Any, file: BinaryIO) -> int:
    """Where the header's count is at its limit, and nothing else gives one, the frames go on to the file's end."""
    stated = int(reader.last_frame) - int(reader.first_frame) + 1
    word_bytes = 4 if reader.point_scale < 0 else 2
    frame_bytes = word_bytes * (4 * int(reader.header.point_count) + int(reader.header.analog_count))
    if int(reader.last_frame) != MOST_COUNTED_FRAMES or not frame_bytes:
        return stated
    start = BLOCK_BYTES * (int(reader.header.data_block) - 1)
    end = file.seek(-BLOCK_BYTES, os.SEEK_END) + len(file.read().rstrip(b"\0"))  # Zeros fill the last block up.
    return max(stated, -((start - end) // frame_bytes))


def _texts(reader: Any, key: str) -> list[str]:
    """One for each channel. Past 255 of them, a list goes on under a number."""
    found: list[str] = []
    for name in (key, *(f"{key}{n}" for n in range(2, 2 + int(reader.analog_used) // 255))):
        if (parameter := reader.get(f"ANALOG:{name}")) is not None and parameter.total_bytes:
            texts = parameter.string_array if len(parameter.dimensions) > 1 else [parameter.string_value]
            found += [str(text).strip(" \0") for text in texts]
    return (found + [""] * reader.analog_used)[: reader.analog_used]


def _samples(reading: Reading, reader: Any) -> Array:
    channels = int(reader.analog_used)
    if not (channels and reader.analog_per_frame):
        raise InputError(f"{reading.path} holds no analog channels; export it again with the EMG.")
    if (
        channels * reader.analog_per_frame != reader.header.analog_count
        or reader.point_used != reader.header.point_count
    ):
        raise ValueError("its header and its parameters disagree on its size")
    with tempfile.TemporaryFile() as file:
        frames = 0
        for _, _, analog in reader.read_frames(copy=False):
            file.write(np.ascontiguousarray(analog.T, np.float32).tobytes())
            frames += 1
        if not frames:
            raise InputError(f"{reading.path} is cut short before its first samples; copy it again.")
        if frames < reader.frame_count:
            reading.note(f"The file is cut short at {frames / reader.point_rate:g} s.")
        file.flush()
        return np.asarray(np.memmap(file, np.float32, "r")).reshape(-1, channels)


def _role(name: str, description: str, unit: str) -> str | None:
    role = "channel" if re.fullmatch(r"(?i)analog\W*\d+", name) else role_by_name(name)
    if PLATE.search(name):
        return "other"
    is_described_so = role in (None, "channel") and uv_per(unit) and re.search(r"(?i)\bs?emg", description)
    return "emg" if is_described_so else role


def read(reading: Reading) -> Recording:
    check_size(reading.path, reading.path.stat().st_size / 4)
    with reading.path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        reader = _reader(file)
        samples = _samples(reading, reader)
    rate_hz = float(f"{reader.analog_rate:.7g}")
    described = zip(samples.T, *(_texts(reader, key) for key in ("LABELS", "DESCRIPTIONS", "UNITS")), strict=True)
    columns = [
        Column(name or f"ch {n}", values, rate_hz, unit, _role(name, about, unit) if name else None)
        for n, (values, name, about, unit) in enumerate(described, 1)
    ]
    return assemble(reading, columns)
