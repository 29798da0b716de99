"""Checksums that devices use."""

import binascii
import functools
import operator
import zlib
from collections.abc import Callable


def _crc8_entry(value: int) -> int:
    for _ in range(8):
        value = value >> 1 ^ (0x8C if value & 1 else 0)
    return value


_CRC8 = bytes(map(_crc8_entry, range(256)))


def crc8_maxim(data: bytes) -> int:
    value = 0
    for byte in data:
        value = _CRC8[value ^ byte]
    return value


def _crc16_entry(value: int) -> int:
    for _ in range(8):
        value = (value << 1 ^ (0x8005 if value & 0x8000 else 0)) & 0xFFFF
    return value


_CRC16 = [_crc16_entry(byte << 8) for byte in range(256)]


def crc16_buypass(data: bytes) -> int:
    value = 0
    for byte in data:
        value = value << 8 & 0xFFFF ^ _CRC16[value >> 8 ^ byte]
    return value


# name -> (size in bytes, function)
CHECKSUMS: dict[str, tuple[int, Callable[[bytes], int]]] = {
    "none": (0, lambda data: 0),
    "sum8": (1, lambda data: sum(data) & 0xFF),
    "sum16": (2, lambda data: sum(data) & 0xFFFF),
    "xor8": (1, lambda data: functools.reduce(operator.xor, data, 0)),
    "crc8-maxim": (1, crc8_maxim),
    "crc16-ccitt": (2, lambda data: binascii.crc_hqx(data, 0xFFFF)),
    "crc16-xmodem": (2, lambda data: binascii.crc_hqx(data, 0)),
    "crc32": (4, zlib.crc32),
}
