"""The button's and the indicator's drivers. gpiod is the real one, but its kernel side is stood in for."""

import contextlib
from unittest import mock

import pytest

from benchmarks.harness.live import until
from benchmarks.harness.virtual import table
from myoedge.edge.common.errors import DeviceError
from myoedge.targets.controls import GpioButton, GpioIndicator
from myoedge.targets.emulators.controls import ButtonEmulator, IndicatorEmulator
from myoedge.targets.emulators.serving import EmulatorServer
from myoedge.targets.transport import gpio
from myoedge.targets.transport.links import Ports
from tests.support import need_modules


@pytest.fixture
def gpiod(monkeypatch):
    need_modules("gpiod")
    import gpiod

    request_lines = mock.create_autospec(
        gpiod.request_lines, return_value=mock.create_autospec(gpiod.LineRequest, instance=True)
    )
    monkeypatch.setattr(gpiod, "request_lines", request_lines)
    monkeypatch.setattr(gpio, "find_gpio_chip", lambda labels: "chip")
    return gpiod


@pytest.mark.parametrize(("keys", "bias"), [({}, "PULL_UP"), ({"active_low": False}, "PULL_DOWN")])
def test_a_button_is_pulled_to_released(gpiod, keys, bias):
    with contextlib.closing(GpioButton(table({"line": 17} | keys), Ports())) as button:
        button.open()
        settings, request = gpiod.request_lines.call_args.args[1][17], gpiod.request_lines.return_value
        assert (settings.direction.name, settings.bias.name, settings.active_low) == ("INPUT", bias, not keys)
        request.get_value.side_effect = [gpiod.line.Value.ACTIVE, gpiod.line.Value.INACTIVE, OSError(19, "No device")]
        assert (button.is_down(), button.is_down()) == (True, False)
        with pytest.raises(DeviceError, match="button's GPIO line 17"):
            button.is_down()
    request.release.assert_called_once()


def test_an_indicator_starts_and_ends_dark_and_is_written_only_on_a_change(gpiod):
    with contextlib.closing(GpioIndicator(table({"line": 27}), Ports())) as light:
        light.open()
        for is_on in (True, True, False, True):
            light.show(is_on)
    settings = gpiod.request_lines.call_args.args[1][27]
    assert (settings.direction.name, settings.output_value.name) == ("OUTPUT", "INACTIVE")
    assert [call.args[1].value for call in gpiod.request_lines.return_value.set_value.call_args_list] == [1, 0, 1, 0]


def test_a_line_that_is_taken_is_named(gpiod):
    gpiod.request_lines.side_effect = OSError(16, "Device or resource busy")
    with pytest.raises(DeviceError, match=r"line 4 cannot be opened .* nothing else uses it"):
        GpioButton(table({"line": 4}), Ports()).open()


def test_through_real_sockets():
    with EmulatorServer(ButtonEmulator()) as switch, EmulatorServer(IndicatorEmulator()) as lamp:
        button, light = GpioButton(table(switch.settings), Ports()), GpioIndicator(table(lamp.settings), Ports())
        with contextlib.closing(button), contextlib.closing(light):
            button.open()
            light.open()
            assert not button.is_down()
            switch.emulator.is_down = True
            light.show(until(button.is_down))
            until(lambda: lamp.emulator.is_on)
