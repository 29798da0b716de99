"""OTBioLab+ exports and archives."""

import re
import tarfile
from collections.abc import Mapping
from typing import Any
from xml.etree import ElementTree

import numpy as np

from myoedge.edge.common.errors import InputError
from myoedge.edge.recording import Recording
from myoedge.readers import formats
from myoedge.readers.common.assembly import assemble
from myoedge.readers.common.columns import Column
from myoedge.readers.common.hints import uv_per
from myoedge.readers.common.limits import check_size
from myoedge.readers.common.reading import Reading

MAX_XML_BYTES = 4_000_000  # a real description has kilobytes
NOT_EMG = re.compile(r"(?i)control|quaternion|load ?cell|direct connection|\b(aux|ramp|buffer|trigger)")
# Range in volts and gain, where they are not the Muovi's and the Sessantaquattro's.
CONVERTERS = {
    "QUATTROCENTO": (5, 150),
    "QUATTRO": (5, 150),
    "DUE": (5, 200),
    "DUE+": (3.3, 202),
    "QUATTRO+": (3.3, 202),
}


def from_mat(reading: Reading, variables: Mapping[str, Any]) -> Recording:
    reading.has_fixed_layout = True
    names = [str(name) for name in np.ravel(variables["Description"])]
    data = np.asarray(variables["Data"]).reshape(-1, len(names))
    rate_hz = float(variables.get("SamplingFrequency", 0)) or None
    forces = [n for n, name in enumerate(names) if "acquired data" in name and "MVC" in name]
    columns = []
    for n, name in enumerate(names):
        unit = match[1] if (match := re.search(r"\[([^\[\]]*)\]\s*$", name)) else ""
        column = Column(f"column{n + 1}", data[:, n], rate_hz, unit, "other", title="")
        if n in forces:
            column.name = "force" if len(forces) == 1 else f"force{forces.index(n) + 1}"
            column.unit, column.role = "%", "force"
        # Auxiliary inputs are in volts too. "AUX" alone is no sign of one: an adapter's port can be called that.
        elif uv_per(unit) and not re.search(r"(?i)^\s*aux|ramp|buffer|trigger", name):
            column.role = "emg"
        columns.append(column)
    if not (reading.hints.emg or any(column.role == "emg" for column in columns)):
        raise InputError(
            f"{reading.path} holds no EMG, only {', '.join(names[:3])}; export it again with the EMG tracks."
        )
    trains = [n for n, name in enumerate(names) if "Decomposition of" in name]
    return assemble(reading, columns, discharges=np.argwhere(data[:, trains].T > 0) if trains else None)


def _uv_per_count(device: ElementTree.Element, adapter: ElementTree.Element) -> float:
    name = device.get("Name", "").upper()
    gain = float(adapter.get("Gain", 1))
    range_v, known_gain = CONVERTERS.get(adapter.get("ID", "").upper() if name == "SYNCSTATION" else name, (4.8, 256))
    if name.startswith("EMG-USB"):  # its gain is chosen by the user
        return 5e6 / 2.0 ** int(device.attrib["ad_bits"]) / gain
    return range_v * 1e6 / 65536 / known_gain


def read(reading: Reading) -> Recording:
    """An .otb+ archive: a tar of interleaved samples and their description. Nothing is unpacked to disk."""
    reading.has_fixed_layout = True
    path = reading.path
    with tarfile.open(path, "r:") as archive:
        members = {member.name: member for member in archive if member.isreg() and not member.issparse()}
        signals = sorted(name for name in members if name.endswith(".sig"))
        if path.suffix.lower() == ".otb4" or any(re.search(r"Tracks_\d+\.xml$", name) for name in members):
            raise formats.not_read(path, *formats.OTB4)
        if not signals:
            raise formats.not_read(path, *formats.ARCHIVE)
        description = members.get(f"{signals[0][:-4]}.xml")
        if description is None or description.size > MAX_XML_BYTES:
            raise InputError(f"{path} does not describe its signals as OTBioLab+ does; export it from there as .mat.")
        stream = archive.extractfile(description)
        device = ElementTree.fromstring(stream.read() if stream else b"")
    width = int(device.attrib["DeviceTotalChannels"])
    member = members[signals[0]]
    kind = np.dtype("<i2" if int(device.attrib["ad_bits"]) <= 16 else "<i4")
    check_size(path, member.size / kind.itemsize)
    counts = np.memmap(path, kind, "r", member.offset_data, (member.size // kind.itemsize // width, width))
    rate_hz = float(device.attrib["SampleFrequency"])
    columns: list[Column] = []
    for adapter in device.iter("Adapter"):
        for channel in adapter.iter("Channel"):
            at = int(adapter.get("ChannelStartIndex", width)) + int(channel.get("Index", width))
            name = f"column{len(columns) + 1}"
            if not NOT_EMG.search(f"{adapter.get('ID')} {channel.get('ID')}"):
                gain = _uv_per_count(device, adapter) / float(channel.get("Gain", 1))
                columns.append(Column(name, counts[:, at], rate_hz, "uV", "emg", "", gain))
            elif at < width:
                columns.append(Column(name, counts[:, at], rate_hz, "counts", "other", ""))
    if not (reading.hints.emg or any(column.role == "emg" for column in columns)):
        raise InputError(f"{path} holds no EMG, only auxiliary channels; choose another file.")
    if len(signals) > 1:
        reading.note(f"The archive has {len(signals)} acquisitions; only the first was read.")
    return assemble(reading, columns)
