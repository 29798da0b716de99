"""One small recording in every format that is read, written by the formats' own libraries where they can write."""

import io
import json
import struct
import tarfile
import zipfile

import numpy as np

from myoedge.edge.model import Model, Output, Signal
from tests.support import FIXTURES

SAMPLES = 400
EMG_MV = np.random.default_rng(0).normal(0, 0.2, (SAMPLES, 3)).round(3)
FORCE = np.linspace(0, 0.5, SAMPLES).round(3)
LABEL = np.arange(SAMPLES) // 100
NAMES = ["EMG a", "EMG b", "EMG c", "force index", "label"]
UNITS = ["mV", "mV", "mV", "N", "NU"]
TABLE = np.column_stack([EMG_MV, FORCE, LABEL])
ROWS = [
    ["EMG a (mV)", "EMG b (mV)", "EMG c (mV)", *NAMES[3:], "time (s)"],
    *([*row, n / 1000] for n, row in enumerate(TABLE.tolist())),
]


def text_of(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def csv(path):
    path.write_text(text_of(ROWS))


def npz(path):
    np.savez(path, emg=1000 * EMG_MV, rate_hz=1000, force=FORCE, fingers=["index"], gesture=LABEL)


def xlsx(path, sheets=(("data", ROWS),)):
    import openpyxl

    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets:
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)


def ods(path, rows=ROWS, more=""):
    def cell(value):
        if isinstance(value, str):
            return f'<table:table-cell office:value-type="string"><text:p>{value}</text:p></table:table-cell>'
        return f'<table:table-cell office:value-type="float" office:value="{value}"/>'

    spaces = " ".join(f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("office", "table", "text"))
    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows) + more
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f'<office:document-content {spaces}><office:body><office:spreadsheet><table:table table:name="data">'
            f"{body}</table:table></office:spreadsheet></office:body></office:document-content>",
        )


def mat(path, **variables):
    from scipy.io import savemat

    savemat(path, variables or {"emg": EMG_MV, "force": FORCE, "label": LABEL, "fs": 1000, "unit": "mV"})


def struct_mat(path):
    mat(path, trial={"emg": {"data": EMG_MV, "Fs": 1000, "units": "mV"}, "force": FORCE[::2], "label": LABEL})


def hdf5(path):
    import h5py

    with h5py.File(path, "w") as file:
        file.update({"emg": EMG_MV, "force": FORCE, "label": LABEL})
        file["emg"].attrs.update({"sample_rate": 1000, "unit": "mV"})


def ninapro(path, **more):
    variables = {"emg": np.tile(EMG_MV, 4) / 1000, "force": np.tile(FORCE[:, None], 6), "frequency": 1000}
    mat(path, **variables | {"restimulus": LABEL, "stimulus": LABEL[::-1], "rerepetition": LABEL > 0} | more)


def flexemg(path):
    raw = np.random.default_rng(0).integers(0, 999, (2500, 64))
    mat(path, raw=raw, p={"lsbmV": 0.003, "sequence": [1, 2], "timegest": 100, "timerest": 2100})


def biopatrec(path):
    session = {"sF": 1000, "cT": 0.1, "rT": 0.1, "mov": np.array(["1", "2"], object)}
    mat(path, recSession=session | {"tdata": np.stack(np.split(EMG_MV, 2), axis=2)})


def otb_mat(path):
    names = ["grid (1)[mV]", "grid (2)[mV]", "grid (3)[mV]", "acquired data[ %(MVC)]", "AUX 1[a.u.]"]
    mat(path, Data=TABLE * [1, 1, 1, 100, 1], Description=np.array(names, object), SamplingFrequency=1000)


def tar(path, members):
    with tarfile.open(path, "w") as archive:
        for name, data in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))


def otb(path):
    channels = "".join(f'<Channel ID="GR" Index="{n}" Gain="1"/>' for n in range(3))
    xml = f"""<Device Name="QUATTROCENTO" SampleFrequency="1000" DeviceTotalChannels="5" ad_bits="16"><Channels>
    <Adapter ID="AD1x64SD" Gain="150" ChannelStartIndex="0">{channels}</Adapter>
    <Adapter ID="Direct connection" ChannelStartIndex="3"><Channel Index="0"/><Channel Index="1"/></Adapter>
    </Channels></Device>"""
    tar(path, {"1.xml": xml.encode(), "1.sig": (TABLE * [1966, 1966, 1966, 100, 1]).round().astype("<i2").tobytes()})


def edf(path):
    import edfio

    signals = [
        edfio.EdfSignal(values, 1000, label=name, physical_dimension=unit, physical_range=(-32.768, 32.767))
        for values, name, unit in zip(TABLE.T, NAMES, UNITS, strict=True)
    ]
    edfio.Edf(signals, data_record_duration=0.1).write(path)


