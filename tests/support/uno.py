"""Our Arduino sketch, compiled and run under simavr, in the place of the bridge's emulator."""

import ctypes
import math
import shutil
import subprocess
from pathlib import Path

import numpy as np

from benchmarks.harness import ROOT
from myoedge.targets.emulators.base import adc_counts
from myoedge.targets.emulators.hands.servos.bridge import Bridge
from tests.support import need

ARDUINO = Path("/usr/share/arduino/hardware/arduino/avr")
FLAGS = ["-mmcu=atmega328p", "-DF_CPU=16000000L", "-DARDUINO=10807", "-Os", "-ffunction-sections", "-fdata-sections"]
FLAGS += ["-I", ARDUINO / "cores/arduino", "-I", ARDUINO / "variants/standard"]
CPP = ["-std=gnu++11", "-fno-exceptions", "-fno-threadsafe-statics", "-DDECIMAL_DIG=__DECIMAL_DIG__"]
NO_PULSE_S = 0.05  # A servo goes limp after so long without one.


def build(folder):
    """The sketch's program, and the library that runs it."""
    has_tools = shutil.which("avr-g++") and ARDUINO.exists() and Path("/usr/include/simavr").exists()
    need(has_tools, "gcc-avr, arduino-core-avr and libsimavr-dev (.ci/tools system)")

    def run(*words):
        subprocess.run(words, cwd=folder, check=True)

    core = ARDUINO / "cores/arduino"
    run("avr-gcc", *FLAGS, "-w", "-c", *core.glob("*.c"))
    run("avr-g++", *FLAGS, *CPP, "-w", "-c", *core.glob("*.cpp"))
    run("avr-ar", "rcs", "core.a", *folder.glob("*.o"))
    sketch = ["-x", "c++", ROOT / "deploy/bridge/bridge.ino", "-x", "none", "core.a"]
    run("avr-g++", *FLAGS, *CPP, "-Wall", "-Wextra", "-Werror", *sketch, "-Wl,--gc-sections", "-o", "bridge.elf")
    board = [ROOT / "tests/deploy/uno.c", "-I/usr/include/simavr", "-lsimavr", "-lelf"]
    run("cc", "-O2", "-shared", "-fPIC", "-Wl,-Bsymbolic", *board, "-o", "uno.so")
    return folder / "bridge.elf", ctypes.CDLL(folder / "uno.so")


class Uno(Bridge):
    """The sensors, the servos and the reset are the emulator's. Every byte and every pulse is the sketch's own."""

    def __init__(self, program, library, joints, source):
        super().__init__(joints, source=source)
        assert library.switch_on(bytes(program)) == 0
        self.chip, self.ms, self.pulsed_s = library, 0, np.full(6, -math.inf)
        self.pulse_us, self.pulses = (
            np.ctypeslib.as_array((ctypes.c_int32 * 6).in_dll(library, name)) for name in ("pulse_us", "pulses")
        )

    def exchange(self, port, data, now_s):
        self.advance(now_s)
        if now_s < self._up_s:
            return b""
        out, before = b"", self.pulses.copy()
        if (ms := int(1000 * (now_s - self._up_s)) - self.ms) > 0:
            counts = adc_counts(self.source(ms), 6, self.uv_per_count)
            inputs_mv, room = np.ceil(counts * 5000 / 1023).astype(np.int32), ctypes.create_string_buffer(64 * ms + 64)
            size = self.chip.run(inputs_mv.ctypes, ctypes.c_size_t(ms), room)
            out, self.ms = room.raw[:size], self.ms + ms
        self.chip.send(data, ctypes.c_size_t(len(data)))
        self.pulsed_s[self.pulses > before] = now_s
        for motor, pulse_us, pulsed_s in zip(self.motors.values(), self.pulse_us, self.pulsed_s, strict=False):
            motor.goal = float(pulse_us) if now_s - pulsed_s < NO_PULSE_S else None
        return out
