"""How the emulated i-Limb follows an angle: python -m benchmarks.tracking

Figures are in % of the index finger's range. The angle is Fan et al.'s test: all the way and back, every 4 s.
"""

import numpy as np

from benchmarks.harness import tracking
from myoedge.cli.output import table
from myoedge.edge.control.devices import TICK_S
from myoedge.edge.control.limits import Limits

CASES = {
    "exact sensors, with the default limits": {"grip": Limits.grip},
    "exact sensors": {},
    "sensors 40 ms late, with 1 % noise": {"late_s": 0.04, "noise": 0.01},
    "the same, and a quarter faster than assumed": {"late_s": 0.04, "noise": 0.01, "pace": 1.25},
    "the same, and a quarter slower": {"late_s": 0.04, "noise": 0.01, "pace": 0.75},
    "no sensors, and a quarter slower": {"sensors": False, "pace": 0.75},
}


def figures(**given):
    case = {"grip": 1.0} | given
    wanted = tracking.half_sines()
    found = tracking.followed(wanted, **case)
    errors = [np.sqrt(np.mean(np.square(found[lag:] - wanted[: len(wanted) - lag]))) for lag in range(50)]
    step = tracking.followed(np.full(150, 0.5), **case)
    return 100 * errors[0], 1000 * TICK_S * np.argmin(errors), 100 * min(errors), 100 * np.abs(step[-50:] - 0.5).max()


if __name__ == "__main__":
    head = ["", "RMSE", "lag in ms", "RMSE after that lag", "off a held angle"]
    print(table([head, *([name, *np.round(figures(**case), 1).tolist()] for name, case in CASES.items())]))
