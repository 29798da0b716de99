"""Gathers a tap's samples on disk, cues the wearer, and makes a recording of whatever there is at the end."""

import math
import shutil
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from myoedge.app.taps import Piece, Tap
from myoedge.edge.common import progress
from myoedge.edge.common.arrays import Array, floats
from myoedge.edge.common.errors import DeviceError, reason
from myoedge.edge.control.devices import Clock, Sensor
from myoedge.edge.model.conventions import Conventions, numbered_with_rest, rest_among
from myoedge.edge.recording import Recording, envelopes

HOLD_S = 4.0
ROUNDS = 3
REACTION_S = 0.8  # After a cue changes, the wearer is still on their way for this long.
MOST_REACTION_SHARE = 0.4  # of a cue that is brief
FIRST_DATA_S = 5.0
SILENT_S = 1.5
STALL_S = 0.4  # A cue that is shown later than this no longer fits its samples.
LONGEST_GAP_S = 60.0  # A counter that claims more is garbled.
SPARE_BYTES = 50 << 20
SILENT = "The amplifier sends nothing; check its cable and its power."


@dataclass(frozen=True)
class Cues:
    """Gestures in turn, each held for as long, over whole rounds."""

    labels: tuple[str, ...]
    hold_s: float
    count: int

    @classmethod
    def within(cls, labels: tuple[str, ...], seconds: float | None) -> "Cues":
        rounds = max(1, round(seconds / HOLD_S / len(labels))) if seconds else ROUNDS
        count = rounds * len(labels)
        return cls(labels, seconds / count if seconds else HOLD_S, count)

    @property
    def seconds(self) -> float:
        return self.hold_s * self.count

    def words(self, step: int) -> str:
        label, following = (self.labels[n % len(self.labels)] for n in (step, step + 1))
        then = f"then {following}" if step + 1 < self.count else "the last"
        return f"{step + 1} of {self.count}: {label}, for {self.hold_s:.3g} s ({then})"

    def labelling(self, samples: int, rate_hz: float) -> dict[str, Any]:
        """The parts of a recording that say what was cued."""
        steps, held_s = np.divmod(np.arange(samples) / rate_hz, self.hold_s)
        rounds, places = np.divmod(np.minimum(steps, self.count - 1).astype(np.int32), len(self.labels))
        numbers, names = numbered_with_rest(self.labels, rest_among(self.labels))
        return {
            "gesture": np.array(numbers)[places],
            "repetition": rounds + 1,
            "steady": held_s >= min(REACTION_S, MOST_REACTION_SHARE * self.hold_s),
            "conventions": Conventions(gestures=names),
        }


