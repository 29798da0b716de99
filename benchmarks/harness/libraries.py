"""Stand-ins for pylsl and BrainFlow that read from a wire, so that their drivers can meet every fault.

They behave as the real libraries were seen to. tests/targets/amplifiers/test_libraries.py runs the real ones.
"""

import ctypes
import enum
from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np

from myoedge.targets.emulators.base import AmplifierEmulator

RAIL_UV = 10_000


class Sender(AmplifierEmulator):
    """Each row is its sample's number, and then the channels."""

    rate_hz = 500
    block = 5
    ports = ()

    def exchange(self, port, data, now_s):
        if data:
            self.stream(data == b"start", now_s)
        return self.due(now_s)

    def encode(self, samples, numbers):
        return (
            np.column_stack([numbers, samples.emg_uv[:, : self.channels].clip(-RAIL_UV, RAIL_UV)])
            .astype(float)
            .tobytes()
        )


class Session:
    def __init__(self, wire):
        self.wire = wire

    def start(self, *_):
        self.link = self.wire.link()
        self.link.write(b"start")

    def end(self):
        if hasattr(self, "link"):
            self.link.write(b"stop")

    def rows(self):
        return np.frombuffer(self.link.read()).reshape(-1, 1 + Sender.channels)


class Inlet(Session):
    value_type = ctypes.c_float
    open_stream, close_stream = Session.start, Session.end

    def info(self, _):
        channel = Mock(child_value=lambda _: "microvolts")
        channel.child.return_value = channel.next_sibling.return_value = channel
        return Mock(desc=lambda: channel)

    def pull_chunk(self, timeout, most, destination):
        rows = self.rows()[-most // 2 :]  # Only the newest second is kept.
        destination[: len(rows)] = rows[:, 1:]
        return None, (rows[:, 0] / Sender.rate_hz).tolist()


class Outlet(Sender):
    settings = {"name": "arm", "full_scale_uv": RAIL_UV}

    def library(self, wire):
        facts = {"name": "arm", "nominal_srate": self.rate_hz, "channel_count": self.channels, "channel_format": 1}
        stream = SimpleNamespace(**{key: Mock(return_value=value) for key, value in facts.items()})
        return SimpleNamespace(
            cf_string=3,
            set_config_content=lambda _: None,
            resolve_streams=lambda _: [] if wire.unplugged or wire.silent else [stream],
            StreamInlet=lambda *_, **__: Inlet(wire),
        )


class Shim(Session):
    start_stream, release_session = Session.start, Session.end

    def prepare_session(self):
        self.wire.check()

    def get_board_data(self):
        rows = self.rows().copy()
        rows[:, 0] %= 256
        return rows.T


class Board(Sender):
    settings = {"board": "stand-in", "full_scale_uv": RAIL_UV}

    def library(self, wire):
        described = {"emg_channels": [*range(1, 9)], "package_num_channel": 0, "sampling_rate": self.rate_hz}
        shim = Mock(side_effect=lambda *_: Shim(wire), get_board_descr=lambda _: described)
        boards = enum.Enum("BoardIds", {"STAND_IN_BOARD": 99})
        return SimpleNamespace(BoardIds=boards, BoardShim=shim, BrainFlowInputParams=SimpleNamespace)


EMULATORS = {"lsl": Outlet, "brainflow": Board}
