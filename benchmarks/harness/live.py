"""Helpers for tests in real time. They wait for things to happen, and never assert how soon."""

import contextlib
import json
import os
import subprocess
import sys
import time


def until(condition, seconds=60):
    end_s = time.monotonic() + seconds
    while not (result := condition()):
        if time.monotonic() > end_s:
            raise TimeoutError("it never happened")
        time.sleep(0.01)
    return result


def rig_text(amplifier, hand, top='model = "m.myo"'):
    def lines(settings):
        return "".join(f"{key} = {json.dumps(value)}\n" for key, value in settings.items())

    return f"{top}\n[amplifier]\n{lines(amplifier)}[hand]\n{lines(hand)}"


@contextlib.contextmanager
def running(rig, *words, command="run", **environment):
    arguments = [sys.executable, "-m", "myoedge", command, *map(str, (rig, *words)), *["--json"] * (command == "run")]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, text=True, env=os.environ | environment) as process:
        try:
            yield process
        finally:
            process.kill()
