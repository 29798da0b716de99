"""Links as they really behave: radios that lose packets, boards that reset, and queues that fill."""

import errno
import re
from collections import deque

import numpy as np
import pytest

from benchmarks.harness.virtual import CLOSE_UV, OPEN_UV, REST_UV, Bench, Muscle, attach, table
from benchmarks.harness.wires import Clock, WiredPorts
from myoedge.app import doctor
from myoedge.app.rig import Rig
from myoedge.edge.control.devices import Command
from myoedge.targets.emulators.amplifiers.cyton import Cyton
from myoedge.targets.emulators.amplifiers.framed import Framed
from myoedge.targets.emulators.amplifiers.serialtext import SerialText
from myoedge.targets.emulators.hands.ilimb import ILimb as ILimbEmulator
from myoedge.targets.emulators.hands.servos.bridge import Bridge
from myoedge.targets.hands.ilimb import ILimb
from myoedge.targets.transport.links import Ports
from tests.support import need_modules

PACKETS = {"cyton": rb"\xa0.{32}", "cyton-daisy": rb"\xa0.{32}", "myo": rb"\x80\x15\x04\x05.{21}", "muovi": rb".{76}"}


def losing(kind, is_lost):
    return lambda data: re.sub(PACKETS[kind], lambda match: b"" if is_lost() else match[0], data, flags=re.DOTALL)


@pytest.mark.parametrize("kind", PACKETS)
def test_a_packet_between_two_that_are_lost_is_kept(kind):
    amplifier, wire = attach(kind, clock := Clock())
    amplifier.open()
    fates, blocks = iter([False] * 41 + [True, False, True] + [False] * 9999), []
    wire.mangle = losing(kind, fates.__next__)
    for _ in range(50):
        clock.sleep(0.02)
        blocks.append(amplifier.read())
    lost = sum(block.lost for block in blocks)
    assert lost == (4 if kind == "myo" else 2) and not any(block.misaligned for block in blocks)
    assert sum(len(block.emg) for block in blocks) + lost == pytest.approx(wire.emulator.sent, abs=1)


@pytest.mark.parametrize("kind", ["cyton", *(pytest.param(k, marks=pytest.mark.lengthy) for k in list(PACKETS)[1:])])
def test_losing_one_packet_in_fifty_costs_no_movement(kind):
    bench, rng = Bench(kind).arm(), np.random.default_rng(0)
    bench.amplifier_wire.mangle, before = losing(kind, lambda: rng.random() < 0.02), dict(bench.loop.tally.faults)
    for _ in range(15):
        assert bench.run(1.5, CLOSE_UV).run(0.7, REST_UV).fingers.pose[0] > 0.6
        assert bench.run(1.5, OPEN_UV).run(0.7, REST_UV).fingers.pose[0] < 0.1
    assert bench.loop.intake.lost_samples > 0.01 * 50 * bench.amplifier.rate_hz
    assert {fault for fault, count in bench.loop.tally.faults.items() if count != before.get(fault)} <= {"artefact"}


class Resetting(Framed):
    """Each opening of its port leaves it deaf for a while."""

    def connected(self, port, now_s):
        self.deaf_until_s = now_s + 1.8
        self.stream(False, now_s)

    def obey(self, data, now_s):
        if now_s >= self.deaf_until_s:
            super().obey(data, now_s)


def test_a_board_that_resets_as_its_port_opens_is_started_and_started_again():
    bench = Bench("framed", sensors=Resetting, amplifier_keys={"channels": 4}).arm()
    bench.amplifier_wire.unplugged = True
    bench.run(0.3).amplifier_wire.unplugged = False
    assert bench.arm().status.connections == 2


class AtOneBaud(WiredPorts):
    """At any other rate, a device's bytes arrive as noise."""

    def serial(self, path, baud, **_):
        rng = np.random.default_rng(0)
        self.amplifier_wire.mangle = None if baud == self.baud else lambda data: rng.bytes(len(data))
        return super().serial(path, baud)


class Streaming(Cyton):
    def connected(self, port, now_s):
        self.stream(True, now_s)


FRAMED = {"kind": "framed"} | Framed.settings | {"baud": 115200, "inputs": 2}


