"""The Cyton behind its dongle, with or without a Daisy."""

import numpy as np

from myoedge.edge.common.arrays import Array
from myoedge.targets.amplifiers.ads129x import ADS1299_GAINS, uv_per_count
from myoedge.targets.amplifiers.cyton import CHANNEL_LETTERS, G_PER_COUNT
from myoedge.targets.emulators.base import AmplifierEmulator, Samples, counts, word_bytes


class Cyton(AmplifierEmulator):
    rate_hz, channels = 250, 8
    _setting, _gain = "", 24

    def _answer(self, letter: str, now_s: float) -> str:
        fitted = type(self).channels == 16
        if letter == "x" or self._setting:
            self._setting += letter
            if len(self._setting) < 9:
                return ""
            setting, self._setting = self._setting, ""
            if letter != "X" or setting[1] not in CHANNEL_LETTERS or setting[3] not in "0123456":
                return "Failure: too many chars$$$"
            self._gain = ADS1299_GAINS[int(setting[3])]
            return f"Success: Channel set for {CHANNEL_LETTERS.index(setting[1]) + 1}$$$"
        if letter in "bsv":
            self.stream(letter == "b", now_s)
        if letter in "vcC" and fitted:
            self.channels, self.rate_hz = (8, 250) if letter == "c" else (16, 125)
        if letter in "vd":
            self._gain = 24
        daisy = "On Daisy ADS1299 Device ID: 0x3E\n" * fitted
        return {
            "v": f"OpenBCI V3 8-16 channel\nOn Board ADS1299 Device ID: 0x3E\n{daisy}Firmware: v3.1.2\n$$$",
            "d": "updating channel settings to default$$$",
            "C": "16$$$" if fitted else "no daisy to attach!8$$$",
            "c": "daisy removed$$$" * fitted,
        }.get(letter, "")

    def exchange(self, port: int, data: bytes, now_s: float) -> bytes:
        return "".join(self._answer(chr(byte), now_s) for byte in data).encode() + self.due(now_s)

    def encode(self, samples: Samples, numbers: Array) -> bytes:
        boards = self.channels // 8
        emg = counts(samples.emg_uv, len(numbers), self.channels, uv_per_count(4.5, self._gain), 24).reshape(-1, 8)
        counter = numbers[0] * boards + (boards - 1) + np.arange(len(emg))
        acc = np.repeat(counts(samples.acc_g, len(numbers), 3, G_PER_COUNT), boards, axis=0)
        packets = np.zeros((len(emg), 33), np.uint8)
        packets[:, 0], packets[:, 1], packets[:, 32] = 0xA0, counter % 256, 0xC0
        packets[:, 2:26] = word_bytes(emg, 3, big=True)
        packets[:, 26:32] = word_bytes(acc * (counter % 10 == 1)[:, None], 2, big=True)
        invalid_first = b"\xa0" + bytes(31) + b"\xc0" if boards == 2 and numbers[0] == 0 else b""
        return invalid_first + packets.tobytes()


class CytonDaisy(Cyton):
    rate_hz, channels = 125, 16
