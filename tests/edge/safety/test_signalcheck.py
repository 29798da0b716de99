import numpy as np
import pytest

from myoedge.edge import kernels
from myoedge.edge.common.arrays import floats
from myoedge.edge.control.devices import Block
from myoedge.edge.model import Signal
from myoedge.edge.safety.signalcheck import Repeats, SignalCheck

FULL_SCALE_UV = 5000


class Stream:
    """Ten channels, of which two may fail, in blocks of 10 ms."""

    def __init__(self, rate_hz=1000.0, **options):
        self.signal = Signal(10, rate_hz, 0.1, **{"tolerated_bad": 0.25} | options)
        self.check, self.rng, self.now_s = SignalCheck(self.signal, FULL_SCALE_UV), np.random.default_rng(0), 0.0

    def noise(self, rows=None):
        return self.rng.normal(0, 50, (round(self.signal.rate_hz / 100) if rows is None else rows, 10)).astype("f")

    def __call__(self, emg=None, **block):
        self.now_s += 0.01
        return list(self.check.faults(self.now_s, Block(floats(self.noise() if emg is None else emg), **block)))

    def setting(self, channels, value, rows=slice(None)):
        emg = self.noise()
        emg[rows, :channels] = value
        return self(emg)

    def first_fault(self, block, most=1500):
        """The faults, and after how many blocks."""
        return next(((faults, n) for n in range(1, most) if (faults := block())), None)


def test_a_clean_stream_has_no_fault_and_an_absent_one_has():
    stream = Stream()
    assert stream.first_fault(stream, 50) is None and not stream.check.bad_channels.any()
    assert stream.first_fault(lambda: stream(stream.noise(0))) == (["emg-absent"], 11)
    assert stream.check.faults(stream.now_s, None) == ("emg-absent",)


@pytest.mark.parametrize(
    ("value", "fault", "blocks"), [(-4960, "emg-saturated", 1), (np.nan, "emg-gap", 1), (7, "electrodes", 8)]
)
def test_too_many_failed_channels_are_a_fault_and_a_few_are_only_named(value, fault, blocks):
    stream = Stream()
    assert stream.first_fault(lambda: stream.setting(2, value), 20) is None
    assert stream.check.bad_channels.nonzero()[0].tolist() == [0, 1]
    assert stream.first_fault(lambda: stream.setting(3, value)) == ([fault], blocks)
    assert stream(stream.noise(0)) == [fault] and stream() == []


def test_channels_that_the_model_does_not_use_do_not_count():
    for value in (5000, np.nan, 0):
        stream = Stream(unused=(0, 1, 2))
        assert stream.first_fault(lambda: stream.setting(4, value), 20) is None  # noqa: B023
        assert stream.check.bad_channels.nonzero()[0].tolist() == [3]
        assert stream.first_fault(lambda: stream.setting(5, value), 20)  # noqa: B023


def test_the_peaks_of_a_strong_contraction_are_no_saturation():
    stream = Stream()
    assert stream.setting(10, 5000, slice(3)) == stream.setting(10, 4940, slice(5)) == []
    assert stream.setting(10, 5000, slice(4)) == ["emg-saturated"]


def test_one_missing_value_counts_for_its_channel():
    assert Stream().setting(3, np.nan, 4) == ["emg-gap"]


def test_a_channel_must_be_flat_throughout_and_from_the_start():
    stream = Stream()
    assert stream.first_fault(lambda: stream.setting(3, 0, slice(1, None)), 30) is None
    stream = Stream()
    assert stream.first_fault(lambda: stream.setting(3, 0)) == (["electrodes"], 7)
    stream.check.expect(stream.signal)
    assert not stream.check.bad_channels.any()
    flat = stream.noise(71) * (np.arange(10) > 2) + np.float32(1)
    assert [stream(part) for part in np.split(flat, [1, 70])] == [[], [], ["electrodes"]]


def test_lead_off_counts_as_a_failed_electrode():
    assert [Stream()(lead_off=np.arange(10) < off) for off in (2, 3)] == [[], ["electrodes"]]


