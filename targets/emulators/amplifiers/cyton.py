"""The Cyton behind its dongle, with or without a Daisy."""

import numpy as np

from myoedge.edge.common.arrays import Array
from myoedge.targets.amplifiers.ads129x import ADS1299, uv_per_count
from myoedge.targets.amplifiers.cyton import CHANNEL_LETTERS, G_PER_COUNT
from myoedge.targets.emulators.base import AmplifierEmulator, Samples, counts, word_bytes


class Cyton(AmplifierEmulator):
    """Obeys one-letter commands, and the nine letters of a channel's settings."""

    rate_hz = 250
    channels = 8
    _setting = ""
    _gain = 24

    def _answer(self, letter: str, now_s: float) -> str:
        fitted = type(self).channels == 16
        if letter == "x" or self._setting:
            self._setting += letter
            if len(self._setting) < 9:
                return ""
            setting = self._setting
            self._setting = ""
            if letter != "X" or setting[1] not in CHANNEL_LETTERS or setting[3] not in "0123456":
                return "Failure: too many chars$$$"
            self._gain = ADS1299.gains[int(setting[3])]
            return f"Success: Channel set for {CHANNEL_LETTERS.index(setting[1]) + 1}$$$"
        if letter in "bsv":
            self.stream(letter == "b", now_s)
        if letter in "vcC" and fitted:
            self.channels, self.rate_hz = (8, 250) if letter == "c" else (16, 125)
        if letter in "vd":
            self._gain = 24
        daisy = "On Daisy ADS1299 Device ID: 0x3E\n" if fitted else ""
        return {
            "v": f"OpenBCI V3 8-16 channel\nOn Board ADS1299 Device ID: 0x3E\n{daisy}Firmware: v3.1.2\n$$$",
            "d": "updating channel settings to default$$$",
            "C": "16$$$" if fitted else "no daisy to attach!8$$$",
            "c": "daisy removed$$$" if fitted else "",
        }.get(letter, "")

    def exchange(self, port: int, data: bytes, now_s: float) -> bytes:
        return "".join(self._answer(chr(byte), now_s) for byte in data).encode() + self.due(now_s)

    def encode(self, samples: Samples, numbers: Array) -> bytes:
        boards = self.channels // 8
        emg = counts(
            samples.emg_uv, len(numbers), self.channels, uv_per_count(ADS1299.reference_v, self._gain), 24
        ).reshape(-1, 8)
        counter = numbers[0] * boards + (boards - 1) + np.arange(len(emg))
        acc = np.repeat(counts(samples.acc_g, len(numbers), 3, G_PER_COUNT), boards, axis=0)
        packets = np.zeros((len(emg), 33), np.uint8)
        packets[:, 0] = 0xA0
        packets[:, 1] = counter % 256
        packets[:, 32] = 0xC0
        packets[:, 2:26] = word_bytes(emg, 3, big=True)
        packets[:, 26:32] = word_bytes(np.where(counter[:, None] % 10 == 1, acc, 0), 2, big=True)
        invalid_first = b"\xa0" + bytes(31) + b"\xc0" if boards == 2 and numbers[0] == 0 else b""
        return invalid_first + packets.tobytes()


class CytonDaisy(Cyton):
    """With the Daisy fitted."""

    rate_hz = 125
    channels = 16
