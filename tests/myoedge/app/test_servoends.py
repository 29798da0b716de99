import io
import signal
import tomllib

import numpy as np
import pytest

from benchmarks.harness.virtual import SERVO_HANDS
from benchmarks.harness.wires import Clock, WiredPorts
from myoedge.targets import catalog
from myoedge.targets.emulators.base import rig_table


@pytest.fixture
def guided(cli, tmp_path, monkeypatch):
    def build(kind, typed, *, lists_servos=False):
        ports, emulator = WiredPorts(Clock()), catalog.hand_emulator(kind)(("index",))
        keys = ports.wire(emulator)[1]
        (tmp_path / "rig.toml").write_text(
            rig_table("hand", {"kind": kind} | (keys if lists_servos else {"port": keys["port"]}))
        )
        monkeypatch.setattr("myoedge.cli.commands.board.servos.Ports", lambda: ports)
        monkeypatch.setattr("sys.stdin", io.StringIO("\n".join(typed)))
        emulator.seen = []
        ports.clock.on_sleep = lambda now_s: emulator.seen.append((now_s, emulator.fingers.pose[0], emulator.load[0]))
        return emulator

    handlers = {ending: signal.getsignal(ending) for ending in (signal.SIGTERM, signal.SIGHUP)}
    yield build
    for ending, handler in handlers.items():
        signal.signal(ending, handler)


@pytest.mark.parametrize("kind", SERVO_HANDS)
def test_it_moves_slowly_prints_the_lines_for_the_rig_and_leaves_the_servos_limp(cli, guided, kind):
    towards, back = ("+", "-") if kind in ("feetech", "dynamixel") else ("-", "+")
    typed = [*["yes", "ok"] * (kind == "bridge"), back * 2, "what?", "+" * 11, "ok", "ok", towards * 10, "OK", ""]
    emulator = guided(kind, typed, lists_servos=kind == "dynamixel")
    first, *_ = emulator.motors
    ids = {"bridge": ["index=1"], "dynamixel": []}.get(kind, [f"index={first},-{first + 1}"])
    found = tomllib.loads('port = "with no final newline"' + cli("servos", "rig.toml", *ids))["servos"]["index"]
    step = {"feetech": 4, "dynamixel": 12}.get(kind, -10)
    assert [one["closed"] - one["open"] for one in found] == [20 * step, -20 * step][: len(emulator.motors)]
    time_s, pose, _ = np.array(emulator.seen).T
    assert emulator.position(emulator.motors[first]) == pytest.approx(found[0]["open"], abs=1)
    assert all(motor.goal is None for motor in emulator.motors.values())
    if kind != "bridge":  # Its first pulse is a jump, of which it warns.
        assert np.abs(np.interp(time_s + 0.5, time_s, pose) - pose).max() < 0.1


@pytest.mark.parametrize("kind", ["feetech", "dynamixel"])
def test_a_servo_that_meets_something_is_driven_no_further(cli, guided, kind):
    emulator = guided(kind, ["ok", *["+" * 10] * 4, "ok", ""], lists_servos=True)
    emulator.fingers.obstacle[0] = 0.4
    (found, _) = tomllib.loads(cli("servos", "rig.toml"))["servos"]["index"]
    assert found["closed"] == emulator.motors[1].value(0.4) and max(load for *_, load in emulator.seen) < 0.4


def test_an_end_of_the_input_leaves_no_servo_pushing_and_wrong_requests_move_nothing(cli, guided):
    emulator = guided("feetech", ["+++", ""])
    for words, error in (((), "lists no servos"), (("index=1", "thumb=-1"), "twice"), (("pinky=1",), "give a joint")):
        assert error in cli.refused("servos", "rig.toml", *words)
    assert not emulator.commands and "input has ended" in cli.refused("servos", "rig.toml", "index=1,-2")
    assert emulator.commands and all(motor.goal is None for motor in emulator.motors.values())


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGHUP])
def test_a_signal_leaves_no_servo_pushing(cli, guided, monkeypatch, ending):
    emulator = guided("feetech", [])
    monkeypatch.setattr("sys.stdin.readline", lambda: signal.raise_signal(ending), raising=False)
    assert cli.run("servos", "rig.toml", "index=1,-2")[0] == 130
    assert emulator.commands and all(motor.goal is None for motor in emulator.motors.values())
