"""OTBioLab+ exports and archives."""

import re
import tarfile
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from myoedge.edge.common.arrays import floats
from myoedge.edge.common.errors import InputError
from myoedge.edge.recording import Recording
from myoedge.readers.common.columns import Variables, table
from myoedge.readers.common.hints import Hints, check_size, uv_per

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


def from_mat(path: Path, variables: Variables, hints: Hints) -> Recording:
    names = [str(name) for name in np.ravel(variables["Description"])]
    data = np.asarray(variables["Data"]).reshape(-1, len(names))
    scales = [uv_per(match[1]) if (match := re.search(r"\[([^\[\]]*)\]\s*$", name)) else None for name in names]
    # Auxiliary inputs are in volts too. "AUX" alone is no sign of one: an adapter's port can be called that.
    emg = [n for n, name in enumerate(names) if scales[n] and not re.search(r"(?i)^\s*aux|ramp|buffer|trigger", name)]
    if not emg:
        raise InputError(f"{path} holds no EMG, only {', '.join(names[:3])}; export it again with the EMG tracks.")
    trains = [n for n, name in enumerate(names) if "Decomposition of" in name]
    force = [n for n, name in enumerate(names) if "acquired data" in name and "MVC" in name]
    return Recording(
        floats(data[:, emg]) * floats([scales[n] for n in emg]),
        hints.rate(path, float(variables.get("SamplingFrequency", 0))),
        fingers=tuple("force" if len(force) == 1 else f"force{n + 1}" for n in range(len(force))),
        force=data[:, force] / 100 if force else None,
        discharges=np.argwhere(data[:, trains].T > 0) if trains else None,
        name=str(path),
    )


def _uv_per_count(device: ElementTree.Element, adapter: ElementTree.Element) -> float:
    name = device.get("Name", "").upper()
    gain = float(adapter.get("Gain", 1))
    range_v, known_gain = CONVERTERS.get(adapter.get("ID", "").upper() if name == "SYNCSTATION" else name, (4.8, 256))
    if name.startswith("EMG-USB"):  # its gain is chosen by the user
        return 5e6 / 2.0 ** int(device.attrib["ad_bits"]) / gain
    return range_v * 1e6 / 65536 / known_gain


def read(path: Path, hints: Hints) -> Recording:
    """An .otb+ archive: a tar of interleaved samples and their description. Nothing is unpacked to disk."""
    with tarfile.open(path, "r:") as archive:
        members = {member.name: member for member in archive if member.isreg() and not member.issparse()}
        signals = sorted(name for name in members if name.endswith(".sig"))
        if not signals or members[f"{signals[0][:-4]}.xml"].size > MAX_XML_BYTES:
            raise InputError(f"{path} is not an OTBioLab+ archive with signals; export it from OTBioLab+ as .mat.")
        stream = archive.extractfile(f"{signals[0][:-4]}.xml")
        device = ElementTree.fromstring(stream.read() if stream else b"")
    width = int(device.attrib["DeviceTotalChannels"])
    member = members[signals[0]]
    kind = np.dtype("<i2" if int(device.attrib["ad_bits"]) <= 16 else "<i4")
    check_size(path, member.size / kind.itemsize)
    counts = np.memmap(path, kind, "r", member.offset_data, (member.size // kind.itemsize // width, width))
    columns = []
    scales = []
    for adapter in device.iter("Adapter"):
        for channel in adapter.iter("Channel"):
            if not NOT_EMG.search(f"{adapter.get('ID')} {channel.get('ID')}"):
                columns.append(counts[:, int(adapter.attrib["ChannelStartIndex"]) + int(channel.attrib["Index"])])
                scales.append(_uv_per_count(device, adapter) / float(channel.get("Gain", 1)))
    if not columns:
        raise InputError(f"{path} holds no EMG, only auxiliary channels; choose another file.")
    notes = [f"The archive has {len(signals)} acquisitions; only the first was read."] if len(signals) > 1 else []
    return Recording(table(columns, scales), float(device.attrib["SampleFrequency"]), name=str(path), notes=notes)