@pytest.mark.parametrize(
    ("options", "seen"), [({"highpass_hz": None}, False), ({"rate_hz": 300}, False), ({"rate_hz": 500}, True)]
)
def test_envelopes_and_slow_streams_may_be_flat(options, seen):
    stream = Stream(**options)
    assert bool(stream.first_fault(lambda: stream.setting(5, 7), 50)) == seen


def test_lost_and_filled_in_samples():
    for how in ("lost", "patched"):
        assert [Stream()(**{how: samples}) for samples in (30, 31)] == [[], ["emg-lost"]]
    stream = Stream()
    assert stream(lost=5000) == ["emg-lost"] and stream() == []
    assert stream(misaligned=True) == ["emg-misaligned"]


@pytest.mark.parametrize(("lost", "fault"), [(1, None), (2, (["emg-lost"], 79))])
def test_small_losses_add_up(lost, fault):
    stream = Stream()
    assert stream.first_fault(lambda: stream(stream.noise(10 - lost), lost=lost), 100) == fault


def test_a_stream_that_repeats_itself_is_frozen_after_60_ms():
    stream = Stream()
    stream(kept := stream.noise())
    assert stream.first_fault(lambda: stream(kept)) == (["emg-frozen"], 7)
    stream.check.expect(stream.signal)
    assert stream(stream.noise(0)) == stream(kept) == [] and not stream.check.bad_channels.any()


def test_an_envelope_may_stand_still_for_ten_seconds_at_most():
    stream = Stream(100.0, highpass_hz=None, frozen_s=1000)
    kept = stream.noise()
    assert stream.first_fault(lambda: stream(kept)) == (["emg-frozen"], 1004)


@pytest.mark.parametrize(
    ("frozen_s", "before", "level", "blocks"),
    [
        (0.5, [40, 900], 500, 54),
        (0.5, [40, 900], FULL_SCALE_UV, 1004),
        (0.5, [40], 80, 54),
        (0.5, [40], 81, 1004),
        (0.5, [0], 0, 50),
        (0.99, [900], 0, 103),
        (1.0, [900], 0, None),
        (1.0, [0, 900], 1, 104),
    ],
)
def test_an_envelope_that_stands_still_at_its_top_or_as_usual_at_rest_is_not_frozen(frozen_s, before, level, blocks):
    stream = Stream(100.0, highpass_hz=None, frozen_s=frozen_s)
    assert [stream.setting(10, one) for one in before] == [[]] * len(before)
    assert stream.first_fault(lambda: stream.setting(10, level)) == (blocks and (["emg-frozen"], blocks))


@pytest.mark.parametrize(("buffer", "run"), [(290, 283), (700, 0)])
@pytest.mark.parametrize("active", [kernels.active, kernels.reference])
def test_repeats_are_remembered_for_three_to_six_seconds(monkeypatch, active, buffer, run):
    monkeypatch.setattr(kernels, "active", active)
    repeats, emg = Repeats(4, 100), np.random.default_rng(0).normal(size=(buffer, 4)).astype("f")
    repeats.feed(np.vstack([-emg[:200], emg, emg]))
    assert repeats.run == run
    repeats.feed(emg[::-1].copy())
    assert (repeats.run, repeats.longest) == (0, run)


def test_a_value_on_another_channel_is_no_repeat():
    repeats = Repeats(40, 100)
    repeats.feed(np.eye(40, dtype="f"))
    assert repeats.longest == 0


def test_a_stream_that_is_partly_late_and_partly_lost_is_absent_as_soon_as_a_silent_one():
    check, noise = SignalCheck(Signal(8, 1000, 0.1), 5000), np.random.default_rng(0).normal(size=(20, 8)).astype("f")
    assert check.faults(0.0, Block(noise)) == ()
    found = [check.faults(0.02 * tick, Block(noise[:0], lost=8)) for tick in range(1, 7)]
    assert found[:4] == [()] * 4 and found[5] == ("emg-absent",)
