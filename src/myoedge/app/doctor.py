"""The checks of `myoedge doctor`. None of them moves the hand."""

import contextlib
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path

from myoedge.app import service, storage
from myoedge.app.findings import Finding, Health
from myoedge.app.rig import Devices, Rig
from myoedge.bench import suite, timing
from myoedge.edge import kernels
from myoedge.edge.common.errors import DeviceError, InputError
from myoedge.edge.control.devices import TICK_S, Amplifier, Button, Clock, Feedback, Hand, Indicator, Limb
from myoedge.edge.decoding.selfcheck import misreading
from myoedge.edge.ipc.client import ControlClient
from myoedge.edge.loop.intake import bare_signal
from myoedge.edge.loop.modelswap import PreparedModel
from myoedge.edge.loop.status import Status
from myoedge.edge.model import Signal
from myoedge.edge.safety.signalcheck import SignalCheck
from myoedge.edge.safety.vitals import Vitals
from myoedge.edge.wearer.warnings import with_hand
from myoedge.targets.amplifiers.base import Driver, UnfitError
from myoedge.targets.amplifiers.sniffing import what_arrives
from myoedge.targets.power import SYS, read_board
from myoedge.targets.transport.spi import MAX_TRANSFER_BYTES

IFF_UP = 1
MAX_LATENCY_TIMER_MS = 2  # the default of 16 would take most of a tick
FIRST_DATA_S = 3.0  # as long as the loop waits
LISTEN_S = 1.0
PINGS = 2  # The quicker counts, so that a pause of this computer is not blamed on the hand.
SETTLE_S = 0.2
MAX_REPLY_S = 0.05  # The hands are tested with replies up to 40 ms late.
BLINK_S = 0.3
LASTING_TICKS = 5  # a briefer fault is the stream starting up
RATE_TOLERANCE = 0.15  # blocks blur a second's count, while a wrong setting is off by a factor
MAX_LOST_SHARE = 0.02  # more would hold the hand again and again


def _device_files(rig: Rig) -> Iterator[tuple[Path, bool]]:
    """Each device file that the rig names, and whether it is SPI."""
    for table in (rig.table.section("amplifier"), rig.table.section("hand"), rig.table.section("wrist")):
        for key in ("port", "spi"):
            given = table.get(key, (str, int, list), "a device", []) if key in table else []
            for name in [] if str(given).strip().isdigit() else [given] if isinstance(given, str) else given:
                if os.name == "posix":
                    yield table.file.parent / str(name), key == "spi"


def device_file(path: Path, is_spi: bool) -> Finding:
    check = str(path)
    real = path.resolve()
    if not real.exists():
        remedy = (
            "enable SPI (sudo raspi-config nonint do_spi 0)" if is_spi else "plug it in, and see ls /dev/serial/by-id"
        )
        return Finding(check, Health.FAILED, f"It does not exist; {remedy}.")
    if not os.access(real, os.R_OK | os.W_OK):
        return Finding(
            check, Health.FAILED, f"It is not yours to use; run sudo usermod -aG {real.group()} $USER and log in again."
        )
    timer = SYS / "bus/usb-serial/devices" / real.name / "latency_timer"
    if timer.exists() and int(timer.read_text()) > MAX_LATENCY_TIMER_MS:
        return Finding(
            check, Health.FAILED, f"Its latency timer is {int(timer.read_text())} ms; install deploy/99-myoedge.rules."
        )
    buffer = SYS / "module/spidev/parameters/bufsiz"
    if is_spi and buffer.exists() and int(buffer.read_text()) < MAX_TRANSFER_BYTES:
        return Finding(check, Health.FAILED, "The SPI buffer is too small; add spidev.bufsiz=4096 to cmdline.txt.")
    if re.fullmatch(r"tty(USB|ACM)\d+", path.name):
        return Finding(check, Health.ADVISED, "This name can change after an unplug; use the one in /dev/serial/by-id.")
    return Finding(check, Health.OK, "Present, and yours to use.")


def can_interface(name: str) -> Finding:
    flags = SYS / "class/net" / name / "flags"
    if not flags.exists():
        return Finding(name, Health.FAILED, "There is no such interface; plug the adapter in, or enable its overlay.")
    if not int(flags.read_text(), 16) & IFF_UP:
        return Finding(name, Health.FAILED, f"It is down; run sudo ip link set {name} up type can bitrate 1000000.")
    return Finding(name, Health.OK, "It is up.")


