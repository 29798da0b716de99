"""Who may see the page, and who has control."""

import ipaddress
import secrets
import socket
import time
from collections.abc import Callable, Collection
from enum import Enum, auto
from urllib.parse import urlsplit

from myoedge.calibration.page.pairings import Pairings, Role

FREE_GUESSES = 5  # This many wrong guesses allow for mistyping.
LOCK_S = 30.0  # Guessing is then locked for this long, and each further wrong guess doubles the time.
MAX_LOCK_S = 3600.0  # The longest lock allows 24 guesses a day at a hundred million codes.
MAX_DOUBLINGS = 9  # This many doublings exceed the longest lock.
CONTROL_S = 3.0  # Control is free once its holder has been silent for this long.
OPEN_PREFIX = "open."  # A token with this prefix proves no pairing, and only tells one browser from another.
SYSTEMS = ("iPhone", "iPad", "Android", "CrOS", "Windows", "Macintosh", "Linux")
BROWSERS = {
    "Edg": "Edge",
    "Firefox": "Firefox",
    "Chrome": "Chrome",
    "Safari": "Safari",
}  # The order matters, since each browser's user agent also names those after it.


class Level(Enum):
    """What a route requires of a browser."""

    ANYONE = auto()
    PAIRED = auto()  # The browser may be paired in either role.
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
    """Name a browser from its user agent, well enough to tell a few screens apart."""
    browser = next((name for mark, name in BROWSERS.items() if mark in agent), "A browser")
    return browser + next((f" on {system}" for system in SYSTEMS if system in agent), "")


class Access:
    """Admits browsers, and knows which has control.

    Without `pairings`, any browser on this machine is a clinician's.
    """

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
        """Tell whether a request is our own page's, and not another site's or one under a foreign host name."""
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
        """Return a new client's token, or None for a wrong code. Wrong guesses from all addresses count together."""
        if self.pairings is None:
            return OPEN_PREFIX + secrets.token_hex(16)
        if self.wait_s or not code:
            return None
        given = "".join(code.split()).encode(errors="replace")
        for role, known in self.pairings.codes().items():
            if secrets.compare_digest(given, known.encode()):
                # Only this code resets the count, or the wearer's code would buy fresh guesses.
                if role == Role.CLINICIAN:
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
        """Tell whether this client has control, giving it control if nobody else has it."""
        if token == self._holder or self._clock() - self._held_s > CONTROL_S or not self._holder:
            self._holder = token
            self._held_s = self._clock()
        return token == self._holder