@pytest.mark.parametrize(
    ("made", "baud", "keys", "advice"),
    [
        (SerialText, 115200, FRAMED, r"sends '.*\d,5\d\d.*', which looks like lines of numbers.*serial-text"),
        (SerialText, 9600, FRAMED, r"sends [0-9A-F ]+\. At 9600 baud that looks like lines of numbers"),
        (SerialText, 9600, {"kind": "serial-text", "rate_hz": 500, "inputs": 8}, "baud = 9600"),
        (lambda source: Bridge(source=source), 500000, {"kind": "cyton"}, 'At 500000 baud.*kind = "bridge"'),
        (Streaming, 115200, FRAMED | {"start": "00", "stop": "00"}, 'kind = "cyton"'),
        (SerialText, 300, FRAMED, "no form that is known"),
    ],
)
def test_doctor_shows_what_arrives_and_does_not_blame_the_cable(tmp_path, made, baud, keys, advice):
    ports = AtOneBaud(Clock())
    ports.baud, port = baud, ports.wire(made(Muscle(8)))[1]["port"]
    tables = {"model": "m.myo", "amplifier": keys | {"port": port}, "hand": {"kind": "virtual"}}
    section = table(tables)
    section.file = tmp_path / "rig.toml"
    (found,) = [one for one in doctor.examine(Rig(section.file, ports, section)) if one.check == "amplifier"]
    assert found.status == "FAILED" and re.search(advice, found.text) and "cable" not in found.text


class Kernel:
    """SocketCAN as python-can shows it. With the hand off, nothing acknowledges, and ten frames wait."""

    def __init__(self, clock, echoes):
        import can

        self.can, self.clock, self.echoes, self.is_on = can, clock, echoes, True
        self.hand, self.queue, self.inbox = ILimbEmulator(), deque(), deque()
        self._tell(b"S8\rO\r")

    def _tell(self, line):
        for found in re.findall(rb"t(...).(\w*)\r", self.hand.exchange(0, line, self.clock.now_s)):
            frame = {"arbitration_id": int(found[0], 16), "data": bytes.fromhex(found[1].decode())}
            self.inbox.append(self.can.Message(is_extended_id=False, **frame))

    def flow(self):
        while self.is_on and self.queue:
            sent = self.queue.popleft()
            self._tell(b"t%03X%d%s\r" % (sent.arbitration_id, len(sent.data), sent.data.hex().upper().encode()))
            sent.is_rx = False
            self.inbox += [sent] * self.echoes
        if self.is_on:
            self._tell(b"")

    def send(self, message, timeout):
        if len(self.queue) == 10:
            raise self.can.CanOperationError("No buffer space available", errno.ENOBUFS)
        self.queue.append(message)
        self.flow()

    def recv(self, timeout):
        self.flow()
        return self.inbox.popleft() if self.inbox else None

    def shutdown(self):
        """What waits in the queue stays there."""


@pytest.fixture
def on_socketcan(monkeypatch):
    need_modules("can")

    def build(echoes=True):
        ports = Ports()
        ports.clock = Clock()
        kernel = Kernel(ports.clock, echoes)
        monkeypatch.setattr("can.Bus", lambda *_, **__: kernel)
        hand = ILimb(table({"channel": "can0"}), ports)
        hand.open()
        return hand, kernel

    return build


def drive(hand, kernel, seconds, speed=None):
    for tick in range(round(seconds / 0.02)):
        kernel.clock.sleep(0.02)
        hand.read({})
        hand.send(speed and Command((1.0,) * 6, (1.0,) * 6, True, (speed + 0.06 * (tick % 5),) * 6))


@pytest.mark.parametrize("ticks_before", range(4))
def test_orders_that_wait_while_an_ilimb_is_off_move_nothing_as_it_wakes(on_socketcan, ticks_before):
    hand, kernel = on_socketcan()
    drive(hand, kernel, 0.02 * ticks_before)
    kernel.is_on = False
    drive(hand, kernel, 0.3, 0.5)
    drive(hand, kernel, 1)
    hand.close()
    kernel.is_on, before = True, kernel.hand.fingers.pose.copy()
    for _ in range(2):
        kernel.flow()
        kernel.clock.sleep(1)
    np.testing.assert_array_equal(kernel.hand.fingers.pose, before)


@pytest.mark.parametrize("echoes", [True, False])
def test_a_full_queue_is_no_lost_bus_and_every_digit_follows_afterwards(on_socketcan, echoes):
    hand, kernel = on_socketcan(echoes)
    kernel.is_on = False
    drive(hand, kernel, 1)
    kernel.is_on = True
    drive(hand, kernel, 0.2)
    drive(hand, kernel, 0.5, 0.5)
    assert kernel.hand.fingers.pose.min() > 0.3
