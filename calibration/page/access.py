"""Who may see the page, and who has control."""

import ipaddress
import secrets
import socket
import time
from collections.abc import Callable, Collection
from enum import Enum, auto
from urllib.parse import urlsplit

from myoedge.calibration.page.pairings import Pairings, Role

FREE_GUESSES = 5  # for mistyping
LOCK_S = 30.0  # then each wrong guess doubles it
MAX_LOCK_S = 3600.0  # a day then allows 24 guesses at a hundred million codes
MAX_DOUBLINGS = 9  # by then it is past that
CONTROL_S = 3.0  # control is free once its holder has been silent this long
OPEN_PREFIX = "open."  # of a token that only tells one browser from another
SYSTEMS = ("iPhone", "iPad", "Android", "CrOS", "Windows", "Macintosh", "Linux")
BROWSERS = {
    "Edg": "Edge",
    "Firefox": "Firefox",
    "Chrome": "Chrome",
    "Safari": "Safari",
}  # each names those after it too


class Level(Enum):
    """What a route asks of a browser."""

    ANYONE = auto()
    PAIRED = auto()  # as either role
    CLINICIAN = auto()
    IN_CONTROL = auto()


def _address(name: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(name)
    except ValueError:
        return None


def is_loopback(name: str) -> bool:
    address = _address(name)
    return name == "localhost" or (address is not None and address.is_loopback)


def _name_of(agent: str) -> str:
    """Enough to tell a few screens apart."""
    browser = next((name for mark, name in BROWSERS.items() if mark in agent), "A browser")
    return browser + next((f" on {system}" for system in SYSTEMS if system in agent), "")


class Access:
    """Lets browsers in, and knows which has control. Without `pairings`, any on this machine is a clinician's."""

    def __init__(
        self, pairings: Pairings | None, names: Collection[str] = (), clock: Callable[[], float] = time.monotonic
    ) -> None:
        self.pairings = pairings
        own = socket.gethostname().lower()
        self._names = {own, f"{own}.local", *(name.lower() for name in names)}
        self._clock = clock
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
        on_network = self.pairings is not None and (name in self._names or _address(name) is not None)
        return (is_loopback(name) or on_network) and origin in (None, f"{scheme}://{host}")

    @property
    def wait_s(self) -> float:
        return max(0.0, self._locked_until_s - self._clock())

    def pair(self, code: str, agent: str = "") -> str | None:
        """A new client's token. Wrong guesses count together, from whatever address they come."""
        if self.pairings is None:
            return OPEN_PREFIX + secrets.token_hex(16)
        if self.wait_s or not code:
            return None
        given = "".join(code.split()).encode(errors="replace")
        for role, known in self.pairings.codes().items():
            if secrets.compare_digest(given, known.encode()):
                if role == Role.CLINICIAN:  # or the wearer's code would buy fresh guesses at this one
                    self._wrong = 0
                return self.pairings.add(role, _name_of(agent))
        self._wrong += 1
        if self._wrong >= FREE_GUESSES:
            doublings = min(self._wrong - FREE_GUESSES, MAX_DOUBLINGS)
            self._locked_until_s = self._clock() + min(MAX_LOCK_S, LOCK_S * 2**doublings)
        return None

    def role_of(self, token: str) -> Role | None:
        if self.pairings is None:
            return Role.CLINICIAN if token.startswith(OPEN_PREFIX) else None
        screen = self.pairings.screen_of(token)
        return screen.role if screen else None

    def controls(self, token: str) -> bool:
        """Whether this client has control, which it takes if no one else does."""
        if token == self._holder or self._clock() - self._held_s > CONTROL_S or not self._holder:
            self._holder = token
            self._held_s = self._clock()
        return token == self._holder
