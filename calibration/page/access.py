"""Who may see the page, and who has control."""

import hmac
import ipaddress
import secrets
import socket
import time
from collections.abc import Callable, Collection
from enum import Enum, auto
from urllib.parse import urlsplit

FREE_GUESSES = 5  # for mistyping
LOCK_S = 30.0  # then each wrong guess doubles it
MAX_LOCK_S = 3600.0  # a day then allows 24 guesses at a hundred million codes
MAX_DOUBLINGS = 9  # by then it is past that
CONTROL_S = 3.0  # control is free once its holder has been silent this long


class Level(Enum):
    """What a route asks of a browser."""

    ANYONE = auto()
    PAIRED = auto()
    IN_CONTROL = auto()


def _address(name: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(name)
    except ValueError:
        return None


def is_loopback(name: str) -> bool:
    address = _address(name)
    return name == "localhost" or (address is not None and address.is_loopback)


class Access:
    """The pairing code, the browsers that have given it, and the one that has control."""

    def __init__(
        self, *, pairing: bool, names: Collection[str] = (), clock: Callable[[], float] = time.monotonic
    ) -> None:
        self.code = f"{secrets.randbelow(10**8):08}" if pairing else None
        own = socket.gethostname().lower()
        self._names = {own, f"{own}.local", *(name.lower() for name in names)}
        self._clock = clock
        self._key = secrets.token_bytes(32)  # tokens are signed, not listed, so no crowd can push a browser out
        self._wrong = 0
        self._locked_until_s = 0.0
        self._holder = ""
        self._held_s = 0.0

    def trusts(self, host: str, origin: str | None, scheme: str) -> bool:
        """Another site's name that resolves to this board, or a request made by another site, is refused."""
        try:
            name = urlsplit(f"//{host}").hostname or ""
        except ValueError:
            return False
        on_network = self.code is not None and (name in self._names or _address(name) is not None)
        return (is_loopback(name) or on_network) and origin in (None, f"{scheme}://{host}")

    @property
    def wait_s(self) -> float:
        return max(0.0, self._locked_until_s - self._clock())

    def pair(self, code: str) -> str | None:
        """A new client's token. Wrong guesses count together, from whatever address they come."""
        if self.code is not None:
            if self.wait_s:
                return None
            if not secrets.compare_digest(code.replace(" ", "").encode(errors="replace"), self.code.encode()):
                self._wrong += 1
                if self._wrong >= FREE_GUESSES:
                    doublings = min(self._wrong - FREE_GUESSES, MAX_DOUBLINGS)
                    self._locked_until_s = self._clock() + min(MAX_LOCK_S, LOCK_S * 2**doublings)
                return None
            self._wrong = 0
        return self._signed(secrets.token_hex(16))

    def _signed(self, name: str) -> str:
        return f"{name}.{hmac.digest(self._key, name.encode(errors='replace'), 'sha256').hex()}"

    def knows(self, token: str) -> bool:
        genuine = self._signed(token.partition(".")[0])
        return secrets.compare_digest(token.encode(errors="replace"), genuine.encode(errors="replace"))

    def controls(self, token: str) -> bool:
        """Whether this client has control, which it takes if no one else does."""
        if token == self._holder or self._clock() - self._held_s > CONTROL_S or not self._holder:
            self._holder = token
            self._held_s = self._clock()
        return token == self._holder
