"""What can happen between closing the hand and opening it. The movements and chores are real, and the rest is added."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from benchmarks.harness.day import REST, Day

EVENT_S, CHORE_S = 4, 14
TRIALS = 8
MAINS_HZ = 60.02


def _after_a_second(day, emg):
    return day.spliced(day.doing(REST, 1), emg)


def _amid_rest(day, emg):
    return day.spliced(day.doing(REST, 1), emg, day.doing(REST, 1))


def _hum(day, samples, size):
    """Odd harmonics of the mains, with a size and a phase for each electrode."""
    channels = day.emg.shape[1]
    angle = 2 * np.pi * MAINS_HZ * np.arange(samples)[:, None] / day.person.rate_hz
    phases = day.rng.uniform(0, 2 * np.pi, channels)
    harmonics = {n: share for n, share in ((1, 1), (3, 0.2), (5, 0.1)) if n * MAINS_HZ < day.person.rate_hz / 2}
    wave = sum(share * np.sin(n * angle + phases + n) for n, share in harmonics.items())
    return np.sqrt(2) * size * day.rng.lognormal(0, 0.5, channels) * wave


def resting(day, _):
    return day.doing(REST, EVENT_S)


def squeezing(day, _):
    return day.doing(day.person.close, EVENT_S)


def moving_the_wrist(day, trial):
    return _amid_rest(day, day.doing(day.person.wrist[trial // 2 % len(day.person.wrist)], 2))


def bracing(day, _):
    return _amid_rest(day, 0.7 * day.doing(day.person.close, 2) + 0.7 * day.doing(day.person.open, 2))


def carrying_through_a_dropout(day, trial):
    emg = resting(day, trial) + squeezing(day, trial) / 5
    emg[day.samples(1) : day.samples(1.2)] = 0
    return emg


def lifting_two_electrodes(day, trial):
    emg = squeezing(day, trial)
    lift = np.zeros_like(emg)
    lift[:, [trial % 8, (trial + 1) % 8]] = np.interp(np.arange(len(emg)), [day.samples(1), day.samples(1.3)], [0, 1])[
        :, None
    ]
    return (1 - 0.9 * lift) * emg + lift * _hum(day, len(emg), 2 * day.person.size(REST))


def losing_the_socket(day, trial):
    shape = day.samples(EVENT_S - 1) + day.overlap, day.emg.shape[1]
    hum = _hum(day, shape[0], day.person.size(day.person.close) * (3 if trial // 2 % 2 else 1))
    return _after_a_second(day, hum + day.rng.normal(0, 2 * day.person.size(REST), shape))


def busy_with(*chores):
    def event(day, trial):
        emg, samples = day.person.chores[chores[trial // 2 % len(chores)]], day.samples(CHORE_S)
        return _after_a_second(day, emg[trial * samples :][:samples])

    return event


def _every_movement(day, seconds):
    """Each round of them ends with the hand open."""
    person = day.person
    for _ in range(round(seconds / 3 / (2 + len(person.wrist)))):
        for label in [*day.rng.permutation([person.close, *person.wrist]).tolist(), person.open]:
            day.then(day.doing(label, 2)).then(day.doing(REST, 1))


def turned_and_put_back(day):
    day.holds = day.person.turned
    _every_movement(day, 60)
    day.holds = day.person.holds
    day.then(day.doing(REST, 10))
    for _ in range(2):
        day.trial(day.doing(REST, 1), has_object=True)
    day.expected.clear()


def three_electrodes_fade(day):
    """To a fifth in two minutes, where they then stay."""
    _every_movement(day, 120)
    day.emg[:, :3] *= np.linspace(1, 0.2, len(day.emg))[:, None]
    gains = np.where(np.arange(day.emg.shape[1]) < 3, 0.2, 1)
    day.holds = {label: [hold * gains for hold in holds] for label, holds in day.holds.items()}


class Situation(NamedTuple):
    """`event` makes the EMG of one trial, and `prelude` what comes before all of them."""

    event: Callable
    always_grips: bool = False  # Otherwise the hand is empty and open in every second trial.
    rests: bool = True  # before the wearer opens the hand
    wrist: str = "not shown"
    prelude: Callable | None = None
    is_a_chore: bool = False

    def suits(self, person, control):
        if self.prelude is turned_and_put_back and person.turned is None:
            return False
        return self.is_a_chore == bool(person.chores) and (control != "force" or self.wrist != "as gestures")

    def outcomes(self, person, control, trials=TRIALS):
        day = Day(person)
        if self.prelude:
            self.prelude(day)
        for trial in range(trials):
            day.trial(self.event(day, trial), self.always_grips or trial % 2 == 0, self.rests)
        return day.outcomes(control, self.wrist)


SITUATIONS = {
    "plain": Situation(resting),
    "squeezing": Situation(squeezing, always_grips=True),
    "wrist-unknown": Situation(moving_the_wrist),
    "wrist-shown": Situation(moving_the_wrist, wrist="as rest"),
    "bracing": Situation(bracing),
    "bag": Situation(carrying_through_a_dropout, always_grips=True, rests=False),
    "lifting": Situation(lifting_two_electrodes, always_grips=True),
    "socket-off": Situation(losing_the_socket),
    "reseated": Situation(squeezing, always_grips=True, wrist="as gestures", prelude=turned_and_put_back),
    "fading": Situation(squeezing, always_grips=True, wrist="as gestures", prelude=three_electrodes_fade),
    "walking": Situation(busy_with("walk"), is_a_chore=True),
    "working": Situation(busy_with("phone", "type", "write"), is_a_chore=True),
}
