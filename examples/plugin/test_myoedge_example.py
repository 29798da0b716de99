"""The contract tests, against stand-ins for the two devices. With real ones, give their ports instead."""

import contextlib
import os
import select
import threading
import time
import tty

from myoedge.kit import contract


class StandIn(threading.Thread):
    """A device on a pseudo-terminal. `answer` takes what came and the time that has passed, and gives what to send."""

    def __init__(self, answer):
        super().__init__()
        self._answer, self._is_plugged, self._is_running = answer, True, True
        self._own, self._other = os.openpty()
        tty.setraw(self._other)
        os.set_blocking(self._own, False)
        self.port = os.ttyname(self._other)

    def cable(self, is_plugged):
        self._is_plugged = is_plugged

    def run(self):
        before_s = time.monotonic()
        while self._is_running:
            came = os.read(self._own, 4096) if select.select([self._own], [], [], 0.004)[0] else b""
            passed_s, before_s = time.monotonic() - before_s, time.monotonic()
            with contextlib.suppress(BlockingIOError):
                os.write(self._own, self._answer(came, passed_s) if self._is_plugged else b"")

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self._is_running = False
        self.join()
        os.close(self._own)
        os.close(self._other)


def test_the_amplifier():
    due = 0.0

    def answer(came, passed_s):
        nonlocal due
        count, due = divmod(due + 500 * passed_s, 1)
        return b"\xff\x70\x90" * int(count)

    with StandIn(answer) as device:
        contract.check_amplifier({"kind": "byte-pairs", "port": device.port}, device.cable)


def test_the_hand():
    place = goal = 20.0

    def answer(came, passed_s):
        nonlocal place, goal
        place += min(max(goal - place, -200 * passed_s), 200 * passed_s)
        for line in came.splitlines():
            goal = float(line[3:]) if line.startswith(b"go") else place
        return b"%.1f 0\n" % place * came.count(b"\n")

    with StandIn(answer) as device:
        contract.check_hand({"kind": "gripper", "port": device.port}, device.cable)


def test_the_trainer():
    contract.check_trainer("small-network", "gesture")
    contract.check_trainer("small-network", "force")
