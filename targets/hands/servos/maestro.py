"""Hobby servos on a Pololu Maestro, in its compact protocol. Values are microseconds."""

import struct
from collections.abc import Mapping

from myoedge.targets.hands.servos.bus import Bus, Reading
from myoedge.targets.hands.servos.hand import ServoHand

SET_TARGET, GET_PULSE, GET_ERRORS = 0x84, 0x90, 0xA1
STEPS_PER_US = 4
TIMED_OUT = 0x20  # After this error, the Maestro has sent its servos home or taken their pulses off.
KNOWN_ERRORS = 0x1FF


def _target(channel: int, pulse_us: float) -> bytes:
    steps = round(pulse_us * STEPS_PER_US)
    return bytes([SET_TARGET, channel, steps & 0x7F, steps >> 7])


class MaestroBus(Bus):
    """A Maestro. It reports the pulses that it sends, which shows that goals arrive but says nothing of the fingers."""

    title = "The Maestro"
    numbers = range(24)
    values = (400, 2600)
    usual_values = (992, 2000)
    step = 10
    middle = 1500
    is_measured = False
    default_baud = 115200

    def connect(self) -> None:
        super().connect()
        self._pending = b""

    def exchange(self, goals: Mapping[int, float]) -> None:
        questions = b"".join(bytes([GET_PULSE, channel]) for channel in self.servos) + bytes([GET_ERRORS])
        self.link.write(b"".join(_target(*goal) for goal in goals.items()) + questions)

    def news(self) -> dict[int, Reading]:
        """Parse the replies. They have no framing, so an implausible one discards all pending bytes."""
        answer, found = struct.Struct(f"<{len(self.servos) + 1}H"), dict[int, Reading]()
        self._pending += self.link.read()
        while len(self._pending) >= answer.size:
            *steps, errors = answer.unpack_from(self._pending)
            pulses_us = [step / STEPS_PER_US or None for step in steps]
            if errors > KNOWN_ERRORS or not all(
                self.values[0] <= us <= self.values[1] for us in filter(None, pulses_us)
            ):
                self._pending = b""
                break
            self._pending = self._pending[answer.size :]
            has_timed_out = bool(errors & TIMED_OUT) or any(one.is_faulty for one in found.values())
            for channel, pulse_us in zip(self.servos, pulses_us, strict=True):
                found[channel] = Reading(pulse_us, None if has_timed_out else pulse_us, is_faulty=has_timed_out)
        return found

    def relax(self) -> None:
        self.link.write(b"".join(_target(channel, 0) for channel in self.servos))


class Maestro(ServoHand):
    """A hand of hobby servos on a Maestro, such as an InMoov."""

    bus = MaestroBus
