"""The flexible 16 x 4 grid of Moin et al. (2018): rest, then four gestures of five seconds each."""

import numpy as np

from myoedge.edge.recording import Recording
from myoedge.readers.common.assembly import assemble
from myoedge.readers.common.columns import Column, columns_of
from myoedge.readers.common.reading import Reading
from myoedge.readers.matlab.loading import Variables

RATE_HZ = 1000.0
# Labels are cues, so the edges of each gesture are not to be trusted.
SETTLING_S = 1.5
LEAVING_S = 0.5
# The channel under each electrode. Rows run around the arm.
ORDER = np.concatenate([np.arange(32).reshape(8, 4)[::-1].ravel(), np.arange(63, 31, -1)])


def read(reading: Reading, variables: Variables) -> Recording:
    reading.has_fixed_layout = True
    raw, protocol = variables["raw"], variables["p"]
    gesture = np.zeros(len(raw), int)
    steady = np.zeros(len(raw), bool)
    start = 0
    sequence = [(label, protocol["timegest"]) for label in np.ravel(protocol["sequence"])]
    for label, samples in [(0, protocol["timerest"]), *sequence, (0, len(raw))]:
        end = min(start + int(samples), len(raw))
        gesture[start:end] = label
        steady[start + int(SETTLING_S * RATE_HZ) : max(0, end - int(LEAVING_S * RATE_HZ))] = True
        start = end
    columns = columns_of("emg", raw[:, ORDER], "emg", RATE_HZ, "uV")
    for column in columns:
        column.gain = 1000 * float(protocol["lsbmV"])
    reading.note("Read as flexemg: 1000 Hz; the first 1.5 s and last 0.5 s of each gesture are not scored.")
    return assemble(reading, [*columns, Column("gesture", gesture)], ((16, 4),), wraps=True, steady=steady)
