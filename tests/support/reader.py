"""Stands in for the `myoedge` program while a guide is followed, and does what its reader would do at the keyboard.

It runs the real command. Meanwhile it answers the questions, presses Ctrl-C where the guide says so, and tells the
simulated wearer what the cues ask for, through the file that EFFORTS names.
"""

import io
import itertools
import os
import signal
import sys
import threading
import time
from unittest import mock

import numpy as np

from myoedge import cli
from myoedge.app import doctor
from myoedge.app.clinicdemo import Follower
from myoedge.app.findings import Health
from myoedge.app.recorder import Cues
from myoedge.calibration.calibrator import Calibrator
from myoedge.targets.simulator import protocols
from myoedge.targets.simulator.body import Wearer

WATCH_S = 3
CUED_MVC = {"rest": 0.0, "fist": 0.4, "open": -0.4}
ANSWERS = {"calibrate": "a\n", "servos": "ok\nok\n++++++++++\nok\n" * 5}
EFFORTS = 5  # The simulator takes an effort for each of three fingers, for the wrist and for tensing.


def efforts_in(path):
    return np.memmap(path, float, "r+", shape=EFFORTS)


def ask_for(effort):
    efforts_in(os.environ["EFFORTS"])[:] = np.pad(effort, (0, EFFORTS - len(effort)))


def after(owner, name, then):
    """Have `then` see the arguments and the result of each call."""
    original = getattr(owner, name)

    def watched(*arguments, **keywords):
        result = original(*arguments, **keywords)
        then(arguments, result)
        return result

    mock.patch.object(owner, name, watched).start()


def follow(calibrator):
    follower = Follower(Wearer(0, grids=((1, 1),)))
    while True:
        effort = follower.effort(calibrator, time.monotonic())
        ask_for([] if effort is None else effort)
        time.sleep(0.01)


class Screen(io.TextIOBase):
    """The reader presses Ctrl-C a few seconds after these words have appeared."""

    def __init__(self, stream, words):
        self._stream, self._words = stream, words

    def write(self, text):
        if self._words and self._words in text:
            self._words = None
            threading.Timer(WATCH_S, os.kill, (os.getpid(), signal.SIGINT)).start()
        return self._stream.write(text)

    def flush(self):
        self._stream.flush()


def main(words):
    command, findings = words[0], []
    sys.stdin = io.StringIO(ANSWERS.get(command, ""))
    after(Calibrator, "__init__", lambda given, _: threading.Thread(target=follow, args=given[:1], daemon=True).start())
    after(Cues, "words", lambda given, _: ask_for([CUED_MVC[given[0].labels[given[1] % len(given[0].labels)]]] * 3))
    after(doctor, "examine", lambda _, result: findings.extend(result))
    if command == "simulate" and "gesture" not in words:  # Five of the 28 trials of force spare 1.3 GB.
        trials = protocols.trials
        protocols.trials = lambda *given: list(itertools.chain(trials(*given)[:3], trials(*given)[12:14]))
    if command == "serve" or "--page" in words:
        words = [*words, "--port", "0"]
        sys.stderr = Screen(sys.stderr, "http://127.0.0.1")
        sys.stdout = Screen(sys.stdout, "http://127.0.0.1")
    words += {"run": ["--seconds", str(WATCH_S)], "bench": ["--seconds", "0.2"]}.get(command, [])
    code = cli.main(words)
    ask_for([])
    if command == "doctor":  # The guides say that a new rig's only fault is its missing model.
        code = int(not findings or any(one.status == Health.FAILED and one.check != "model" for one in findings))
    sys.exit(0 if code == 130 else code)


if __name__ == "__main__":
    main(sys.argv[1:])
