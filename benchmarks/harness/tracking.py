"""An emulated i-Limb whose index finger is asked for an angle in every tick."""

from collections import deque

import numpy as np

from benchmarks.harness.driven import Driven
from benchmarks.harness.laws import finger_law
from myoedge.edge.control.devices import TICK_S
from myoedge.edge.control.limits import Limits
from myoedge.edge.model import Output

INDEX = finger_law("angle", (Output("index", "index", 0.0, 0.0, 1.0, dead_band=0.0),), ((0,),))


def half_sines(seconds=16, each_s=4):
    return np.abs(np.sin(np.pi * np.arange(0, seconds, TICK_S) / each_s))


def followed(angles, sensors=True, late_s=0.0, noise=0.0, pace=1.0, grip=Limits.grip):
    """Where the finger is after each tick. `pace` is its speed over what the driver assumes."""
    driven = Driven("ilimb", INDEX, sensors, Limits(grip=grip)).at_pace(pace)
    rng, seen = np.random.default_rng(0), deque(maxlen=1 + round(late_s / TICK_S))
    driven.sensed = lambda pose: seen.append(pose + rng.normal(0, noise, len(pose))) or seen[0]
    driven.opened()
    return np.array([driven.run(TICK_S, [angle]).fingers.pose[0] for angle in angles])
