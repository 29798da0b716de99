"""Sketches as people write them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.harness.virtual import Bench, attach
from benchmarks.harness.wires import Clock
from myoedge.edge.common.errors import DeviceError
from myoedge.targets.amplifiers import serialtext
from myoedge.targets.amplifiers.base import ModelNeeds
from myoedge.targets.emulators.amplifiers.serialtext import SerialText
from myoedge.targets.emulators.base import Samples


def sketch(line="{},{}\r\n", rate_hz=100, **others):
    return type("Sketch", (SerialText,), {"line": line, "rate_hz": rate_hz, "channels": 2, "settings": {}} | others)


def steady(count):
    return Samples(np.tile([400.0, 1200.0], (count, 1)), is_envelope=True)


def opened(made, keys=None, needs=None):
    amplifier, wire = attach("serial-text", clock := Clock(), steady, keys, needs, made)
    amplifier.open()
    return amplifier, wire, clock


@pytest.mark.parametrize(
    ("line", "keys"),
    [
        ("{} {}\n", {}),
        ("{}\t{}\t\r\n", {}),
        ("A0:{},A1:{}\r\n", {}),
        ("Sensor 1 = {}; Sensor 2 = {}\r", {}),
        (">emg1:{}.00V emg2:{}.0e0\r\n", {}),
        ("0,1023,{},{}\r\n", {"channels": [3, 4]}),
        ("{ms},{},{}\r\n", {"channels": "2-3", "inputs": 3}),
    ],
)
def test_the_usual_ways_to_print_need_no_rate(line, keys):
    amplifier, _, clock = opened(sketch(line), keys)
    clock.sleep(0.05)
    assert amplifier.rate_hz == 100 and amplifier.read().emg[-1].tolist() == [100, 300]


@pytest.mark.parametrize(
    ("made", "keys", "error"),
    [
        (sketch(rate_hz=10), {"rate_hz": 100, "inputs": 2}, r"prints 10 line.s. a second.*shorten its delay"),
        (sketch(rate_hz=2), {}, "prints 2 line.s. a second"),
        (sketch("flexor_muscle:{},extensor:{}\r\n", 29), {"baud": 9600}, "9600 baud carries no more"),
        (sketch(), {"rate_hz": 1000}, "prints 100 lines a second, not 1000.*set rate_hz = 100"),
        (sketch(), {"inputs": 3}, "prints 2 numbers a line, not 3"),
        (sketch("{ms},{},{}\n"), {}, "a time or a count as its number 1"),
        (sketch("waiting\n"), {}, "no lines of numbers.*waiting"),
        (sketch("A0: {}\r\nA1: {}\r\n"), {}, "such as 'A0: 100' and 'A1: 300'; print all sensors in one line"),
        (sketch("{},{};"), {}, "300;100,300;', which looks like text with no line ends"),
        (sketch(boot_s=100), {}, "does not answer"),
    ],
)
def test_a_sketch_that_will_not_do_is_explained(made, keys, error):
    with pytest.raises(DeviceError, match=error):
        opened(made, keys)


def test_a_model_gives_the_rate_and_the_channels_so_nothing_is_opened_to_find_them():
    amplifier, wire = attach("serial-text", Clock(), steady, None, ModelNeeds(1, 97.0), sketch())
    assert (amplifier.channels, amplifier.rate_hz, wire.links) == (1, 97, [])


@pytest.mark.parametrize("later_share", [0.85, 1.15])
def test_a_sketch_whose_pace_changes_with_its_digits_never_holds_the_hand(later_share):
    bench = Bench("serial-text", amplifier_keys={"rate_hz": 550}).arm()
    emulator, before = bench.amplifier_wire.emulator, dict(bench.loop.tally.faults)
    emulator.rate_hz *= later_share
    emulator.stream(True, bench.clock.now_s)
    assert bench.run(6).loop.tally.faults == before and bench.loop.intake.age.age_s < 0.05


def test_raw_emg_that_saturates_a_usual_converter_holds_the_hand():
    bench = Bench("serial-text").arm()
    assert bench.run(0.1, 1e6).gate.faults == ("electrodes",)


@given(st.lists(st.binary(max_size=40), max_size=6))
def test_any_bytes_give_finite_rows_of_the_usual_width(parts):
    lines, usual = serialtext.Lines(), serialtext.Sketch(b"#,#", np.zeros(0), 0, 0)
    rows = usual.parse([line for part in [*parts, b"\n\n7,-8.5\n"] for line in lines.feed(part)])
    assert np.isfinite(rows).all() and rows[-1].tolist() == [7, -8.5]
