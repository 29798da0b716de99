import pytest

from myoedge.edge.safety.age import StreamAge


class Stream:
    def __init__(self):
        self.age, self.now_s = StreamAge(10_000), 500.0

    def flow(self, seconds, speed=1.0):
        """Returns how long after this start it was first late."""
        late_s = None
        for tick in range(1, round(seconds * 100) + 1):
            self.now_s += 0.01
            self.age.count(self.now_s, 100 * speed)
            late_s = late_s or (tick / 100 if self.age.is_late else None)
        return late_s


def test_it_is_late_until_the_first_sample_however_long_that_takes():
    stream = Stream()
    assert stream.flow(3, 0) == 0.01 and not stream.age.cannot_catch_up
    assert stream.flow(1) is None


def test_silence_is_late_after_100_ms_and_a_burst_catches_up():
    stream = Stream()
    stream.flow(2)
    assert stream.flow(0.5, 0) == 0.11
    stream.flow(0.01, 51)
    assert stream.flow(1) is None


def test_samples_that_come_early_buy_no_credit():
    stream = Stream()
    stream.flow(2, 3)
    assert stream.flow(1, 0) == 0.11


@pytest.mark.parametrize("speed", [0.981, 0.995, 1.02])
def test_a_clock_that_drifts_is_never_late_nor_is_it_forgiven_more(speed):
    stream = Stream()
    assert stream.flow(60, speed) is None
    assert stream.flow(1, 0) == 0.11


def test_a_trickle_is_no_drift():
    assert Stream().flow(20, 0.97) == pytest.approx(0.1 / (0.03 - 0.021), abs=0.1)


def test_a_queue_is_forgiven_only_at_a_thousandth_of_the_time():
    stream = Stream()
    for _ in range(2):
        stream.flow(1.6)
        stream.flow(0.04, 0)
    stream.flow(28)
    assert stream.flow(1, 0) == pytest.approx(0.05, abs=0.011)


def test_a_drift_that_changes_is_learnt_in_ten_seconds():
    stream = Stream()
    stream.flow(60)
    assert stream.flow(60, 0.992) is None
    stream = Stream()
    stream.flow(60)
    assert stream.flow(60, 0.985) == pytest.approx(13, abs=2)


def test_it_gives_up_on_a_queue_that_flows_but_does_not_shrink():
    stream = Stream()
    stream.flow(2)
    stream.flow(3, 0)
    stream.flow(0.68, 1.1)
    assert not stream.age.cannot_catch_up
    stream.flow(0.04, 1.1)
    assert stream.age.cannot_catch_up
    stream.age.restart()
    assert not stream.age.cannot_catch_up and stream.age.is_late and stream.flow(2) is None


def test_short_queues_do_not_add_up_to_a_reconnection():
    stream = Stream()
    for _ in range(5):
        stream.flow(1)
        stream.flow(0.5, 0)
        stream.flow(0.68)
        assert not stream.age.cannot_catch_up
        stream.flow(0.01, 51)


def test_a_queue_from_before_a_connections_first_sample_shows_against_earlier_starts():
    stream = Stream()
    for start_s, is_late in [(0.3, False), (0.35, False), *[(1, True)] * 4, (1, False), (0.1, False), (0.25, True)]:
        stream.age.restart()
        stream.flow(start_s, 0)
        assert bool(stream.flow(0.5)) == is_late


def test_a_first_block_that_holds_the_whole_wait_is_not_late():
    stream = Stream()
    for start_s in (0.01, 1):
        stream.age.restart()
        stream.flow(start_s, 0)
        assert stream.flow(0.01, 100 * start_s) is None
