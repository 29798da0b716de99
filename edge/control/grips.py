"""The poses that a rig can give to a gesture by name."""

from myoedge.edge.control.anatomy import Pose

GRIPS: dict[str, Pose] = {
    "open": (0.0, 0.0, 0.0, 0.0, 0.0, 0.0),
    "relax": (0.2, 0.2, 0.2, 0.2, 0.15, 0.2),
    "power": (0.9, 0.9, 0.9, 0.9, 0.45, 0.75),
    "pinch": (0.5, 0.0, 0.0, 0.0, 0.4, 0.7),
    "tripod": (0.5, 0.5, 0.0, 0.0, 0.4, 0.85),
    "key": (0.8, 0.8, 0.8, 0.8, 0.6, 0.1),
    "point": (0.0, 0.9, 0.9, 0.9, 0.3, 0.1),
    "hook": (0.6, 0.6, 0.6, 0.6, 0.0, 0.0),
}
