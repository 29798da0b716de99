"""Byte links to devices. Drivers reach the world only through `Ports`, so tests can stand in for it."""

import select
import socket
import sys
from collections.abc import Callable
from typing import Any

from myoedge.edge.common.errors import DeviceError, require
from myoedge.edge.common.threads import Errands, Spawn
from myoedge.edge.control.devices import SYSTEM_CLOCK, Clock
from myoedge.targets.transport.network import UdpLink, tcp_link
from myoedge.targets.transport.pumps import Pump, Spacer, ThreadedSpacer
from myoedge.targets.transport.serialport import AwaitableSerialLink, PumpedSerialLink, SerialLink
from myoedge.targets.transport.streams import DeviceErrors, Link

LOOPBACK = "127.0.0.1"  # where emulators are
CONNECT_S = 2.0  # on a local network
ACCEPT_S = 30.0  # a probe may first have to join the Wi-Fi
HANDSHAKE_S = 3.0  # a Cyton's reset, or a busy PC's answer
BOOT_S = 4.0  # Opening its port resets an Arduino, which is then deaf and mute for up to half of this.
UNPUMPED_BYTES_PER_S = 40_000  # A terminal holds a tenth of a second of this.


class Ports:
    """Opens real links, on the system's clock, and runs slow jobs on other threads."""

    def __init__(self) -> None:
        self.clock: Clock = SYSTEM_CLOCK
        self.errands = Errands()
        self.spawn: Spawn = self.errands
        self.shared: dict[str, object] = {}  # by its path, each link that two devices of a rig may use

    def serial(self, path: str, baud: int, *, bytes_per_s: float = 0) -> Link:
        """`bytes_per_s` is for a device that streams: the most that it sends."""
        if not bytes_per_s:
            return SerialLink(path, baud)
        # Other systems than Linux buffer too little of any stream.
        if bytes_per_s > UNPUMPED_BYTES_PER_S or sys.platform != "linux":
            return PumpedSerialLink(path, baud, self.errands)
        return AwaitableSerialLink(path, baud)

    def library(self, module: str, extra: str) -> Any:
        """One that reaches its devices by itself."""
        return require(module, extra)

    def pump(self, fetch: Callable[[], bytes]) -> Pump:
        return Pump(fetch, self.errands)

    def spacer(self, link: Link, gap_s: float) -> Spacer:
        return ThreadedSpacer(link, gap_s, self.errands)

    def datagrams(self, host: str, port: int) -> Link:
        return UdpLink(host, port)

    def connect(self, host: str, port: int) -> Link:
        with DeviceErrors(
            f"No device answers at {host}:{port}", "switch it on, and check `host` and `port` in the rig"
        ):
            return tcp_link(socket.create_connection((host, port), CONNECT_S), f"{host}:{port}")

    def accept(self, host: str, port: int) -> Link:
        """Wait for a device that calls us."""
        with (
            DeviceErrors(f"No device connected to {host}:{port}", "switch it on, and check where it is set to call"),
            socket.create_server((host, port)) as server,
        ):
            if not select.select([server], [], [], ACCEPT_S)[0]:
                raise TimeoutError(f"waited {ACCEPT_S:g} s")
            return tcp_link(server.accept()[0], f"{host}:{port}")


def read_until(link: Link, clock: Clock, done: Callable[[bytes], object], seconds: float, what: str) -> bytes:
    """For handshakes: gather bytes until `done` accepts them."""
    data = b""
    end_s = clock.monotonic() + seconds
    while True:
        is_overdue = clock.monotonic() > end_s  # before the read, so that a pause of ours is not blamed on the device
        if done(data := data + link.read()):
            return data
        if is_overdue:
            raise DeviceError(f"{what} does not answer; check its power, its cable and its settings in the rig.")
        clock.sleep(0.002)


def drain(link: Link, clock: Clock, quiet_s: float = 0.06, seconds: float = 2.0) -> None:
    """Discard what a device still sends from an earlier session."""
    end_s = clock.monotonic() + seconds
    clock.sleep(quiet_s)
    while link.read() and clock.monotonic() < end_s:
        clock.sleep(quiet_s)