def wfdb(path):
    import wfdb

    scale = {"fmt": ["16"] * 5, "adc_gain": [1000.0] * 5, "baseline": [0] * 5}
    wfdb.wrsamp(path.stem, 1000, UNITS, NAMES, TABLE, **scale, write_dir=str(path.parent))


def c3d(path):
    import c3d

    writer = c3d.Writer(point_rate=100, analog_rate=1000)
    writer.add_frames([(np.zeros((1, 5), np.float32), frame.T) for frame in np.split(TABLE, SAMPLES // 10)])
    writer.set_point_labels(["wrist"])
    writer.set_analog_labels(NAMES)
    writer.analog_group.set_str("UNITS", "", "".join(unit.ljust(2) for unit in UNITS), 2, len(UNITS))
    with path.open("wb") as file:
        writer.write(file)


def ezc3d(path, names=NAMES, units=UNITS, frame_hz=100):
    import ezc3d

    file = ezc3d.c3d()
    file["parameters"]["POINT"]["RATE"]["value"] = [frame_hz]
    for key, value in (("RATE", [10 * frame_hz]), ("LABELS", names), ("UNITS", units)):
        file["parameters"]["ANALOG"][key]["value"] = value
    file["data"]["points"], file["data"]["analogs"] = np.zeros((4, 0, SAMPLES // 10)), TABLE.T[None]
    file.write(str(path))


def xdf_of(path, streams):
    """Each stream is its name, its nominal rate, its stamps, and its rows of numbers or its words."""

    def chunk(tag, content):
        return struct.pack("<BIH", 4, len(content) + 2, tag) + content

    def encoded(row):
        return bytes([1, len(row)]) + row.encode() if isinstance(row, str) else np.asarray(row, "<f4").tobytes()

    data = b"XDF:" + chunk(1, b"<info><version>1.0</version></info>")
    for number, (name, rate_hz, times_s, rows) in enumerate(streams, 1):
        count, kind = (1, "string") if isinstance(rows[0], str) else (np.size(rows[0]), "float32")
        channels = "<channel><unit>mV</unit></channel>" * count * (name == "EMG")
        header = (
            f"<info><name>{name}</name><type>{name}</type><channel_count>{count}</channel_count><channel_format>{kind}"
            f"</channel_format><nominal_srate>{rate_hz}</nominal_srate><desc><channels>{channels}</channels></desc></info>"
        )
        samples = b"".join(struct.pack("<Bd", 8, at_s) + encoded(row) for at_s, row in zip(times_s, rows, strict=True))
        data += chunk(2, struct.pack("<I", number) + header.encode())
        data += chunk(3, struct.pack("<IBI", number, 4, len(rows)) + samples)
    path.write_bytes(data)


def xdf(path):
    times_s = 100 + np.arange(SAMPLES) / 1000
    xdf_of(path, [(name, 1000, times_s, rows) for name, rows in (("EMG", EMG_MV), ("force", FORCE), ("label", LABEL))])


def pandas(path):
    path.write_bytes((FIXTURES / "written" / "pandas-fixed.h5").read_bytes())


def vicon(path):
    rows = [[n // 10 + 1, n % 10, *row] for n, row in enumerate(TABLE.tolist())]
    head = [
        ["Devices"],
        [1000],
        ["", "", "Amplifier", "", "", "Cells", ""],
        ["Frame", "Sub Frame", *NAMES],
        ["", "", *UNITS],
    ]
    markers = [[], ["Trajectories"], [100], ["", "", "wrist"], ["Frame", "Sub Frame", "X"], ["", "", "mm"], [1, 0, 5.5]]
    path.write_text(text_of([["Events"], [100], ["Subject", "Context"], [], *head, *rows, *markers]))


def opensignals(path):
    device = {"sensor": ["EMG"] * 3 + ["FSR", "RAW"], "column": ["nSeq", "A1", "A2", "A3", "A4", "A5"]}
    head = f"# OpenSignals Text File Format\n# {json.dumps({'a': device | {'sampling rate': 1000}})}\n# EndOfHeader\n"
    rows = [[n % 16, *row, ""] for n, row in enumerate((TABLE * [1000, 1000, 1000, 100, 1]).round().astype(int))]
    path.write_text(head + text_of(rows, "\t"))


def openbci(path):
    rows = [[n % 256, *(row * [1000, 1000, 1000, 1, 1]), 0, 0, "12:00:01.100"] for n, row in enumerate(TABLE)]
    path.write_text("%OpenBCI Raw EEG Data\n%Number of channels = 3\n%Sample Rate = 1000 Hz\n" + text_of(rows, ", "))


def monitor(path):
    pairs = (",".join(f"{name}:{value}" for name, value in zip(NAMES, row, strict=True)) for row in TABLE)
    path.write_text("Units: mV\n" + "".join(f"10:00:00.{n:03d} -> {line}\n" for n, line in enumerate(pairs)))


def remembering(conventions):
    """A model that knows only how its recordings were read."""
    return Model("m", "force", Signal(1, 5000.0, 0.1), [], (Output("index", "index"),), conventions=conventions)
