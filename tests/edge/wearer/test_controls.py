"""The button and the indicator in the whole loop, through their drivers and emulators."""

import pytest

from myoedge.edge.loop.stoplatch import StopLatch
from myoedge.edge.safety.states import Request, Source
from myoedge.edge.wearer.controls import WearerControls
from myoedge.targets import catalog
from myoedge.targets.controls import GpioButton, GpioIndicator
from myoedge.targets.emulators.controls import ButtonEmulator, IndicatorEmulator
from tests.support.virtual import CLOSE_UV, REST_UV, Bench, MemoryPorts, Wire, table


class Worn:
    def __init__(self, hand="ability", **options):
        self.bench = bench = Bench("cyton", hand, **options)
        self.button, self.light = Wire(ButtonEmulator(), bench.clock), Wire(IndicatorEmulator(), bench.clock)
        self.touch_ups, self.lit = [], []
        devices = (
            kind(table({"emulator_port": 1}), MemoryPorts(wire))
            for kind, wire in ((GpioButton, self.button), (GpioIndicator, self.light))
        )
        self.controls = WearerControls(*devices, lambda: self.touch_ups.append(1), bench.pending.append)
        self.controls.open()
        bench.after_tick = lambda *tick: (self.controls(*tick), self.lit.append(self.light.emulator.is_on))
        bench.arm().run(0.5)

    def press(self, seconds, then_s=1.0):
        for self.button.emulator.is_down, length_s in ((True, seconds), (False, then_s)):
            self.bench.run(length_s)
        return self.bench

    def lit_share(self):
        self.lit.clear()
        self.bench.run(2)
        return sum(self.lit) / len(self.lit)


@pytest.mark.parametrize("hand", catalog.HANDS)
def test_a_press_stops_at_once_and_a_long_one_lets_go_with_no_emg(hand):
    worn = Worn(hand)
    start_s = worn.bench.run(0.6, CLOSE_UV).clock.now_s
    assert worn.press(0.2).loop.words == "Stopped by the button." and max(worn.bench.moved_since(start_s + 0.1)) < 2e-3
    worn.bench.amplifier_wire.unplugged = True
    assert worn.press(1.6, 4).fingers.pose[:5].max() < 0.03 and not worn.touch_ups


def test_its_stop_outlasts_a_restart_with_its_reason_and_a_press_resumes(tmp_path):
    worn = Worn(latch=StopLatch(tmp_path / "stopped"))
    assert worn.press(0.2).restart().run(2).loop.words == "Stopped by the button, before the last restart."
    assert worn.bench.run(1) and worn.press(0.2, 2).gate.state == "active"


def test_the_light_follows_the_state():
    worn = Worn()
    active = worn.lit_share()
    worn.bench.amplifier_wire.silent = True
    held = worn.bench.run(0.3) and worn.lit_share()
    worn.press(0.2)
    assert active > 0.9 and 0.4 < held < 0.6 and worn.lit_share() < 0.1
    worn.controls.close()
    assert not worn.light.emulator.is_on


@pytest.mark.parametrize("hindrance", [None, "a caught finger", "a clinician"])
def test_a_very_long_press_starts_a_touch_up_only_with_an_empty_hand_and_no_other_routine(hindrance):
    worn = Worn()
    bench = worn.bench.run(0.6, CLOSE_UV).run(0.5, REST_UV)
    bench.fingers.snag[0] = 0.3 if hindrance == "a caught finger" else 0
    if hindrance == "a clinician":
        bench.loop.overrides.lease(bench.clock.now_s + 60, None)
    worn.press(6.5, 1.5)
    assert len(worn.touch_ups) == (hindrance is None) and bench.gate.state != "active"


@pytest.mark.parametrize("meanwhile", [None, "a press", "a stop from the page", "a press during the cues"])
def test_a_touch_up_has_the_hand_only_while_it_cues_and_leaves_it_open_and_stopped(meanwhile):
    worn, seen = Worn(), {}
    bench, overrides = worn.bench, worn.bench.loop.overrides

    def touch_up():
        if meanwhile == "a press":
            worn.press(0.2)
        if meanwhile == "a stop from the page":
            overrides.ask(Request.STOP, Source.PAGE)
        seen["before"] = bench.run(2).gate.state
        overrides.lease(bench.clock.now_s + 60, (0.3,) * 6)
        overrides.lamp = False
        seen["cued"] = bench.run(1.5).fingers.pose[2] > 0.2
        if meanwhile == "a press during the cues":
            worn.press(0.2)
        overrides.release()
        bench.run(2)

    worn.controls.touch_up.run = touch_up
    assert worn.press(6.5).gate.state == "stopped"
    assert seen == {"before": "stopped", "cued": meanwhile in (None, "a press during the cues")}
    assert bench.gate.is_open == (meanwhile != "a press during the cues")


def test_a_lost_or_stuck_button_is_reported_holds_nothing_and_comes_back():
    worn = Worn()
    worn.button.unplugged = True
    assert worn.bench.run(1).gate.state == "active" and worn.bench.loop.problem == "unplugged"
    worn.button.unplugged, worn.button.emulator.is_down = False, True
    assert worn.bench.run(3).gate.state == "active" and "stuck" in worn.bench.loop.problem
    worn.press(0)
    assert worn.press(0.2).gate.state == "stopped" and worn.bench.loop.problem is None
