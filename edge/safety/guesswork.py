"""Restricts a hand without sensors while its pose is a guess, since acting on the guess could drop an object."""

import dataclasses

from myoedge.edge.control.anatomy import Anatomy, Basis
from myoedge.edge.control.demand import Demand
from myoedge.edge.control.devices import Feedback

LETTING_GO = 0.25  # A digit that is asked to be this open is meant to let go, wherever it really stands.


def despite_guesses(demand: Demand, feedback: Feedback, hand: Anatomy) -> Demand:
    """Let a guessed digit only close or open fully, and let the thumb turn only towards either end."""
    if Basis.GUESSED not in feedback.basis or demand.lets_go:
        return demand
    speed = list(demand.speed)
    for digit in hand.digits:
        if feedback.basis[digit] == Basis.GUESSED and LETTING_GO < demand.goal[digit] < feedback.pose[digit]:
            speed[digit] = 0.0
    if hand.rotator is not None and feedback.basis[hand.leader] == Basis.GUESSED and 0 < demand.goal[hand.rotator] < 1:
        speed[hand.rotator] = 0.0
    return dataclasses.replace(demand, speed=tuple(speed))
