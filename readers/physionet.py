"""WFDB records, and the Hyser data set (Jiang et al. 2021) among them."""

import re
from pathlib import Path

import numpy as np

from myoedge.edge.common.arrays import Array
from myoedge.edge.common.errors import InputError, require
from myoedge.edge.recording import Recording, hold
from myoedge.readers.common.columns import Column, assemble
from myoedge.readers.common.hints import Hints, check_size

HYSER = re.compile(r"(1dof|ndof|random|mvc|dynamic|maintenance)_(raw|preprocess|force)_(.+)")
FINGERS = ("thumb", "index", "middle", "ring", "little")
GRID_ORDER = ("FD", "FP", "ED", "EP")  # flexors first; distal, then proximal
MVC_SAMPLES = 200  # the data set's toolbox takes the mean of this many of the strongest


def _columns(header: Path) -> list[Column]:
    wfdb = require("wfdb", "desktop")
    name = str(header.absolute().with_suffix(""))
    facts = wfdb.rdheader(name)
    values = (facts.sig_len or 0) * facts.n_sig
    check_size(header, values, loaded_bytes=12)
    if files := set(getattr(facts, "file_name", None) or ()):
        if missing := sorted(file for file in files if not header.with_name(file).is_file()):
            raise InputError(f"{header} describes {missing[0]}, which is not beside it; download that too.")
        size = sum(header.with_name(file).stat().st_size for file in files)
        if set(facts.fmt) == {"16"} and size < 2 * values:
            raise InputError(
                f"{header}: its samples end at {size / 2 / facts.n_sig / facts.fs:.2f} s; copy them again."
            )
    record = wfdb.rdrecord(name, return_res=32)
    names = [text or f"ch {n + 1}" for n, text in enumerate(record.sig_name)]
    signals = zip(names, record.p_signal.T, record.units, strict=True)
    return [Column(text, samples, float(record.fs), unit) for text, samples, unit in signals]


def _maxima(header: Path) -> Array:
    """Flexion and extension x fingers, in the load cells' own unit and sign."""
    session = header.absolute().parent
    maxima = np.zeros((2, len(FINGERS)))
    for (way, finger), _ in np.ndenumerate(maxima):
        name = f"mvc_force_finger{finger + 1}_{('flexion', 'extension')[way]}.hea"
        places = [session / name, session.parent.parent / "mvc_dataset" / session.name / name]
        if (found := next((place for place in places if place.is_file()), None)) is None:
            raise InputError(f"{header} needs {name} to scale its forces; download mvc_dataset beside its data set.")
        force = np.sort(np.nan_to_num(_columns(found)[finger].values))
        maxima[way, finger] = max(force[:MVC_SAMPLES].mean(), force[-MVC_SAMPLES:].mean(), key=abs)
    if (maxima[0] * maxima[1] >= 0).any():
        raise InputError(
            f"The MVC records of {session} do not pull opposite ways for every finger; leave that session out."
        )
    return maxima


def _hyser(header: Path, columns: list[Column], hints: Hints, task: str, trial: str) -> Recording:
    columns.sort(key=lambda column: GRID_ORDER.index(column.name[:2]))
    for column in columns:
        column.role = "emg"
    recording = assemble(header, columns, hints, [], ((8, 8),) * 4)
    if number := re.search(r"sample(\d+)", trial):
        recording.repetition = np.full(recording.samples, int(number[1]), np.int16)
    if (beside := header.with_name(f"{task}_force_{trial}.hea")).is_file():
        cells = _columns(beside)
        (flexion, extension) = _maxima(header)
        volts = np.column_stack([cell.values for cell in cells])
        force = np.where(volts * flexion > 0, volts / flexion, -volts / extension).astype(np.float32)
        recording.force = hold(force, cells[0].rate_hz or 100, recording.samples, recording.rate_hz)
        reach = np.nanpercentile(np.abs(force), 99, axis=0)
        alone = re.search(r"finger([1-5])", trial)
        involved = np.flatnonzero(reach >= min(0.5 * reach.max(), np.sort(reach)[-2]))
        recording.fingers = FINGERS
        recording.intended = tuple(FINGERS[n] for n in ([int(alone[1]) - 1] if alone else involved))
    return recording


def read(path: Path, hints: Hints) -> Recording:
    header = path.with_suffix(".hea")
    match = HYSER.fullmatch(header.stem)
    if match and match[2] == "force":
        raise InputError(f"{path} holds force alone; name the raw or preprocess record beside it.")
    columns = _columns(header)
    if match and len(columns) == 256 and all(column.name[:2] in GRID_ORDER for column in columns):
        return _hyser(header, columns, hints, match[1], match[3])
    return assemble(header, columns, hints, [])


def is_trial(path: Path) -> bool:
    """In a folder, Hyser's force and MVC records are not recordings of their own, and raw wins over preprocessed."""
    if not (match := HYSER.fullmatch(path.stem)):
        return True
    doubled = match[2] == "preprocess" and path.with_name(f"{match[1]}_raw_{match[3]}.hea").exists()
    return match[1] in ("1dof", "ndof", "random") and match[2] != "force" and not doubled