def _amplifier(amplifier: Driver, signal: Signal, clock: Clock) -> Finding:
    """A port that gives bytes and no samples has a sound cable, so the finding says what does arrive."""
    try:
        finding, has_samples = _listened_to(amplifier, signal, clock)
    except DeviceError as error:
        finding, has_samples = Finding("amplifier", Health.FAILED, str(error)), isinstance(error, UnfitError)
    with contextlib.suppress(DeviceError):
        if not has_samples and (line := amplifier.serial_line) and (found := what_arrives(amplifier.ports, *line)):
            return Finding("amplifier", Health.FAILED, f"Bytes arrive, but not as the rig says. {found}")
    return finding


def _listened_to(amplifier: Amplifier, signal: Signal, clock: Clock) -> tuple[Finding, bool]:
    check = SignalCheck(signal, amplifier.full_scale_uv)
    samples = 0
    lost = 0
    faults = []
    with contextlib.closing(amplifier):
        amplifier.open()
        end_s = clock.monotonic() + FIRST_DATA_S
        while not len(amplifier.read().emg) and clock.monotonic() < end_s:
            clock.sleep(TICK_S)
        start_s = clock.monotonic()
        while (passed_s := clock.monotonic() - start_s) < LISTEN_S:
            clock.sleep(TICK_S)
            block = amplifier.read()
            samples = samples + len(block.emg)
            lost = lost + block.lost + block.patched
            faults.append(check.faults(clock.monotonic(), block))
    if lasting := set(faults[-1]).intersection(*faults[-LASTING_TICKS:]):
        return Finding("amplifier", Health.FAILED, min(lasting).words), samples > 0
    text = f"{amplifier.channels} channels, about {samples / passed_s:.0f} samples a second, {lost} lost"
    if abs(samples / passed_s / amplifier.rate_hz - 1) > RATE_TOLERANCE or lost > MAX_LOST_SHARE * samples:
        return Finding("amplifier", Health.FAILED, f"{text}; check `rate_hz` in the rig, or lower the rate."), True
    if bad := (check.bad_channels.nonzero()[0] + 1).tolist():
        return Finding("amplifier", Health.ADVISED, f"{text}; check the electrodes of channels {bad}."), True
    return Finding("amplifier", Health.OK, f"{text}."), True


def _reply_s(hand: Hand, clock: Clock) -> float | None:
    clock.sleep(SETTLE_S)
    hand.read({})  # This discards late replies to earlier questions.
    start_s = clock.monotonic()
    return clock.monotonic() - start_s if hand.ping() else None


def examine_hand(hand: Hand, clock: Clock) -> tuple[Finding, Feedback | None]:
    """With what the hand told of itself on connecting."""
    with contextlib.closing(hand):
        hand.open()
        feedback = hand.read({})
        times_s = [seconds for _ in range(PINGS) if (seconds := _reply_s(hand, clock)) is not None]
    if not times_s:
        return Finding("hand", Health.OK, "It answers."), feedback
    text = f"It answers in {1000 * min(times_s):.0f} ms"
    if min(times_s) > MAX_REPLY_S:
        remedy = "which is too late to limit its grip; check its adapter, and plug it in without a hub"
        return Finding("hand", Health.FAILED, f"{text}, {remedy}."), feedback
    return Finding("hand", Health.OK, f"{text}."), feedback


def _button(button: Button, clock: Clock) -> Finding:
    with contextlib.closing(button):
        button.open()
        clock.sleep(BLINK_S)
        if button.is_down():
            return Finding("button", Health.FAILED, "It reads as pressed; check its wiring, and `active_low`.")
    return Finding("button", Health.OK, "It reads as released.")


def _indicator(indicator: Indicator, clock: Clock) -> Finding:
    with contextlib.closing(indicator):
        indicator.open()
        indicator.show(True)
        clock.sleep(BLINK_S)
    return Finding("indicator", Health.OK, "It was switched on for a moment.")


def _power_and_heat(vitals: Vitals) -> Finding:
    if cautions := vitals.cautions or vitals.causes():
        return Finding("power and heat", Health.FAILED, f"{cautions[0].words} {vitals.words}".strip())
    return Finding("power and heat", Health.OK, vitals.words or "Neither the board nor the hand reports them.")


