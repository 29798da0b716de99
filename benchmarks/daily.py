"""What the hand does in daily life, on real people: python -m benchmarks.daily [lock|CONTROL|SITUATION]...

It reads the public recordings that the tests use. docs/results/hand.md describes the trials.
"""

import sys
from collections import defaultdict

import numpy as np
from joblib import Parallel, delayed

from benchmarks.field import everyone
from benchmarks.harness.day import GRIP_LABELS, REST, Day, Person
from benchmarks.harness.situations import SITUATIONS
from myoedge.edge.model.lock import signals_of

CONTROLS = ("grips", "force", "two-site")
LOCKING = 'lock = "co-contraction"\n'
SIGNALS = 6


def trials_of(name, controls, situations):
    person = Person(name)
    return {
        (control, title): SITUATIONS[title].outcomes(person, control)
        for control in controls
        for title in situations
        if SITUATIONS[title].suits(person, control)
    }


def hand(names, controls, situations):
    pooled = defaultdict(lambda: defaultdict(list))
    for rows in Parallel(-1)(delayed(trials_of)(name, controls, situations) for name in names):
        for row, outcomes in rows.items():
            for key, values in outcomes.items():
                pooled[row][key] += values
    for (control, title), found in sorted(pooled.items(), key=lambda item: CONTROLS.index(item[0][0])):
        shares = (f"{key} {np.mean(found[key]):.3f} of {len(found[key])}" for key in ("unwanted", "failed"))
        delays = (f"{key} {np.median(found[key]):.0f}" for key in ("close_ms", "open_ms") if title == "plain")
        print(f"{control:9}{title:15}" + "  ".join([*shares, *delays]), flush=True)


def toggles(day, control):
    """How often the hand was locked or unlocked."""
    reasons = day.person.rehearsed(day.dithered(), control, control_table=LOCKING).reasons
    return int(np.count_nonzero(np.diff(np.array(reasons) == "locked")))


def locks_of(name, control):
    """In all that is no signal, and then in a row of co-contractions of 2 s."""
    person = Person(name)
    if not signals_of(person.model(control), {person.close, person.open}):  # Closing and opening look too alike.
        return None, None
    other, signals = Day(person), Day(person)
    for emg in person.chores.values():
        other.then(emg)
    for label in [person.close, *person.wrist, person.open] * 2:
        other.then(other.doing(label, 3)).then(other.doing(REST, 1))
    for _ in range(SIGNALS):
        signals.then(0.7 * signals.doing(person.close, 2) + 0.7 * signals.doing(person.open, 2))
        signals.then(signals.doing(REST, 2))
    return toggles(other, control), toggles(signals, control)


def lock(names):
    for control in CONTROLS[:2]:  # Two sites have no signal for the lock.
        false, meant = zip(*Parallel(-1)(delayed(locks_of)(name, control) for name in names), strict=True)
        print(f"{control:6}false locks and unlocks, each person: {false}")
        print(f"{control:6}of {SIGNALS} signals, those that were taken: {meant}", flush=True)


def main(asked):
    names = [name for _, name in everyone(*GRIP_LABELS)]
    controls = [control for control in CONTROLS if control in asked] or CONTROLS
    asked = [word for word in asked if word not in CONTROLS] or [*SITUATIONS, *["lock"] * (controls == CONTROLS)]
    if situations := [title for title in asked if title != "lock"]:
        hand(names, controls, situations)
    if "lock" in asked:
        lock(names)


if __name__ == "__main__":
    main(sys.argv[1:])