class Recorder:
    """Its time is the amplifier's. Samples that never came are NaN, so the labels stay in their place."""

    def __init__(self, tap: Tap, scratch: BinaryIO, folder: Path, clock: Clock) -> None:
        """`scratch` is an empty file on the disk of `folder`."""
        self._tap = tap
        self._scratch = scratch
        self._folder = folder
        self._clock = clock
        self._facts = tap.facts
        self._row_bytes = 4 * tap.facts.width
        self.samples = self.missing = 0
        self.trouble: str | None = None  # why it ended early, unless someone asked for that
        self._stalls: list[slice] = []  # the samples during which no cue could be shown

    @property
    def seconds(self) -> float:
        return self.samples / self._facts.rate_hz

    @property
    def notes(self) -> list[str]:
        times_s = ", ".join(f"{stall.start / self._facts.rate_hz:.1f}" for stall in self._stalls[:5])
        return [f"It was held up at {times_s} s; any labels there are left out of training."] * bool(times_s)

    def _add(self, piece: Piece, wanted: float) -> None:
        missing = int(min(piece.missing, LONGEST_GAP_S * self._facts.rate_hz, wanted - self.samples))
        missing *= bool(self.samples)  # What was lost before the first sample is no part of the recording.
        rows = np.vstack([np.full((missing, self._facts.width), np.nan, np.float32), piece.rows])
        rows = floats(rows[: int(min(len(rows), wanted - self.samples))])
        self._scratch.write(rows.tobytes())
        self._scratch.flush()
        self.samples += len(rows)
        self.missing += missing

    def _gather(self, wanted: float, is_ended: Callable[[], bool]) -> Iterator[None]:
        """Yields whenever samples have come."""
        heard_s, due_s = math.inf, self._clock.monotonic() + FIRST_DATA_S
        while self.samples < wanted and not is_ended() and (pieces := self._tap.read()) is not None:
            before = self.samples
            for piece in pieces:
                self._add(piece, wanted)
            if any(len(piece.rows) for piece in pieces):
                if (waited_s := self._clock.monotonic() - heard_s) > STALL_S:
                    self._stalls.append(slice(before, before + round((waited_s + REACTION_S) * self._facts.rate_hz)))
                heard_s = self._clock.monotonic()
                due_s = heard_s + SILENT_S
                yield
            elif self._clock.monotonic() > due_s:
                raise DeviceError(SILENT)
            if shutil.disk_usage(self._folder).free < self.samples * self._row_bytes + SPARE_BYTES:
                raise DeviceError(
                    f"The disk of {self._folder} is nearly full; free some space."
                )  # Saving copies it all.

    def _steps(self, step_s: float, wanted: float, is_ended: Callable[[], bool]) -> Iterator[int]:
        """Yields the number of each step as it begins."""
        shown = -1
        for _ in self._gather(wanted, is_ended):
            while shown < self.seconds // step_s and self.samples < wanted:
                yield (shown := shown + 1)

    def run(self, seconds: float | None, cues: Cues | None, is_ended: Callable[[], bool]) -> None:
        seconds = cues.seconds if cues else seconds
        wanted = max(1, round(seconds * self._facts.rate_hz)) if seconds else math.inf
        try:
            if cues:
                for step in self._steps(cues.hold_s, wanted, is_ended):
                    progress.say(cues.words(step))
            else:
                total = math.ceil(seconds) if seconds else None
                for _ in progress.track(self._steps(1.0, wanted, is_ended), "Seconds recorded", total):
                    pass
        except OSError as error:
            self.trouble = str(error) if isinstance(error, DeviceError) else f"Writing failed ({reason(error)})."

    def _measured(self, sensors: Array) -> dict[str, Any]:
        """A recording has one list of fingers, so a finger that lacks one kind of sensor has NaN there."""
        listed = [(kind, name, n) for n, (kind, name) in enumerate(self._facts.sensors) if kind != Sensor.JOINT]
        fingers = tuple(dict.fromkeys(name for _, name, _ in listed))
        found: dict[str, Any] = {"fingers": fingers}
        for kind, name, column in listed:
            table = found.setdefault(kind.value, np.full((self.samples, len(fingers)), np.nan, np.float32))
            table[:, fingers.index(name)] = sensors[:, column]
        return found

    def recording(self, cues: Cues | None) -> Recording:
        facts = self._facts
        emg, acc, sensors = facts.split(np.memmap(self._scratch, np.float32, "r", 0, (self.samples, facts.width)))
        labels = self._measured(sensors) | (cues.labelling(self.samples, facts.rate_hz) if cues else {})
        for stall in self._stalls if cues else ():
            labels["steady"][stall] = False
        acc_rows = acc if acc.size else None
        is_envelope = bool(envelopes.is_envelope([emg], facts.rate_hz)) if facts.envelope is None else facts.envelope
        if is_envelope and facts.envelope is None:
            progress.say(
                "The signal looks like an envelope, and is stored as one; `envelope` in the rig overrides that."
            )
        return Recording(
            emg, facts.rate_hz, facts.grids, acc=acc_rows, envelope=is_envelope, wraps=facts.wraps, **labels
        )
