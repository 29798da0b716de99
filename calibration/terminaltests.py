"""The outcome tests in a terminal."""

import math
import sys

from myoedge.calibration.attending import Attendant, await_signal
from myoedge.calibration.calibrator import Calibrator
from myoedge.calibration.outcomes.examiner import BLOCKS_PRACTICE_S, BLOCKS_S
from myoedge.calibration.outcomes.trials import TOLERANCE, Run, TargetTest
from myoedge.calibration.records.outcomes import Outcome, Test
from myoedge.edge.common import progress
from myoedge.edge.common.errors import InputError
from myoedge.edge.control.devices import Clock

REDRAW_S = 0.05
TRACK = 20  # A joint's range is drawn with this many characters.


def _track(name: str, now: float, goal: float) -> str:
    cells = ["=" if abs(n / TRACK - goal) <= TOLERANCE else "." for n in range(TRACK + 1)]
    cells[round(TRACK * min(max(now, 0), 1))] = "O"
    return f"{name} {''.join(cells)}"


def _heading(run: Run) -> str:
    if run.is_resting:
        return "Relax."
    words = f"Bring each O onto its =, and keep it there: {run.title}" if isinstance(run, TargetTest) else run.title
    return f"{len(run.trials) + 1} of {run.count}. {words}"


def run(calibrator: Calibrator, test: Test) -> Outcome:
    examiner, said = calibrator.examiner, ""
    await_signal(calibrator)
    with Attendant(calibrator):
        calibrator.begin_test(test)
        try:
            while (current := examiner.run) is not None:
                if (heading := _heading(current)) != said:
                    progress.say(f"\n{(said := heading)}")
                if isinstance(current, TargetTest) and not current.is_resting and sys.stderr.isatty():
                    tracks = map(_track, current.columns, current.pose, current.target)
                    print("\r" + "  ".join(tracks), end="", file=sys.stderr, flush=True)
                calibrator.clock.sleep(REDRAW_S)
        finally:
            with calibrator.lock:
                examiner.cancel()
            while examiner.is_storing:
                calibrator.clock.sleep(REDRAW_S)
    if examiner.problem or examiner.last is None:
        raise InputError(examiner.problem)
    return examiner.last


def _answer(question: str) -> str:
    progress.say(question)
    if not (line := sys.stdin.readline()):
        raise InputError("The input ended, so nothing was stored; give the count with --blocks.")
    return line.strip()


def timed_blocks(clock: Clock) -> int:
    """Time the practice and the test, and ask for the count."""
    for what, seconds in (("practice", BLOCKS_PRACTICE_S), ("test", BLOCKS_S)):
        _answer(f"Press Enter to start the {what} of {seconds} s.")
        end_s = clock.monotonic() + seconds
        while (left_s := end_s - clock.monotonic()) > 0:
            if sys.stderr.isatty():
                print(f"\r{math.ceil(left_s):2} s ", end="", file=sys.stderr, flush=True)
            clock.sleep(min(left_s, 0.2))
        print("\aStop!", file=sys.stderr, flush=True)
    while not (count := _answer("How many blocks were moved?")).isdecimal():
        progress.say("Type a whole number.")
    return int(count)
