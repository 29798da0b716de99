"""Tells a file's format from its content, and names those that are sound but cannot be read."""

import re
import zipfile
from pathlib import Path

from myoedge.edge.common.errors import InputError
from myoedge.edge.common.files import encoding_of, read_head
from myoedge.edge.model import modelfile

# reader -> what people call its format
NAMES = {
    "npz": "a .npz recording",
    "text": "a text table",
    "sheets": "a spreadsheet",
    "matlab": "a MATLAB or HDF5 file",
    "edf": "EDF or BDF",
    "xdf": "XDF",
    "otb": "an OTBioLab+ archive",
    "physionet": "WFDB",
    "c3d": "C3D",
}
WFDB_HEADER = re.compile(rb"(\s*#.*\n)*\s*[-\w/]+ +\d+( +\d[^\n,;]*)?\r?\n(\s*#.*\n)*\s*\S+\.[a-zA-Z]\w* +\d")
# Level 4 has no mark. It begins with a matrix's type, rows, columns, "not complex" and name.
MATLAB_4 = re.compile(rb"(?s)[\0-\x34]\0{3}.{8}\0{4}[\x02-\x40]\0{3}[A-Za-z]\w*\0")
OLE = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"  # Excel before 2007
C3D_PROCESSORS = (84, 85, 86)  # Intel, DEC, MIPS
NOISE_CHARACTERS = 200  # a serial port may give any bytes as it opens

AS_MAT = "export it from there as .mat"
AS_TEXT = "export it from there as CSV or text"
CONVERT = "convert it to EDF, for example with MNE-Python"
AS_NPZ = "save its samples with numpy.savez, as docs/reference/formats.md shows"
OTB4 = ("a recording of OTBioLab 25 (.otb4)", "export it from there as .mat or CSV")
ARCHIVE = ("an archive", "unpack it, and name the recordings inside")
# Suffixes, first bytes, what it is, and what would work.
UNREAD: tuple[tuple[str, tuple[bytes, ...], str, str], ...] = (
    (".otb4", (), *OTB4),
    (".otb", (), "a recording of the first OT BioLab", AS_MAT),
    (".hpf .shpf .delsys", (), "a recording of Delsys' software", AS_TEXT),
    (".acq", (), "a recording of BIOPAC AcqKnowledge", AS_MAT),
    (".adicht .adidat", (), "a recording of LabChart", AS_TEXT),
    (".smr .smrx", (), "a recording of Spike2", AS_TEXT),
    (".tdf", (), "a recording of BTS' software", "export it from there as C3D or text"),
    (".poly5 .s00", (b"POLY SAMPLE FILE",), "a TMSi Poly5 recording", "record it as XDF, or convert it to EDF"),
    (".tdms", (b"TDSm",), "a LabVIEW TDMS file", "export it as CSV or .xlsx"),
    (".rhd .rhs", (b"\x02\x27\x91\xc6", b"\xac\x27\x91\xd6"), "an Intan recording", "convert it to .mat"),
    (".vhdr .vmrk .eeg", (b"Brain Vision", b"BrainVision"), "a BrainVision recording", CONVERT),
    (".gdf", (b"GDF ",), "a GDF recording", CONVERT),
    (".fif", (), "a FIF recording", CONVERT),
    (".parquet .feather", (b"PAR1", b"ARROW1"), "an Arrow or Parquet table", "save it as CSV"),
    (".numbers", (), "a Numbers sheet", "export it as CSV or .xlsx"),
    (".npy", (b"\x93NUMPY",), "a bare NumPy array", AS_NPZ),
    (".pkl .pickle .pt .pth .joblib", (), "a pickle, and so could run code", AS_NPZ),
    (".json", (), "JSON", "save it as CSV, with one sample a line"),
    (".wav", (b"RIFF",), "a sound file", AS_NPZ),
    (".zip .tar .tgz .gz .7z .rar", (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"7z\xbc\xaf", b"Rar!"), *ARCHIVE),
)


def _of_zip(path: Path) -> str | None:
    if modelfile.is_model(path):
        return None
    try:
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
    except (*modelfile.ZIP_ERRORS, ValueError):  # cut short; its reader will say so
        return {".xlsx": "sheets", ".ods": "sheets", ".zip": None}.get(path.suffix.lower(), "npz")
    if "content.xml" in names or any(name.startswith("xl/workbook.") for name in names):
        return "sheets"
    return "npz" if any(name.endswith(".npy") for name in names) else None


def _is_c3d(path: Path, head: bytes) -> bool:
    if len(head) < 1024 or head[1] != 0x50 or head[0] < 2 or b"\0" not in head:
        return False
    at = 512 * (head[0] - 1) + 3
    return read_head(path, at + 1)[at:] in [bytes([number]) for number in C3D_PROCESSORS]


def _is_text(path: Path, head: bytes) -> bool:
    text = head[:4000].decode(encoding_of(head), "replace")
    if text.lstrip().startswith(("{", "[{", "[[", "Brain")) and _unread(path, head):
        return False
    return bool(text) and "\0" not in (text[NOISE_CHARACTERS:] if len(text) > 2 * NOISE_CHARACTERS else text)


def format_of(path: Path) -> str | None:
    head = read_head(path, 4096)
    if head.startswith(b"PK\x03\x04"):
        return _of_zip(path)
    if head.startswith((b"MATLAB ", b"\x89HDF")) and b"\0" in head:
        return "matlab"
    if MATLAB_4.match(head):
        return "matlab"
    if head.startswith((b"0       ", b"\xffBIOSEMI")) and b"\n" not in head[:256]:
        return "edf"
    if head.startswith(b"XDF:") or head[257:262] == b"ustar":
        return "xdf" if head.startswith(b"XDF:") else "otb"
    if head.startswith(OLE) and path.suffix.lower() in (".xls", ".xlsx", ""):
        return "sheets"
    if _is_c3d(path, head):
        return "c3d"
    if WFDB_HEADER.match(head) or (path.suffix == ".dat" and path.with_suffix(".hea").is_file()):
        return "physionet"
    return "text" if _is_text(path, head) else None


def _unread(path: Path, head: bytes) -> tuple[str, str] | None:
    for suffixes, marks, what, remedy in UNREAD:
        if path.suffix.lower() in suffixes.split() or head.startswith(marks):
            return what, remedy
    return ARCHIVE if head.startswith(b"PK\x03\x04") and not modelfile.is_model(path) else None


def not_read(path: Path, what: str, remedy: str) -> InputError:
    return InputError(f"{path} is {what}, which myoedge does not read; {remedy}.")


def refusal(path: Path) -> InputError:
    if not (head := read_head(path, 64)):
        return InputError(f"{path} is empty; copy or export it again.")
    if known := _unread(path, head):
        return not_read(path, *known)
    return InputError(f"{path} is not a recording in a format that myoedge reads; see docs/reference/recordings.md.")


def is_named_like_a_recording(path: Path) -> bool:
    """In a folder that holds nothing else, such a file explains why."""
    return _unread(path, b"") is not None
