"""The named actions that a rig or a clinician can assign to a gesture."""

from myoedge.edge.control.anatomy import WRIST, WRIST_FLEXION, Pose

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
# Each turn drives a joint of the wrist towards one end for as long as the gesture lasts.
TURNS = {
    "pronate": (WRIST, 1.0),
    "supinate": (WRIST, 0.0),
    "flex": (WRIST_FLEXION, 1.0),
    "extend": (WRIST_FLEXION, 0.0),
}
CLOSE = "close"  # This action closes the grip chosen last. If a gesture has it, the named grips only choose.
OPEN = "open"
ACTIONS = (*GRIPS, CLOSE, *TURNS)
