"""Cables between drivers and emulators in memory, with everything that can go wrong on them."""

import itertools
from collections import deque

import numpy as np

from myoedge.edge.common.errors import DeviceError
from myoedge.targets.emulators.virtual import VirtualClock, VirtualPorts


class Clock(VirtualClock):
    """`on_sleep` lets the rest of the world go on while someone sleeps."""

    on_sleep = None

    def sleep(self, seconds):
        end_s = self.now_s + seconds
        if self.on_sleep:
            self.on_sleep(end_s)
        self.now_s = max(self.now_s, end_s)


class Wire:
    """A cable that can be pulled, fall silent, hold data back or damage it."""

    def __init__(self, emulator, clock):
        self.emulator, self.clock = emulator, clock
        self.unplugged = self.silent = self.delayed = False
        self.mangle = None
        self.drain_speed = None  # once set, held-back data arrives at so many times real time, not all at once
        self.late_s = 0.0  # how long everything from the device is under way
        self.written, self.links = [], []

    def check(self):
        if self.unplugged:
            raise DeviceError("unplugged")

    def link(self, port=0):
        self.check()
        self.emulator.connected(port, self.clock.now_s)
        self.links = [*self.links[-3:], WireLink(self, port)]
        return self.links[-1]


def damaging(seed, spared=0):
    """For `Wire.mangle`: after the first few replies, overwrite, drop or repeat bytes in half of them."""
    rng, replies = np.random.default_rng(seed), itertools.count()

    def mangle(data):
        if next(replies) < spared or rng.random() < 0.5:
            return data
        start, end = sorted(rng.integers(len(data) + 1, size=2))
        end = min(end, start + rng.choice([1, 4, len(data)]))
        middle = [rng.bytes(end - start), b"", data[start:end] * 2, b"\xff" * (end - start)][rng.integers(4)]
        return data[:start] + middle + data[end:]

    return mangle


class Waiting:
    """Lets a reader wait for bytes, by reading ahead every millisecond once they are nearly due."""

    early, error = b"", None

    def wait(self, count, expected_s, latest_s):
        clock = self.wire.clock
        end_s = clock.now_s + latest_s
        clock.now_s += max(0, min(expected_s, latest_s) - 0.002)
        try:
            self.early += self.fresh()
            while len(self.early) < count and clock.now_s < end_s:
                clock.now_s = min(end_s, clock.now_s + 0.001)
                self.early += self.fresh()
        except DeviceError as error:
            self.error = error

    def read(self):
        if error := self.error:
            self.error = None
            raise error
        data, self.early = self.early + self.fresh(), b""
        return data


class WireLink(Waiting):
    def __init__(self, wire, port):
        self.wire, self.port, self.inbox, self.under_way = wire, port, b"", deque()
        self.queue, self.read_s, self.passed_until_s = deque(), wire.clock.now_s, wire.clock.now_s

    def write(self, data):
        wire = self.wire
        wire.check()
        if data and not wire.silent:
            wire.written.append(data)
        reply = wire.emulator.exchange(self.port, b"" if wire.silent else data, wire.clock.now_s)
        self.bring(reply)

    def bring(self, reply):
        wire = self.wire
        if reply and wire.mangle:
            reply = wire.mangle(reply)
        if reply and not wire.silent:
            self.under_way.append((wire.clock.now_s + wire.late_s, reply))
        while self.under_way and self.under_way[0][0] <= wire.clock.now_s + 1e-9:
            self.inbox += self.under_way.popleft()[1]

    def fresh(self):
        self.write(b"")
        wire, now_s = self.wire, self.wire.clock.now_s
        passed_s, self.read_s = now_s - self.read_s, now_s
        self.queue.append((now_s, self.inbox))
        self.inbox = b""
        if wire.delayed:
            return b""
        self.passed_until_s = (
            min(now_s, self.passed_until_s + passed_s * wire.drain_speed) if wire.drain_speed else now_s
        )
        data = b""
        while self.queue and self.queue[0][0] <= self.passed_until_s + 1e-6:
            data += self.queue.popleft()[1]
        return data

    def close(self):
        pass


class WiredPorts(VirtualPorts):
    """Every emulator is on a wire."""

    def wire(self, emulator):
        """Returns the wire, and the rig keys that lead to it."""
        wire = Wire(emulator, self.clock)
        if hasattr(emulator, "rate_hz"):
            self.amplifier_wire = wire
        return wire, self.plug(emulator, wire.link)

    def library(self, module, extra):
        return self.amplifier_wire.emulator.library(self.amplifier_wire)

    def pump(self, fetch):
        return MemoryPump(fetch, self.amplifier_wire)


class MemoryPump(Waiting):
    """Stands in for a thread that has been fetching all along."""

    def __init__(self, fetch, wire):
        self.fetch, self.wire, self.done_s = fetch, wire, wire.clock.now_s

    def fresh(self):
        clock, data, step_s = self.wire.clock, b"", 0.9 / self.wire.emulator.rate_hz
        now_s, self.done_s = clock.now_s, max(self.done_s, clock.now_s - 0.5)
        hook, clock.on_sleep = clock.on_sleep, None
        try:
            while self.done_s + step_s <= now_s:
                clock.now_s = self.done_s + step_s
                data += self.fetch()
                self.done_s = clock.now_s
        finally:
            clock.now_s, clock.on_sleep = now_s, hook
        return data

    def close(self):
        pass
