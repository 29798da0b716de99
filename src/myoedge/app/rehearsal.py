"""Plays a recording through a rig's own loop and an emulation of its hand, on a virtual clock."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from myoedge.app.assembly import Outlets, assembled
from myoedge.app.rig import Rig, build_hand
from myoedge.edge.common import progress
from myoedge.edge.common.arrays import Array, floats
from myoedge.edge.common.settings import Section
from myoedge.edge.control.anatomy import JOINTS, WRIST, Anatomy
from myoedge.edge.control.devices import TICK_S, Block, Hand, Limb, Sensor
from myoedge.edge.control.laws import Law
from myoedge.edge.loop.status import Status
from myoedge.edge.loop.timing import Pacer
from myoedge.edge.model import Model
from myoedge.edge.recording import Recording
from myoedge.edge.safety.faults import Fault
from myoedge.edge.safety.states import State
from myoedge.targets import catalog
from myoedge.targets.amplifiers.base import ModelNeeds
from myoedge.targets.amplifiers.replay import Replay
from myoedge.targets.emulators.base import Fingers, HandEmulator
from myoedge.targets.emulators.virtual import VirtualPorts
from myoedge.targets.hands.drawn import PerfectHand

AWAITING_REST = "awaiting-rest"  # the reason for a hold whose fault has gone


@dataclass(frozen=True)
class Rehearsal:
    """What the hand did, with a row for each tick."""

    law: Law
    time_s: Array  # from the recording's first sample
    poses: Array  # ticks x joints, as the emulated hand really had them
    states: list[State]
    reasons: list[str]  # why the hand was held; empty while it followed the wearer
    low: Array  # how far each joint could open,
    high: Array  # and how far the limits and the object let it close
    advice: tuple[str, ...] = ()  # about the rig and its model


class _RecordingAsAmplifier(Replay):
    """The angle sensors that a rig has on its hand read the emulated fingers."""

    def sense(self, fingers: Fingers | PerfectHand, joints: list[str], hand: Anatomy) -> None:
        self._fingers = fingers
        self._sensed = [hand.joints.index(joint) for joint in joints]
        self.sensors = tuple((Sensor.JOINT, joint) for joint in joints)

    def read(self) -> Block:
        block = super().read()
        return dataclasses.replace(block, aux=floats(self._fingers.pose[None, self._sensed])) if self._sensed else block


def _reason(status: Status) -> str:
    if status.is_following:
        return ""
    return Fault.LOCKED if status.is_locked else status.trouble or AWAITING_REST


class Stage:
    """A rig whose hand is emulated, and which has no other device. Of its files, only the model is read."""

    def __init__(self, table: Section) -> None:
        self._ports = VirtualPorts()
        self._amplifier_table = table.section("amplifier")
        self._stand_ins: dict[str, PerfectHand] = {}
        self._parts: list[Fingers | PerfectHand] = []
        titles = ["hand", *["wrist"] * ("wrist" in table)]
        emulated = {title: self._emulated(table.section(title, required=True)) for title in titles}
        self.rig = Rig(table.file, self._ports, table.changed(amplifier=None, button=None, indicator=None, **emulated))

    def _emulated(self, device: Section) -> dict[str, object]:
        """The keys that lead to its emulator. For a device that has none, something else stands in."""
        usual = (WRIST,) if device.title == "wrist" else JOINTS
        joints = catalog.anatomy(device).joints if {"servos", "joints"} & {*map(str.lower, device.names())} else usual
        if (kind := device.text("kind", "").lower()) not in catalog.HANDS:
            catalog.hand(device)
            self._parts.append(self._stand_ins.setdefault(device.title, PerfectHand(catalog.anatomy(device))))
            return device.as_written()
        emulator: HandEmulator = catalog.hand_emulator(kind)(joints)
        self._parts.append(emulator.fingers)
        return device.changed(**dict.fromkeys(emulator.wiring) | self._ports.plug(emulator)).as_written()

    def _hand(self) -> Hand | Limb:
        table = self.rig.table
        for title in self._stand_ins:
            table.section(title).pass_over()
        titles = ("hand", "wrist")[: len(self._parts)]
        parts = [self._stand_ins.get(title) or build_hand(table, self._ports, title) for title in titles]
        return Limb(*parts) if len(parts) > 1 else parts[0]

    def _amplifier(self, recording: Recording) -> Replay:
        """The recording holds the model's channels already, so only their layout is taken from the rig."""
        table = self._amplifier_table
        layout = table.changed(**{key.lower(): None for key in table.names() if key.lower() not in ("grids", "wraps")})
        amplifier = _RecordingAsAmplifier(layout, ModelNeeds(), self._ports, recording)
        sensed = [name.lower() for name in table.section(Sensor.JOINT).names()]
        amplifier.sense(
            self._parts[0], [joint for joint in self.rig.anatomy.joints if joint in sensed], self.rig.anatomy
        )
        return amplifier

    def rehearse(self, model: Model, recording: Recording, object_at: float | None) -> Rehearsal:
        """`object_at` is the pose at which the four fingers meet a rigid object."""
        rig, fingers, amplifier = self.rig, self._parts[0], self._amplifier(recording)
        if object_at is not None:
            fingers.obstacle[list(rig.anatomy.fingers)] = object_at
            fingers.pose = np.minimum(fingers.pose, fingers.obstacle)
        devices = rig.devices(model, amplifier, self._hand())
        prepared = rig.prepare(model, amplifier)
        assert prepared.law is not None

        # The last tick is the last that lies within the recording.
        ticks = math.floor(recording.samples / recording.rate_hz / TICK_S + 1e-9) + 1
        time_s, poses, states, reasons = np.empty(ticks), np.empty((ticks, len(rig.anatomy.joints))), [], []
        with assembled(rig, devices, prepared, Outlets()) as loop, loop:
            pacer = Pacer(self._ports.clock)
            for row in progress.track(range(ticks), "Ticks"):
                status = loop.tick().status
                time_s[row], poses[row] = status.time_s, np.concatenate([part.pose for part in self._parts])
                states.append(status.state)
                reasons.append(_reason(status) if row else AWAITING_REST)  # No sample is due before the first tick.
                pacer.wait()
        low, high = (
            np.array(rig.limits.low),
            np.minimum(rig.limits.high, np.concatenate([p.obstacle for p in self._parts])),
        )
        advice = tuple(rig.advice(prepared, amplifier))
        return Rehearsal(prepared.law, time_s - time_s[0], poses, states, reasons, low, high, advice)
