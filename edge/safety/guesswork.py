"""A hand without sensors starts with a guessed pose. Acting on that guess could open fingers that hold something."""

import dataclasses

from myoedge.edge.control.demand import Demand
from myoedge.edge.control.devices import INDEX, ROTATOR, Basis, Feedback

LETTING_GO = 0.25  # A digit that is asked to be this open is meant to let go, wherever it stands.


def despite_guesses(demand: Demand, feedback: Feedback) -> Demand:
    """Until a digit has been opened once, it only closes or lets go, and the thumb turns only towards either end."""
    if Basis.GUESSED not in feedback.basis or demand.lets_go:
        return demand
    speed = list(demand.speed)
    for digit in range(ROTATOR):
        if feedback.basis[digit] == Basis.GUESSED and LETTING_GO < demand.goal[digit] < feedback.pose[digit]:
            speed[digit] = 0.0
    if feedback.basis[INDEX] == Basis.GUESSED and 0 < demand.goal[ROTATOR] < 1:
        speed[ROTATOR] = 0.0
    return dataclasses.replace(demand, speed=tuple(speed))
