"""The addresses at which a screen finds this board.

Numbers are preferred, because every new Pi has the same host name and a name may lead to another wearer's hand.
"""

import contextlib
import ipaddress
import socket
import struct
import sys
from urllib.parse import urlsplit

SIOCGIFFLAGS = 0x8913
SIOCGIFADDR = 0x8915
IFF_RUNNING = 0x40
PREFERRED = ("wl", "e")  # Phones come by Wi-Fi, or else through the wired network.


def own_name() -> str:
    return f"{socket.gethostname()}.local"


def _interfaces() -> dict[str, str]:
    """Return the IPv4 address of each connected interface. Only the kernel is asked, and nothing is sent."""
    found: dict[str, str] = {}
    if sys.platform == "linux":
        import fcntl

        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as handle:
            for _, name in socket.if_nameindex():
                with contextlib.suppress(OSError):  # An interface without an address raises OSError.
                    question = struct.pack("256s", name.encode())
                    if struct.unpack_from("H", fcntl.ioctl(handle, SIOCGIFFLAGS, question), 16)[0] & IFF_RUNNING:
                        found[name] = socket.inet_ntoa(fcntl.ioctl(handle, SIOCGIFADDR, question)[20:24])
    return found


def _numbers() -> list[str]:
    def rank(name: str) -> int:
        return next((n for n, start in enumerate(PREFERRED) if name.startswith(start)), len(PREFERRED))

    found = sorted(_interfaces().items(), key=lambda pair: rank(pair[0]))
    return [address for _, address in found if not ipaddress.ip_address(address).is_loopback]


def _with_host(url: str, host: str) -> str:
    parts = urlsplit(url)
    return parts._replace(netloc=f"{host}:{parts.port}" if parts.port else host).geturl()


def _is_own_name(url: str) -> bool:
    return urlsplit(url).hostname in (own_name().lower(), socket.gethostname().lower())


def current(url: str) -> list[str]:
    """List the page's URLs, best first. They are looked up each time, since the board may have changed networks."""
    return [*(_with_host(url, number) for number in _numbers()), url] if _is_own_name(url) else [url]


def reached_at(url: str, own_end: tuple[str, int] | None) -> str:
    """Return the URL for a second screen on the same network as one that has just connected to `own_end`."""
    with contextlib.suppress(ValueError):
        address = ipaddress.ip_address(own_end[0] if own_end else "")
        if _is_own_name(url) and address.version == 4 and not address.is_loopback:
            return _with_host(url, str(address))
    return current(url)[0]
