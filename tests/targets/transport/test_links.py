import contextlib
import os
import socket
import sys
import threading
import tty

import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.harness.live import until
from benchmarks.harness.wires import Clock
from myoedge.edge.common.errors import DeviceError
from myoedge.targets.transport.canbus import Slcan, SocketCan
from myoedge.targets.transport.links import Ports
from myoedge.targets.transport.serialport import SerialLink
from tests.support import need, need_modules

FRAME = bytes(range(1, 18))


@pytest.fixture
def port():
    device, ours = os.openpty()
    tty.setraw(device)
    os.set_blocking(device, False)
    with contextlib.closing(SerialLink(os.ttyname(ours), 115200, clock := Clock())) as link:
        yield link, device, clock
    os.close(device)
    os.close(ours)


def drained(device):
    data = b""
    with contextlib.suppress(BlockingIOError):
        while True:
            data += os.read(device, 1 << 16)
    return data


def test_a_pause_of_our_own_in_mid_write_is_no_lost_cable(port, monkeypatch):
    link, device, clock = port
    monkeypatch.setattr("serial.serialutil.Timeout.TIME", staticmethod(clock.monotonic))
    write = os.write
    monkeypatch.setattr(os, "write", lambda *arguments: clock.sleep(5) or write(*arguments))
    link.write(FRAME)
    monkeypatch.undo()
    os.set_blocking(device, True)
    assert os.read(device, 100) == FRAME


def test_a_full_port_drops_whole_frames_and_is_lost_only_after_a_second(port):
    link, device, clock = port
    for _ in range(20_000):
        link.write(FRAME)
    clock.sleep(0.9)
    link.write(FRAME)
    data = drained(device)
    assert 0 < len(data) < 20_000 * len(FRAME) and data == (FRAME * 20_000)[: len(data)]
    with pytest.raises(DeviceError, match="takes no more"):
        for _ in range(20_000):
            link.write(FRAME)
            clock.sleep(0.001)


def test_socketcan_passes_on_data_frames_alone(monkeypatch):
    need_modules("can")
    import can

    with can.Bus("hand", "virtual", ignore_config=True) as other:
        ours = can.Bus("hand", "virtual", ignore_config=True)
        monkeypatch.setattr(can, "Bus", lambda *_, **__: ours)
        for odd in ({"is_error_frame": True}, {"is_remote_frame": True}, {"is_extended_id": True}, {"data": b"ok"}):
            other.send(can.Message(arbitration_id=0x202, **{"is_extended_id": False} | odd))
        with contextlib.closing(SocketCan("can0", Clock())) as bus:
            assert bus.receive() == [(0x202, b"ok")]


class Fed:
    def __init__(self, parts):
        self.read, self.write = iter(parts).__next__, lambda _: None


@given(
    st.lists(st.sampled_from([b"z\r", b"\r", b"\a"]) | st.binary(max_size=60).map(lambda junk: junk + b"\r")), st.data()
)
def test_slcan_finds_a_frame_behind_any_chatter_however_it_is_split(chatter, data):
    text = b"".join(chatter) + b"t20240003100a\r"
    cut = data.draw(st.integers(0, len(text)))
    bus = Slcan(Fed([text[:cut], text[cut:]]))
    assert (bus.receive() + bus.receive())[-1] == (0x202, bytes([0, 3, 16, 10]))


@contextlib.contextmanager
def stream(kind):
    """A link that can wait, and functions that send to it and that hang up."""
    need(sys.platform == "linux", "Linux")
    with contextlib.ExitStack() as stack:
        if kind == "tcp":
            server = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
            link = Ports().connect(*server.getsockname())
            device = stack.enter_context(server.accept()[0])
            send = device.sendall
        else:
            master, ours = os.openpty()
            tty.setraw(ours)
            link = Ports().serial(os.ttyname(ours), 115200, bytes_per_s={"slow": 1000, "fast": 1e6}[kind])
            os.close(ours)
            device = stack.enter_context(open(master, "wb", buffering=0))
            send = device.write
        yield stack.enter_context(contextlib.closing(link)), send, device.close


@pytest.mark.parametrize("kind", ["tcp", "slow", "fast"])
def test_a_wait_ends_with_the_last_byte_and_loses_none(kind):
    with stream(kind) as (link, send, _):
        send(FRAME[:5])
        threading.Timer(0.05, send, [FRAME[5:]]).start()
        link.wait(len(FRAME), 0, 60)
        assert link.read() == FRAME
        send(FRAME[:5])
        link.wait(len(FRAME), 0, 0.05)
        assert until(link.read) == FRAME[:5]


@pytest.mark.parametrize("kind", ["tcp", "slow", "fast"])
def test_a_device_that_goes_during_a_wait_is_reported_by_the_read(kind):
    with stream(kind) as (link, _, hang_up):
        hang_up()
        link.wait(len(FRAME), 0, 0.05)
        with pytest.raises(DeviceError, match="was lost"):
            until(link.read)


def test_a_slow_stream_gives_its_whole_backlog_in_one_read():
    with stream("slow") as (link, send, _):
        send(backlog := FRAME * 500)
        link.wait(len(backlog), 0, 60)
        assert link.read() == backlog
