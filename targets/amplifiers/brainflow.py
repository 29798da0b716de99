"""Any board of BrainFlow that has EMG, and MindRove's armband through its renamed copy of that library."""

import contextlib
import importlib.resources
import sys
from typing import Any

import numpy as np

from myoedge.edge.common.arrays import Array
from myoedge.edge.common.errors import DeviceError, InputError, reason
from myoedge.edge.common.settings import Section
from myoedge.edge.control.devices import Block
from myoedge.edge.model import MAX_RATE_HZ
from myoedge.targets.amplifiers.base import Arrears, Driver, ModelNeeds
from myoedge.targets.transport.links import Ports
from myoedge.targets.transport.streams import DeviceErrors

PARAMETERS = {"brainflow": "BrainFlowInputParams", "mindrove": "MindRoveInputParams"}  # by library
TEXT_KEYS = {
    "host": "ip_address",
    "address": "mac_address",
    "serial_number": "serial_number",
    "other_info": "other_info",
}
RING_S = 5
COUNTER_TURN = 256
MOST_STEP = 128  # Boards wrap their counters at different values, so a greater step says nothing.


def _board(table: Section, key: str, library: Any) -> int:
    boards = {board.name.lower().removesuffix("_board"): board.value for board in library.BoardIds}
    given = table.get(key, (int, str), "a board's name or number")
    spelt = str(given).strip().lower().replace("-", "_").removesuffix("_board")
    for name, number in boards.items():
        if spelt == name or str(given).strip() == str(number):
            return int(number)
    raise table.error(key, f"is {given!r}", f"set it to one of {', '.join(boards)}")


class BrainFlow(Driver):
    """The library states each board's rate and rows."""

    def __init__(self, table: Section, needs: ModelNeeds, ports: Ports) -> None:
        super().__init__(ports)
        name = table.choice("library", PARAMETERS, "brainflow")
        self._library = library = ports.library(f"{name}.board_shim", name)
        if sys.version_info < (3, 12) and hasattr(library, "files"):
            library.files = lambda _: importlib.resources.files(name)  # BrainFlow's own way fails on Python 3.11.
        self._number = layout = _board(table, "board", library)
        self._parameters = parameters = getattr(library, PARAMETERS[name])()
        if "master_board" in table:
            parameters.master_board = layout = _board(table, "master_board", library)
        parameters.serial_port = table.device("port") if "port" in table else ""
        parameters.file = str(table.path("file")) if "file" in table else ""
        parameters.ip_port = table.whole("ip_port", 0, 1, 65535)
        for key, field in TEXT_KEYS.items():
            setattr(parameters, field, table.text(key, ""))
        try:
            library.BoardShim.disable_board_logger()
            described = library.BoardShim.get_board_descr(layout)
        except Exception as error:  # Its wheel installs on any processor, and then fails in any way.
            raise InputError(
                f"{name} does not work here ({reason(error)}); see docs/reference/amplifiers.md."
            ) from error
        self._rows = described.get("emg_channels") or described.get("exg_channels")
        if not self._rows:
            raise table.error("board", "has no EMG", "choose another, or give a playback its `master_board`")
        self._counter_row = described.get("package_num_channel")
        self.rate_hz = table.number("rate_hz", described["sampling_rate"], 1, MAX_RATE_HZ)
        self.full_scale_uv = table.number("full_scale_uv", np.inf, 1e-6)
        self._uv_per_count = table.number("uv_per_count", 1.0, 1e-9)
        self._errors = DeviceErrors(f"The {name} board failed", "check its power, and its keys in the rig")
        self._session: Any = None
        self.arrange(table, needs, len(self._rows))

    def open(self) -> None:
        with self._errors:
            self._session = self._library.BoardShim(self._number, self._parameters)
            self._session.prepare_session()
            self._session.start_stream(int(RING_S * self.rate_hz))
        self._last: Array = np.zeros(0)
        self._step = COUNTER_TURN
        self._arrears = Arrears(self.rate_hz)

    def _missed(self, counters: Array) -> int:
        """Some boards count in twos, so the least step so far is taken for one sample."""
        counters = np.r_[self._last, np.nan_to_num(counters, posinf=0, neginf=0)]
        self._last = counters[-1:]
        steps = (np.diff(counters) % COUNTER_TURN).astype(int)
        steps = steps[(steps > 0) & (steps <= MOST_STEP)]
        self._step = steps.min(initial=self._step)
        return int((steps // self._step - 1).sum())

    def read(self) -> Block:
        if self._session is None:
            raise DeviceError("The amplifier is not connected; open it first.")
        with self._errors:
            data = self._session.get_board_data()
        missed = 0 if self._counter_row is None else self._missed(data[self._counter_row])
        lost = self._arrears.lost(self.ports.clock.monotonic(), data.shape[1], missed)
        return self.block(np.ascontiguousarray(data[self._rows].T), self._uv_per_count, lost=lost)

    def close(self) -> None:
        session, self._session = self._session, None
        if session is not None:
            with contextlib.suppress(DeviceError), self._errors:
                session.release_session()
