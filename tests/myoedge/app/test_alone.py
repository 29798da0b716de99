"""A touch-up from the button, with no page: real processes, sockets and time."""

import contextlib
import threading

import numpy as np

from myoedge.app.clinic import setup_of
from myoedge.app.rig import Rig
from myoedge.app.runtime import run_rig
from myoedge.calibration.routine.plan import RoutineRequest
from myoedge.edge.wearer import presses
from myoedge.targets.emulators.amplifiers.otb import Sessantaquattro
from myoedge.targets.emulators.base import wearer_source
from myoedge.targets.emulators.controls import ButtonEmulator, IndicatorEmulator
from myoedge.targets.emulators.hands.ability import Ability
from myoedge.targets.emulators.serving import EmulatorServer
from tests.support import clinic
from tests.support.fastclinic import GRIDS, person
from tests.support.live import rig_text, until


class Watcher:
    """A wearer with weaker contact than at the fitting, who knows the order and watches only the light."""

    def __init__(self, light):
        self.light, self.loop, self.flashes, self.was_on = light, None, 0, False
        self.source = wearer_source(person(session=1), self.cue)

    def cue(self, _):
        is_leased = bool(self.loop) and self.loop.overrides.lamp is not None
        is_on = is_leased and self.light.is_on
        self.flashes = (self.flashes + (is_on and not self.was_on)) * is_leased
        self.was_on = is_on
        return np.array([0.5 * is_on * (1 if self.flashes % 2 else -1), 0, 0])

    def __call__(self, count):
        samples = self.source(count)
        samples.emg_uv[:] *= 0.4
        return samples


def test_the_button_and_the_light_are_enough_for_a_touch_up(tmp_path, monkeypatch, cli):
    monkeypatch.setattr(presses, "TOUCH_UP_S", (2.0, 60.0))
    # Deadlines are tested on a simulated clock. Here a pause of a busy machine must not spoil the touch-up.
    for limit in ("loop.loop.STALL_S", "safety.gate.FEEDBACK_S", "safety.age.LATE_S", "loop.overrides.LEASE_S"):
        monkeypatch.setattr(f"myoedge.edge.{limit}", 1.0)
    button, light = ButtonEmulator(), IndicatorEmulator()
    wearer = Watcher(light)
    with contextlib.ExitStack() as stack:
        amplifier, hand, switch, lamp = (
            stack.enter_context(EmulatorServer(one)).settings
            for one in (Sessantaquattro(wearer), Ability(), button, light)
        )
        amplifier |= {"kind": "sessantaquattro", "channels": "1-32", "grids": GRIDS, "rate_hz": 1000}
        (rig := tmp_path / "rig.toml").write_text(
            rig_text(amplifier, {"kind": "ability"} | hand)
            + f'[button]\ncues = "indicator"\nemulator_port = {switch["emulator_port"]}\n'
            + f"[indicator]\nemulator_port = {lamp['emulator_port']}\n"
        )
        profiles, fitted = setup_of(rig).profiles, person()
        clinic.fitted(clinic.begin(fitted, RoutineRequest(fingers=("index",)), profiles), fitted).accept()
        observers = [lambda loop, _: setattr(wearer, "loop", loop)]
        (thread := threading.Thread(target=run_rig, args=(Rig(rig), None, observers))).start()
        stack.callback(lambda: (setattr(wearer.loop, "ending", True), thread.join()))
        gate = until(lambda: wearer.loop).controller.gate
        until(lambda: gate.state == "active")
        for _ in range(3):  # a busy machine may interrupt one
            button.is_down, start = True, wearer.loop.ticks
            until(lambda start=start: gate.is_open and gate.state == "stopped" and wearer.loop.ticks > start + 110)
            button.is_down = False
            until(lambda: wearer.loop.overrides.is_leased)
            until(lambda: not wearer.loop.overrides.is_leased, 120)
            if len(profiles.history()) == 2:
                break
        assert [profile.kind for profile in profiles.history()] == ["calibration", "the wearer's touch-up"]
        until(lambda: wearer.loop.models == 1 and "now in use" in wearer.loop.overrides.news)
        until(lambda: gate.state == "stopped")
        assert "Stopped by the button" in cli.run("doctor", rig)[1]
    assert Rig(rig).usage.read()[0].holds["stopped"] >= 1
