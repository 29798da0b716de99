"""Links over a serial port: for a hand, for a slow stream, and for a fast one."""

import contextlib
import os
import select

from myoedge.edge.common.errors import DeviceError
from myoedge.edge.common.threads import Spawn
from myoedge.edge.control.devices import SYSTEM_CLOCK, Clock
from myoedge.targets.transport.pumps import Pump
from myoedge.targets.transport.streams import READ_BYTES, DeviceErrors

STUCK_S = 1.0  # a port that takes nothing for this long is lost, not busy
STREAM_READ_S = 0.004  # a pump's wait for a serial port
EARLY_S = 0.004  # A serial port is watched from so long before its bytes are expected, since each packet wakes us.
TERMINAL_BYTES = 4095  # Linux gives no more in one read, and asks the device to pause when it holds so many.


class SerialLink:
    """A serial port, held for this process alone. Neither reading nor writing ever waits."""

    def __init__(self, path: str, baud: int, clock: Clock = SYSTEM_CLOCK) -> None:
        import serial

        self._errors = DeviceErrors(f"The serial port {path} was lost")
        self._clock = clock
        self._unsent = b""
        self._taken_s = clock.monotonic()
        with DeviceErrors(
            f"The serial port {path} cannot be opened",
            "check the cable and `port` in the rig, and that no other program has it",
        ):
            self._port = serial.Serial(path, baud, timeout=0, write_timeout=STUCK_S, exclusive=True)
        with contextlib.suppress(ValueError, OSError, AttributeError, NotImplementedError):
            self._port.set_low_latency_mode(True)  # FTDI adapters otherwise hold bytes for 16 ms
        self._keep_lines_up()
        self._descriptor: int | None = self._port.fileno() if os.name == "posix" else None

    def _keep_lines_up(self) -> None:
        """An Arduino resets when DTR rises. If closing leaves it high, a reconnection resets nothing."""
        if os.name == "posix":
            import termios

            with contextlib.suppress(termios.error, OSError):
                modes = termios.tcgetattr(self._port.fileno())
                modes[2] &= ~termios.HUPCL
                termios.tcsetattr(self._port.fileno(), termios.TCSANOW, modes)

    def fileno(self) -> int:
        return int(self._port.fileno())

    def read(self) -> bytes:
        """One system call nearly always does. Only pyserial's read tells a quiet port from one that is gone."""
        try:
            data = b"" if self._descriptor is None else os.read(self._descriptor, TERMINAL_BYTES)
        except BlockingIOError:
            data = b""
        except OSError as error:
            raise self._errors.of(error) from error
        if 0 < len(data) < TERMINAL_BYTES:
            return data
        with self._errors:
            while (part := bytes(self._port.read(READ_BYTES))) and len(data := data + part) < READ_BYTES:
                continue
        return data

    def _put(self, data: bytes) -> bytes:
        """Returns what did not fit. pyserial's own write takes a pause of this process for a fault of the port."""
        try:
            return data[self._port.write(data) if self._descriptor is None else os.write(self._descriptor, data) :]
        except BlockingIOError:
            return data
        except Exception as error:
            raise self._errors.of(error) from error

    def write(self, data: bytes) -> None:
        """While the port is full, new frames are dropped whole: queued, they would reach the device when stale."""
        if self._unsent:
            self._unsent = self._put(self._unsent)
        if not self._unsent:
            rest = self._put(data)
            if len(rest) < len(data) or not data:
                self._unsent = rest
                self._taken_s = self._clock.monotonic()
                return
        if self._clock.monotonic() - self._taken_s > STUCK_S:
            raise self._errors.of(TimeoutError("it takes no more bytes"))

    def close(self) -> None:
        self._descriptor = None  # The system may give its number to another file.
        with contextlib.suppress(DeviceError), self._errors:
            self._port.close()


class AwaitableSerialLink(SerialLink):
    """For a stream that is slow enough to be read once a tick. What comes during a wait is kept for that read."""

    def __init__(self, path: str, baud: int) -> None:
        super().__init__(path, baud)
        self._poll = select.poll()
        self._poll.register(self.fileno(), select.POLLIN)
        self._early = b""
        self._error: DeviceError | None = None

    def wait(self, count: int, expected_s: float, latest_s: float) -> None:
        clock = self._clock
        end_s = clock.monotonic() + latest_s
        if expected_s > EARLY_S:
            clock.sleep(expected_s - EARLY_S)
        try:
            while len(self._early) < count and self._poll.poll(1000 * max(0.0, end_s - clock.monotonic())):
                if not (data := super().read()):
                    return
                self._early += data
        except DeviceError as error:
            self._error = error

    def read(self) -> bytes:
        if self._error is not None:
            raise self._error
        early, self._early = self._early, b""
        return early if early and not self._poll.poll(0) else early + super().read()


class PumpedSerialLink(SerialLink):
    """A terminal buffers 4 kB, which a fast amplifier fills in 4 ms."""

    def __init__(self, path: str, baud: int, spawn: Spawn | None = None) -> None:
        super().__init__(path, baud)
        self._port.timeout = STREAM_READ_S
        self._pump = Pump(self._gather, spawn)
        self.wait = self._pump.wait

    def _gather(self) -> bytes:
        with self._errors:
            return bytes(self._port.read(READ_BYTES))

    def read(self) -> bytes:
        return self._pump.read()

    def close(self) -> None:
        self._pump.close()
        super().close()
