"""The hand as a tick sees it: a device that may be gone, and whose faults are never an exception."""

from myoedge.edge.common.threads import Spawn
from myoedge.edge.control.devices import Command, Feedback, Hand
from myoedge.edge.loop.reconnector import Reconnector


class HandPort:
    """Reads and commands the hand while it is connected, and has it reconnected while it is not."""

    def __init__(self, hand: Hand, spawn: Spawn) -> None:
        self._hand = hand
        self.link = Reconnector(hand, spawn, hand.reopen)

    def read(self, now_s: float, angles: dict[str, float]) -> Feedback | None:
        if not self.link.ready(now_s):
            return None
        try:
            feedback = self._hand.read(angles)
        except OSError as error:
            self.link.fail(str(error))
            return None
        if feedback is not None:
            self.link.heard()
        return feedback

    def send(self, command: Command | None) -> None:
        if self.link.up:
            try:
                self._hand.send(command)
            except OSError as error:
                self.link.fail(str(error))