def _budget(prepared: PreparedModel) -> Iterator[Finding]:
    if prepared.model is not None and prepared.pipeline is not None:
        pipeline = prepared.pipeline
        period_s = prepared.model.signal.step_s
        steps = timing.steps_of(prepared.model, suite.signal_for(prepared.model, 2))
        times = timing.measure(lambda emg, acc: list(pipeline.updates(emg, acc)), steps, 1.0, period_s)
        figures = suite.verdict(timing.figures(times), period_s)
        text = f"At worst {figures['worst_response_ms']} of 100 ms, and {figures['real_time_percent']} % of a core"
        fits = figures["verdict"] == suite.FITS
        yield Finding(
            "time budget",
            *((Health.OK, f"{text}.") if fits else (Health.FAILED, f"{text}; use a smaller model, or auto.")),
        )


def _system(rig: Rig) -> Iterator[Finding]:
    native = kernels.active is not kernels.reference
    text = (
        f"{kernels.active.instruction_set()}." if native else "Not built; install gcc and python3-dev, then reinstall."
    )
    yield Finding("kernels", Health.OK if native else Health.FAILED, text)
    yield from storage.examine(rig)
    if (
        sys.platform == "linux"
        and os.sched_getscheduler(0) != os.SCHED_FIFO
        and not (service.ROOT / service.RELEASES).exists()
    ):
        yield Finding(
            "priority", Health.ADVISED, "No real-time priority; for a wearer, run it as the service of deploy/."
        )
    governor = SYS / "devices/system/cpu/cpu0/cpufreq/scaling_governor"
    if governor.exists() and governor.read_text().strip() == "powersave":
        yield Finding("processor", Health.ADVISED, f"It is held slow; write performance to {governor}.")


def _of_status(status: Status) -> list[Finding]:
    text = f"In use by the running loop. {status.words} {status.problem or ''}".strip()
    health = Health.FAILED if status.faults or status.problem else Health.OK
    return [Finding("devices", health, text), _power_and_heat(status.vitals)]


def _running(rig: Rig) -> list[Finding]:
    with contextlib.suppress(OSError), contextlib.closing(ControlClient(rig.path)) as client:
        for status, _ in client.receive(1):
            return _of_status(status)
        return [Finding("devices", Health.FAILED, "The running loop is hung; run myoedge stop.")]
    return []


@contextlib.contextmanager
def _noting(check: str, findings: list[Finding]) -> Iterator[None]:
    try:
        yield
    except (InputError, DeviceError) as error:
        findings.append(Finding(check, Health.FAILED, str(error)))


def _devices(devices: Devices, prepared: PreparedModel, clock: Clock) -> list[Finding]:
    findings: list[Finding] = []
    amplifier = devices.amplifier
    signal = prepared.model.signal if prepared.model else bare_signal(amplifier)
    feedback = None
    with _noting("amplifier", findings):
        findings.append(_amplifier(amplifier, signal, clock))
    for title, part in vars(devices.hand).items() if isinstance(devices.hand, Limb) else [("hand", devices.hand)]:
        with _noting(title, findings):
            finding, heard = examine_hand(part, clock)
            findings.append(Finding(title, finding.status, finding.text))
            feedback = feedback or heard
    with _noting("button", findings):
        findings += [_button(devices.button, clock)] if devices.button else []
    with _noting("indicator", findings):
        findings += [_indicator(devices.indicator, clock)] if devices.indicator else []
    return [*findings, _power_and_heat(with_hand(read_board(SYS), feedback))]


def examine(rig: Rig) -> list[Finding]:
    findings: list[Finding] = []
    model = None
    prepared = PreparedModel()
    with _noting("model", findings):
        model = rig.read_model()
    devices = rig.devices(model)
    with _noting("model", findings):
        if model is not None:
            prepared = rig.prepare(model, devices.amplifier)
            if problem := misreading(model):
                raise InputError(problem)
            findings.append(
                Finding("model", Health.OK, f"{model.decoder} of {model.target}; it passes its self-check.")
            )
    findings += [Finding("model", Health.ADVISED, text) for text in rig.advice(prepared, devices.amplifier)]
    findings += [device_file(*found) for found in dict.fromkeys(_device_files(rig))]
    hand = rig.table.section("hand")
    if "channel" in hand and hand.text("interface", "socketcan").lower() == "socketcan":
        findings.append(can_interface(hand.text("channel")))
    findings += _running(rig) or _devices(devices, prepared, rig.ports.clock)
    return [*findings, *_budget(prepared), *_system(rig)]
