"""What the indicator shows. A pattern has a mark for each tenth of a second, and # is on."""

from enum import Enum, auto

MARK_S = 0.1
SETTLED_S = 0.4  # A buzzer does not announce a state that ends sooner.
WARNING_EVERY_S = {False: 5.0, True: 20.0}  # The key says whether the indicator is a buzzer, which warns less often.


class Sign(Enum):
    """What the wearer is told."""

    ACTIVE = auto()
    WAITING = auto()
    HELD = auto()
    STOPPED = auto()
    LOCKED = auto()
    OFFER = auto()  # Releasing the button now would start a touch-up.


# A light repeats its pattern. No pattern is steady, so a hung loop cannot be mistaken for any state.
LIGHT = {
    Sign.ACTIVE: "#" * 29 + ".",
    Sign.WAITING: "#" * 8 + "." * 8,
    Sign.HELD: "##..",
    Sign.STOPPED: "#" + "." * 19,
    Sign.LOCKED: "#..#" + "." * 16,
    Sign.OFFER: "#.",
}
# A buzzer plays its pattern once.
BUZZER = {
    Sign.ACTIVE: "#",
    Sign.WAITING: "#..#",
    Sign.HELD: "####..####",
    Sign.STOPPED: "#" * 10,
    Sign.LOCKED: "######..#",
    Sign.OFFER: "#.#.####",
}
# These patterns interrupt both the light's and the buzzer's.
WARNING = "...#.#.#.#.#..."
ACCEPTED = "...#..#..########..."
REFUSED = "...#####..#####..#####..."


class Signaller:
    """Plays the pattern of the present sign, and any announcement."""

    def __init__(self, is_buzzer: bool) -> None:
        self._is_buzzer = is_buzzer
        self._sign = Sign.WAITING
        self._since_s = 0.0
        self._news = ""
        self._news_s = self._warning_due_s = 0.0

    def announce(self, now_s: float, pattern: str) -> None:
        self._news = pattern
        self._news_s = now_s

    def is_on(self, now_s: float, sign: Sign, warns: bool) -> bool:
        if sign != self._sign:
            self._sign = sign
            self._since_s = now_s
        if (mark := int((now_s - self._news_s) / MARK_S)) < len(self._news):
            # A change of sign during the announcement is played afterwards.
            if self._is_buzzer and self._since_s >= self._news_s:
                self._since_s = now_s
            return self._news[mark] == "#"
        if warns and now_s >= self._warning_due_s:
            self._warning_due_s = now_s + WARNING_EVERY_S[self._is_buzzer]
            self.announce(now_s, WARNING)
            return False
        return self._mark_of_sign(now_s - self._since_s) == "#"

    def _mark_of_sign(self, passed_s: float) -> str:
        if not self._is_buzzer:
            return LIGHT[self._sign][int(passed_s / MARK_S) % len(LIGHT[self._sign])]
        mark = int((passed_s - SETTLED_S) // MARK_S)
        return BUZZER[self._sign][mark] if 0 <= mark < len(BUZZER[self._sign]) else "."
