"""Power and heat, which only cause warnings. Holding the hand would keep the wearer from putting an object down."""

from dataclasses import dataclass
from enum import StrEnum

LOW_PERCENT = 15
LOW_MINUTES = 15
EMPTY_PERCENT = 5
BOARD_HOT_C = 75.0  # A Raspberry Pi begins to slow itself at 80 °C.
HAND_HOT_C = 60.0  # This limit is a guess: a working RH56 shows about 40 °C, and its maker gives no cut-off.


class Caution(StrEnum):
    """The warnings, most urgent first. The spellings are stored in run logs."""

    BATTERY_EMPTY = "battery-empty"
    UNDER_VOLTAGE = "under-voltage"
    HAND_OVERHEATED = "hand-overheated"
    HAND_HOT = "hand-hot"
    BOARD_HOT = "board-hot"
    BATTERY_LOW = "battery-low"

    @property
    def words(self) -> str:
        return WORDS[self]


WORDS = {
    Caution.BATTERY_EMPTY: "The battery is nearly empty. Put down what you hold, now.",
    Caution.UNDER_VOLTAGE: "The board's supply is too weak, and it may switch off. Put down what you hold.",
    Caution.HAND_OVERHEATED: "The hand has overheated, and will not move until it has cooled.",
    Caution.HAND_HOT: "The hand is getting hot, and may stop. Put down what you hold, and let it rest.",
    Caution.BOARD_HOT: "The board is getting hot, and may slow down. Put down what you hold, and give it air.",
    Caution.BATTERY_LOW: "The battery is low. Put down what you hold, and charge it.",
}


@dataclass(frozen=True)
class Battery:
    """A battery's state, as its Linux driver reports it."""

    percent: int | None = None
    minutes_left: int | None = None
    is_charging: bool = False


@dataclass(frozen=True)
class Vitals:
    """The readings of power and heat. A reading is None where the board or the hand does not report it."""

    under_voltage: bool | None = None
    board_c: float | None = None
    battery: Battery | None = None
    hand_c: float | None = None
    hand_overheated: bool = False
    cautions: tuple[Caution, ...] = ()  # These warnings stand now. Each outlasts its cause a little.

    def causes(self) -> list[Caution]:
        battery = self.battery if self.battery and not self.battery.is_charging else Battery()
        percent = 100 if battery.percent is None else battery.percent
        is_short = battery.minutes_left is not None and battery.minutes_left <= LOW_MINUTES
        found = {
            Caution.BATTERY_EMPTY: percent <= EMPTY_PERCENT,
            Caution.UNDER_VOLTAGE: self.under_voltage,
            Caution.HAND_OVERHEATED: self.hand_overheated,
            Caution.HAND_HOT: (self.hand_c or 0) >= HAND_HOT_C,
            Caution.BOARD_HOT: (self.board_c or 0) >= BOARD_HOT_C,
            Caution.BATTERY_LOW: percent <= LOW_PERCENT or is_short,
        }
        return [caution for caution, applies in found.items() if applies]

    @property
    def words(self) -> str:
        """The readings as a sentence, or "" if there are none."""
        found = []
        if (battery := self.battery) and battery.percent is not None:
            found.append(f"battery {battery.percent} %" + (" and charging" if battery.is_charging else ""))
        if battery and battery.minutes_left is not None:
            found.append(f"about {battery.minutes_left} minutes left")
        if self.under_voltage is not None:
            found.append("supply too weak" if self.under_voltage else "supply good")
        temperatures = {"board": self.board_c, "hand": self.hand_c}
        found += [f"{name} {celsius:.0f} °C" for name, celsius in temperatures.items() if celsius is not None]
        text = ", ".join(found)
        return text and f"{text[0].upper()}{text[1:]}."
