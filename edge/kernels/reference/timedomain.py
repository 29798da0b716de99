"""The classic features of a window: MAV, WL, four AR coefficients, SSC and ZC."""

import numpy as np

from myoedge.edge.common.arrays import Floats

ORDER = 4
LAGS = np.abs(np.subtract.outer(np.arange(ORDER), np.arange(ORDER)))


@np.errstate(all="ignore")
def time_domain(window: Floats, oldest: int, threshold: float, out: Floats) -> None:
    """Write each channel's features. `window` is a ring of samples that begins in the row `oldest`."""
    x = np.roll(window, -oldest, axis=0)
    slope = x[1:] - x[:-1]
    steep = np.abs(slope)
    turns = (slope[1:] * slope[:-1] < 0) & (np.maximum(steep[1:], steep[:-1]) > threshold)
    crossings = x[1:] * x[:-1] < -threshold
    wide = x.astype(float)
    lagged = np.array([np.einsum("ij,ij->j", wide[k:], wide[: max(0, len(x) - k)]) for k in range(ORDER + 1)]).T
    lagged = np.nan_to_num(lagged / lagged[:, :1])
    lagged[:, 0] = 1 + 1e-6  # The small excess keeps the Yule-Walker equations solvable on a flat channel.
    ar = np.linalg.solve(lagged[:, LAGS], lagged[:, 1:, None])[..., 0]
    out[:] = np.column_stack([np.abs(x).mean(0), steep.sum(0), ar, turns.sum(0), crossings.sum(0)])
