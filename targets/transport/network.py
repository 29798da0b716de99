"""Links over TCP and UDP."""

import contextlib
import select
import socket
import sys
from collections.abc import Iterator

from myoedge.edge.common.errors import DeviceError
from myoedge.targets.transport.streams import MAX_READ_BYTES, READ_BYTES, DeviceErrors


class TcpLink:
    """A connection that never blocks, and sends small writes at once."""

    def __init__(self, connection: socket.socket, name: str) -> None:
        self._socket = connection
        self._errors = DeviceErrors(f"The connection to {name} was lost")
        connection.setblocking(False)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def read(self) -> bytes:
        try:
            data = self._socket.recv(READ_BYTES)
            if not data:
                raise ConnectionError("the device closed it")
        except BlockingIOError:
            return b""
        except OSError as error:
            raise self._errors.of(error) from error
        return data if len(data) < READ_BYTES else b"".join([data, *self._backlog()])

    def _backlog(self) -> Iterator[bytes]:
        with self._errors, contextlib.suppress(BlockingIOError):
            for _ in range(MAX_READ_BYTES // READ_BYTES):
                yield (data := self._socket.recv(READ_BYTES))
                if len(data) < READ_BYTES:
                    return

    def fileno(self) -> int:
        return self._socket.fileno()

    def write(self, data: bytes) -> None:
        with self._errors:
            self._socket.sendall(data)

    def close(self) -> None:
        with contextlib.suppress(DeviceError):
            self.read()  # unread data would turn the close into a reset, which can discard our stop command
        self._socket.close()


class AwaitableTcpLink(TcpLink):
    """Linux wakes the reader only once all the bytes that it wants have come."""

    def __init__(self, connection: socket.socket, name: str) -> None:
        super().__init__(connection, name)
        self._poll = select.poll()
        self._poll.register(connection, select.POLLIN)
        self._wanted = 1

    def wait(self, count: int, expected_s: float, latest_s: float) -> None:
        if count != self._wanted:
            self._wanted = count
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVLOWAT, count)
        self._poll.poll(1000 * latest_s)


def tcp_link(connection: socket.socket, name: str) -> TcpLink:
    return (AwaitableTcpLink if sys.platform == "linux" else TcpLink)(connection, name)


class UdpLink:
    """Datagrams to one address. Nobody need be listening, and one that cannot leave at once is dropped."""

    def __init__(self, host: str, port: int) -> None:
        with DeviceErrors(f"The address {host}:{port} cannot be used", "check `host` in the rig"):
            family, kind, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)[0]
            self._socket = socket.socket(family, kind)
        self._address = address
        self._socket.setblocking(False)
        self._errors = DeviceErrors(f"The network to {host}:{port} was lost", "check it")

    def read(self) -> bytes:
        return b""

    def write(self, data: bytes) -> None:
        with self._errors, contextlib.suppress(BlockingIOError):
            self._socket.sendto(data, self._address)

    def close(self) -> None:
        self._socket.close()
