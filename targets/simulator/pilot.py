"""How a simulated wearer steers a hand to a target that they can see. They know nothing of the decoder.

Their body answers a third of a second late, so they cannot stop a joint by watching it arrive. They make a
push of a planned length, wait to see what it did, and learn from that.
"""

from collections import defaultdict
from dataclasses import dataclass

NEAR = 0.15  # of a joint's range. A shorter way gets a gentle push.
EFFORTS_MVC = {True: 0.22, False: 0.4}  # by whether the target is near
MOST_MVC = 0.55
CONTENT_SHARE = 0.9  # of the tolerance
SETTLING_S = 0.45  # after their own lag, until a joint is seen to stand
UNMOVED = 0.01
LEARNING = 0.5
PACES_S = (0.5, 6.0)
LONGEST_PUSH_S = 2.0
SWITCHING_S = 0.5


@dataclass
class _Habit:
    """What the wearer expects of one joint, one way, at one effort."""

    pace_s: float = 1.5  # for its whole range
    dead_s: float = 0.05  # of a push, which moves nothing
    extra_mvc: float = 0.0

    def learn(self, pushed_s: float, moved: float) -> None:
        if moved < UNMOVED:
            self.dead_s, self.extra_mvc = self.dead_s + 0.04, self.extra_mvc + 0.02
            return
        surplus_s = moved * self.pace_s - (pushed_s - self.dead_s)
        if moved < NEAR:  # A short push tells of the start, and a long one of the pace.
            self.dead_s = max(self.dead_s - LEARNING * surplus_s, -0.2)
        else:
            self.pace_s = min(max(self.pace_s - LEARNING * surplus_s / moved, PACES_S[0]), PACES_S[1])


@dataclass
class _Push:
    """One that is under way."""

    habit: _Habit
    effort_mvc: float
    seconds: float
    error: float  # as it began


class Pilot:
    """With `is_sequential`, they move one joint at a time, as gestures and two sites demand."""

    def __init__(self, lag_s: float, *, is_sequential: bool) -> None:
        self._wait_s = lag_s + SETTLING_S
        self._is_sequential = is_sequential
        self._habits: defaultdict[tuple[str, bool, bool], _Habit] = defaultdict(_Habit)
        self._pushes: dict[str, _Push] = {}
        self._began_s = self._until_s = self._tense_until_s = 0.0

    def relax(self) -> None:
        self._pushes, self._until_s, self._tense_until_s = {}, 0.0, 0.0

    def _plan(self, time_s: float, errors: dict[str, float], tolerance: float, chosen: str | None) -> None:
        for name, push in self._pushes.items():
            push.habit.learn(push.seconds, (push.error - errors[name]) * (1 if push.error > 0 else -1))
        wrong = [name for name, error in errors.items() if abs(error) > CONTENT_SHARE * tolerance]
        wrong.sort(key=lambda name: (name != chosen, -abs(errors[name])))
        self._pushes, self._began_s = {}, time_s
        if wrong and chosen not in (None, wrong[0]):
            self._tense_until_s = time_s + SWITCHING_S
            self._until_s = self._tense_until_s + self._wait_s
            return
        for name in wrong[: 1 if self._is_sequential else None]:
            error = errors[name]
            habit = self._habits[name, error > 0, abs(error) < NEAR]
            effort_mvc = min(EFFORTS_MVC[abs(error) < NEAR] + habit.extra_mvc, MOST_MVC) * (1 if error > 0 else -1)
            seconds = min(max(habit.dead_s + abs(error) * habit.pace_s, 0.03), LONGEST_PUSH_S)
            self._pushes[name] = _Push(habit, effort_mvc, seconds, error)
            self._until_s = max(self._until_s, time_s + seconds + self._wait_s)

    def efforts(
        self, time_s: float, errors: dict[str, float], tolerance: float, chosen: str | None = None
    ) -> tuple[dict[str, float], bool]:
        """Each joint's effort, and whether they tense the forearm to switch. `errors` are targets less poses.

        `chosen` is the joint that closing and opening move just now, where they must switch between joints.
        """
        if time_s >= self._until_s:
            self._plan(time_s, errors, tolerance, chosen)
        pushing = {
            name: push.effort_mvc for name, push in self._pushes.items() if time_s < self._began_s + push.seconds
        }
        return pushing, time_s < self._tense_until_s
