"""Real people's efforts and wrist movements, rehearsed on an emulated hand. See docs/results/hand.md."""

from collections import defaultdict

import numpy as np

from benchmarks.harness import people
from benchmarks.harness.day import REST, Day, Person
from benchmarks.harness.virtual import table
from myoedge.app.rehearsal import Stage
from myoedge.edge.control.anatomy import LITTLE
from myoedge.edge.recording import Recording

MOVED = 0.05  # of a joint's range
SETTLED_S = 0.3


def closing_speeds(name):
    """Ranges a second, for the two holds near 35 % effort and for the two hardest. It is 0 where nothing closed.

    A person has two holds of a second at each of five efforts, which only their size tells apart. The little finger is
    timed, since it never waits for the thumb.
    """
    person, test = Person(name), next(people.wearings(name))[0]
    closing = test.emg[test.gesture == person.close]
    holds = sorted(np.split(closing, 10), key=lambda hold: hold.std(axis=0).mean())
    speeds = []
    for hold in (*holds[2:4], *holds[8:]):
        day = Day(person)
        day.then(hold - hold.mean(axis=0)).then(day.doing(REST, 1))
        rehearsal = person.rehearsed(day.dithered(), "grips", object_at=None)
        travel = rehearsal.poses[:, LITTLE] - rehearsal.poses[0, LITTLE]
        on_its_way = (travel > 0.1 * travel.max()) & (travel < 0.9 * travel.max())
        is_closing = travel.max() > MOVED
        speeds.append(np.polyfit(rehearsal.time_s[on_its_way], travel[on_its_way], 1)[0] if is_closing else 0.0)
    return np.reshape(speeds, (2, 2))


def followed_holds(name):
    """By how many joints a hold asks for: whether each moved as asked, and whether another moved too.

    Every hold is rehearsed by itself, after a rest, so that its joints have room to move.
    """
    model, test = people.fit(people.training(name)), next(people.wearings(name))[0]
    ways = np.sign(test.force) * test.steady[:, None]
    stretches = [(ways[start], test.emg[start:end]) for start, end in people.runs(ways @ 3 ** np.arange(3))]
    rest = test.emg[test.steady.astype(bool) & ~ways.any(axis=1)][: round(1.5 * test.rate_hz)]
    rig = {"model": "m.myo", "hand": {"kind": "virtual"}, "wrist": {"kind": "virtual", "joints": test.fingers[1:]}}
    found = defaultdict(list)
    for asked, emg in stretches:
        if asked.any() and len(emg) > 2 * SETTLED_S * test.rate_hz:
            poses = Stage(table(rig)).rehearse(model, Recording(np.vstack([rest, emg]), test.rate_hz), None).poses
            travel = (poses[-1] - poses[0])[[0, -2, -1]]
            moved = np.sign(travel) * (np.abs(travel) > MOVED)
            found[np.count_nonzero(asked)].append([(moved == asked)[asked != 0].all(), moved[asked == 0].any()])
    return found
