"""The date, and whether it can be trusted. A board with no network and no clock resumes from its last saved time."""

import contextlib
import ctypes
import datetime
import json
import sys
import time
from dataclasses import asdict, dataclass
from enum import StrEnum
from pathlib import Path
from typing import NamedTuple

from myoedge.edge.common import schema
from myoedge.edge.common.errors import PlainError
from myoedge.edge.common.files import read_text, write_private

VERSION = 1
NOTE = "date.json"
BOOT_ID = Path("/proc/sys/kernel/random/boot_id")
BATTERY_CLOCK = Path("/sys/class/rtc/rtc0/since_epoch")
SYNCHRONISED = Path("/run/systemd/timesync/synchronized")  # systemd keeps this file until the next boot.
TIME_ERROR = 5  # adjtimex returns this code while no time server disciplines the clock.
TIMEX_BYTES = 512  # The buffer is larger than struct timex. A buffer of zeros asks for no change.
AGREEMENT_S = 120
PLAUSIBLE_S = (1_767_225_600, 4_102_444_800)  # The bounds span the years 2026 to 2099.
MAX_ZONE_MIN = 15 * 60


class DateSource(StrEnum):
    """Where the date comes from."""

    SYSTEM = "system"  # A time server or a battery-backed clock set the system's date.
    SCREEN = "screen"
    GUESS = "guess"


class Host:
    """The machine's clocks, as a class so that tests can replace them."""

    def epoch_s(self) -> float:
        return time.time()

    def uptime_s(self) -> float:
        return time.clock_gettime(time.CLOCK_BOOTTIME) if sys.platform == "linux" else time.monotonic()

    def boot(self) -> str:
        """Return an identifier that changes each time the machine is switched on."""
        with contextlib.suppress(OSError):
            return BOOT_ID.read_text()[:8]
        return "unknown"

    def knows_the_date(self) -> bool:
        if sys.platform != "linux" or SYNCHRONISED.exists():
            return True
        if 0 <= ctypes.CDLL(None).adjtimex(ctypes.create_string_buffer(TIMEX_BYTES)) < TIME_ERROR:
            return True
        # A Pi 5 has an RTC even without a battery, but that RTC starts in 1970 and disagrees with the saved time.
        with contextlib.suppress(OSError, ValueError):
            kept_s = int(BATTERY_CLOCK.read_text())
            return kept_s > PLAUSIBLE_S[0] and abs(kept_s - self.epoch_s()) < AGREEMENT_S
        return False


class Now(NamedTuple):
    """The local time, as well as the board knows it."""

    time: datetime.datetime
    source: DateSource
    boot: str
    uptime_s: float

    @property
    def is_guess(self) -> bool:
        return self.source == DateSource.GUESS

    @property
    def minute(self) -> str:
        return f"{self.time:%Y-%m-%d %H:%M}"


@dataclass(frozen=True)
class _Note:
    """The date that a paired browser reported. The note is valid until the board is switched off."""

    boot: str
    booted_s: float  # The board was switched on at this Unix time.
    zone_min: int  # The time zone is this far east of Greenwich.
    version: int = VERSION


def _is_plausible(epoch_s: float, zone_min: int) -> bool:
    return PLAUSIBLE_S[0] < epoch_s < PLAUSIBLE_S[1] and abs(zone_min) <= MAX_ZONE_MIN


class Calendar:
    """Tells the date. The loop and the page share a browser's date through a file, and never set the system clock."""

    def __init__(self, folder: Path, host: Host | None = None) -> None:
        self._path = folder / NOTE
        self.host = host or Host()

    def _note(self) -> _Note | None:
        with contextlib.suppress(ValueError, RecursionError):
            note = schema.parse(_Note, json.loads(read_text(self._path)))
            is_current = note.version == VERSION and note.boot == self.host.boot()
            if is_current and _is_plausible(note.booted_s + self.host.uptime_s(), note.zone_min):
                return note
        return None

    def now(self) -> Now:
        host = self.host
        uptime_s = host.uptime_s()
        is_known = host.knows_the_date()
        if not is_known and (note := self._note()):
            zone = datetime.timezone(datetime.timedelta(minutes=note.zone_min))
            local = datetime.datetime.fromtimestamp(note.booted_s + uptime_s, zone)
            return Now(local, DateSource.SCREEN, note.boot, uptime_s)
        source = DateSource.SYSTEM if is_known else DateSource.GUESS
        return Now(datetime.datetime.fromtimestamp(host.epoch_s()), source, host.boot(), uptime_s)

    def learn(self, epoch_s: float, zone_min: int) -> bool:
        """Adopt a browser's date unless the system's date is reliable. Return whether the date changed."""
        if not _is_plausible(epoch_s, zone_min):
            raise PlainError("This screen's date cannot be right; check it in the screen's settings.")
        new = _Note(self.host.boot(), epoch_s - self.host.uptime_s(), zone_min)
        old = self._note()
        is_known = old and old.zone_min == zone_min and abs(old.booted_s - new.booted_s) < AGREEMENT_S
        if is_known or self.host.knows_the_date():
            return False
        write_private(self._path, json.dumps(asdict(new)).encode())
        return True
