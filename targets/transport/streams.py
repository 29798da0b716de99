"""What every link to a device is, and how its failures are worded."""

import errno
from typing import Protocol, runtime_checkable

from myoedge.edge.common.errors import DeviceError, InputError, reason

READ_BYTES = 1 << 16
MAX_READ_BYTES = 8 << 20  # seconds of the fastest stream; then nobody is reading


class Link(Protocol):
    """A stream of bytes to and from a device."""

    def read(self) -> bytes:
        """Whatever has arrived, without waiting. Raises DeviceError once the other end is gone."""

    def write(self, data: bytes) -> None: ...
    def close(self) -> None: ...


class Unconnected:
    """Stands in for the link of a device that is not open."""

    def __init__(self, what: str) -> None:
        self._words = f"{what} is not connected; open it first."

    def read(self) -> bytes:
        raise DeviceError(self._words)

    def write(self, data: bytes) -> None:
        raise DeviceError(self._words)

    def close(self) -> None:
        """There is nothing to let go of."""


@runtime_checkable
class Awaitable(Protocol):
    """A stream that can wake its reader."""

    def wait(self, count: int, expected_s: float, latest_s: float) -> None:
        """Until a read would give so many bytes, or would fail. Both times count from now."""


class DeviceErrors:
    """A context, which may be used again. Device libraries raise many types on an unplug; the loop knows only one."""

    def __init__(self, what: str, remedy: str = "check its cable and power") -> None:
        self._what = what
        self._remedy = remedy

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, Exception) and not isinstance(error, DeviceError | InputError):
            raise self.of(error) from error

    def of(self, error: Exception) -> DeviceError:
        code = getattr(error, "errno", None)
        cause = {errno.ENOENT: "it does not exist", errno.EAGAIN: "it is in use or not reading"}.get(code or 0)
        return DeviceError(f"{self._what} ({cause or reason(error)}); {self._remedy}.")
