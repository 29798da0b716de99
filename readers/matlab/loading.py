"""A MATLAB or HDF5 file as dictionaries, lists, arrays and text."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from myoedge.edge.common.errors import InputError, require
from myoedge.edge.common.files import read_head
from myoedge.readers.common.limits import check_size
from myoedge.readers.formats import MATLAB_4, not_read
from myoedge.readers.matlab import claims

Variables = Mapping[str, Any]
OBJECT = object()  # a table, a string or another of MATLAB's objects, which only MATLAB can open
MAX_DEPTH = 8
MAX_NODES = 50_000  # each takes its time, and links can make a small file endless
BYTES_PER_VALUE = 16
PYTABLES = ("CLASS", "TITLE", "VERSION", "FLAVOR")  # attributes that it gives to everything


def _attribute(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return list(map(_attribute, value.ravel())) if value.size != 1 else _attribute(value.ravel()[0])
    if not isinstance(value, bytes):
        return value
    try:
        return value.decode()
    except UnicodeDecodeError:
        return value.decode("latin-1")


class _Hdf5:
    """Walks one file, and counts what it has taken."""

    def __init__(self, path: Path, file: Any) -> None:
        self._path, self._file = path, file
        self._h5py = require("h5py", "desktop")
        self._is_matlab = read_head(path, 6) == b"MATLAB"
        self._nodes = self._values = 0

    def _group(self, group: Any, depth: int) -> Any:
        keys = [key for key in group if not key.startswith(("#", "_i_"))]  # MATLAB's cells, and PyTables' indexes
        own = [key for key in keys if isinstance(group.get(key, getlink=True), self._h5py.HardLink)]
        found = {key: self.value(group[key], depth + 1) for key in own}  # other links could lead into other files
        # The fields of a struct array are lists of references with no class of their own.
        if self._is_matlab and own and all(isinstance(found[key], list) and not group[key].attrs for key in own):
            return [dict(zip(own, values, strict=True)) for values in zip(*found.values(), strict=True)]
        facts = self._attributes(group)
        for key in own:
            facts |= {f"{key}.{name}": value for name, value in self._attributes(group[key]).items()}
        return facts | found

    def _attributes(self, node: Any) -> dict[str, Any]:
        return (
            {}
            if self._is_matlab
            else {key: _attribute(value) for key, value in node.attrs.items() if key not in PYTABLES}
        )

    def _check_compression(self, node: Any) -> None:
        settings = node.id.get_create_plist()
        if not all(self._h5py.h5z.filter_avail(settings.get_filter(n)[0]) for n in range(settings.get_nfilters())):
            raise not_read(self._path, "HDF5 with a plug-in's compression, such as Blosc", "save it with gzip or none")

    def value(self, node: Any, depth: int = 0) -> Any:
        self._nodes += 1
        if self._nodes > MAX_NODES:
            raise InputError(f"{self._path} has too many cells or fields; save its samples as one matrix.")
        if depth > MAX_DEPTH:
            return None
        if isinstance(node, self._h5py.Group):
            return self._group(node, depth)
        if not isinstance(node, self._h5py.Dataset) or node.external or node.is_virtual or not node.size:
            return None
        if "MATLAB_object_decode" in node.attrs or node.attrs.get("MATLAB_empty"):
            return OBJECT if "MATLAB_object_decode" in node.attrs else None
        if "PSEUDOATOM" in node.attrs:  # pickled
            return None
        self._check_compression(node)
        self._values += node.size * -(-node.dtype.itemsize // 8)
        check_size(self._path, self._values, loaded_bytes=BYTES_PER_VALUE, packed=True)
        values = np.asarray(node[()])
        if values.dtype.names:
            return {name: values[name] for name in values.dtype.names}
        values = (values.T if self._is_matlab else values).squeeze()
        if node.attrs.get("MATLAB_class") in (b"char", "char"):
            lines = ["".join(map(chr, line)) for line in np.atleast_2d(values)]
            return lines[0] if len(lines) == 1 else lines
        if self._h5py.check_ref_dtype(node.dtype):
            cells = [self.value(self._file[reference], depth + 1) for reference in values.ravel()]
            return cells[0] if len(cells) == 1 else cells
        return _attribute(values) if values.dtype.kind in "OS" or not values.ndim else values


def _simple(value: Any, matlab: Any) -> Any:
    """SciPy leaves some structs and cells in forms of its own."""
    if isinstance(value, matlab.MatlabOpaque | matlab.MatlabFunction | matlab.MatlabObject):
        return OBJECT
    if isinstance(value, matlab.mat_struct):
        value = {key: item for key, item in vars(value).items() if key[0] != "_"}
    if isinstance(value, dict):
        return {key: _simple(item, matlab) for key, item in value.items() if not key.startswith("__")}
    if isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype.kind in "OU"):
        return [_simple(item, matlab) for item in (value if isinstance(value, list) else value.ravel())]
    return value


def load(path: Path) -> Variables:
    if b"\x89HDF" in read_head(path, 520):
        with require("h5py", "desktop").File(path, "r") as file:
            found = _Hdf5(path, file).value(file)
            return found if isinstance(found, dict) else {"data": found}
    io = require("scipy.io", "desktop")
    values = path.stat().st_size / 2 if MATLAB_4.match(read_head(path, 128)) else claims.values_in(path)
    check_size(path, values, loaded_bytes=BYTES_PER_VALUE, packed=True)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # every object is a variable called None to SciPy, which it warns of
        return dict(_simple(io.loadmat(path, simplify_cells=True), io.matlab))
