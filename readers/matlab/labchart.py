"""LabChart's export: all channels and blocks end to end in one vector."""

import numpy as np

from myoedge.edge.common.errors import InputError
from myoedge.edge.recording import Recording
from myoedge.readers.common.assembly import assemble
from myoedge.readers.common.columns import Column
from myoedge.readers.common.reading import Reading
from myoedge.readers.matlab.loading import Variables

FIELDS = {"data", "datastart", "dataend", "samplerate", "titles"}


def read(reading: Reading, variables: Variables) -> Recording:
    titles, units = ([str(text).strip() for text in np.ravel(variables.get(key, ""))] for key in ("titles", "unittext"))
    starts, ends, rates_hz, unit_numbers = (  # channels x blocks, counted from 1
        np.reshape(variables.get(key, np.zeros(len(titles))), (len(titles), -1))
        for key in ("datastart", "dataend", "samplerate", "unittextmap")
    )
    offsets, scales = (  # Only an export as 16-bit integers has these.
        np.reshape(variables.get(key, np.full(starts.shape, default)), starts.shape)
        for key, default in (("scaleoffset", 0.0), ("scaleunits", 1.0))
    )
    data = np.ravel(variables["data"])
    is_everywhere = (starts > 0).all(axis=1)
    columns = []
    for n in np.flatnonzero(is_everywhere):
        if len(found := dict.fromkeys(f"{rate_hz:g} Hz" for rate_hz in rates_hz[n])) > 1:
            raise InputError(f"{reading.path} has blocks at {' and '.join(found)}; export those of one rate alone.")
        if len(set(unit_numbers[n])) > 1:
            raise InputError(f"{reading.path} has {titles[n]} in several units; export the blocks of one unit alone.")
        blocks = zip(starts[n], ends[n], offsets[n], scales[n], strict=True)
        values = np.concatenate([(data[int(a) - 1 : int(b)] + offset) * scale for a, b, offset, scale in blocks])
        unit = units[int(unit_numbers[n, 0]) - 1] if unit_numbers[n, 0] > 0 else ""
        columns.append(Column(titles[n], values, float(rates_hz[n, 0]), unit))
    if starts.shape[1] > 1:
        reading.note(f"Its {starts.shape[1]} blocks were joined, for the channels that all of them have.")
    return assemble(reading, columns)
