"""The hand as a tick sees it. A device may be disconnected, and its faults never raise an exception here."""

import contextlib
import dataclasses
import math

from myoedge.edge.common.threads import Spawn
from myoedge.edge.control.anatomy import NEUTRAL
from myoedge.edge.control.devices import Command, Feedback, Hand, Limb
from myoedge.edge.loop.reconnector import Reconnector

WRIST_SILENT_S = 0.1  # A wrist may be silent for as long as the gate allows a hand to be.


class HandPort:
    """Reads and commands one device while it is connected, and has it reconnected while it is not."""

    def __init__(self, hand: Hand, spawn: Spawn) -> None:
        self._hand = hand
        self.link = Reconnector(hand, spawn, hand.reopen)
        self.links = [self.link]

    def open(self) -> None:
        for link in self.links:
            link.open()

    def close(self) -> None:
        with contextlib.ExitStack() as stack:
            for link in reversed(self.links):
                stack.callback(link.close)

    @property
    def problem(self) -> str | None:
        return self.link.problem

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


def _part(command: Command, joints: slice) -> Command:
    goal = command.goal and command.goal[joints]
    return Command(command.pose[joints], command.grip[joints], command.moving, command.velocity[joints], goal)


class LimbPort(HandPort):
    """A hand, with a wrist on a second device. A lost wrist holds both devices, but the hand can still be opened."""

    def __init__(self, limb: Limb, spawn: Spawn) -> None:
        super().__init__(limb.hand, spawn)
        self._wrist = HandPort(limb.wrist, spawn)
        self.links.append(self._wrist.link)
        self._count = len(limb.hand.anatomy.joints)
        self._newest = Feedback((NEUTRAL,) * len(limb.wrist.anatomy.joints))
        self._heard_s = -math.inf
        self._is_gone = self._is_astray = True

    @property
    def problem(self) -> str | None:
        return self.link.problem or self._wrist.problem

    def read(self, now_s: float, angles: dict[str, float]) -> Feedback | None:
        if (wrist := self._wrist.read(now_s, angles)) is not None:
            self._newest, self._heard_s = wrist, now_s
        self._is_gone = now_s - self._heard_s > WRIST_SILENT_S or not self._wrist.link.up
        if (hand := super().read(now_s, angles)) is None:
            return None
        wrist = self._newest
        return dataclasses.replace(
            hand,
            **{
                key: getattr(hand, key) + getattr(wrist, key) for key in ("pose", "load", "blocked", "touch_n", "basis")
            },
            faulty=hand.faulty or wrist.faulty or self._is_gone,
            overheated=hand.overheated or wrist.overheated,
            hottest_c=max((one for one in (hand.hottest_c, wrist.hottest_c) if one is not None), default=None),
        )

    def send(self, command: Command | None) -> None:
        """Command both devices.

        A wrist that was lost may be anywhere, so it gets no pose until the gate moves it again.
        """
        super().send(command and _part(command, slice(self._count)))
        turn = command and _part(command, slice(self._count, None))
        self._is_astray = self._is_gone or (self._is_astray and not (turn and any(turn.velocity)))
        self._wrist.send(None if self._is_astray else turn)


def port_of(hand: Hand | Limb, spawn: Spawn) -> HandPort:
    return LimbPort(hand, spawn) if isinstance(hand, Limb) else HandPort(hand, spawn)
