"""A whole day through the whole loop, on a simulated clock: python -m benchmarks.day AUTO.myo [HOURS]

The model is the `auto` that `myoedge bench --keep` trains. Its wearer never pauses for long, and the socket moves
every three hours. The amplifier's clock is slow, and its counter wraps every 32 s. At noon the board has been up for
2**32 ms. It exits with 1 if a sample or a tick was lost, memory grew, or the log does not replay.
"""

import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.soak import memory_mb
from myoedge.app.assembly import Outlets, assembled
from myoedge.app.rig import Rig
from myoedge.edge.control.devices import TICK_S
from myoedge.edge.loop.logreader import LogReader
from myoedge.edge.loop.runlog import RunLog
from myoedge.targets.emulators.amplifiers.quattrocento import FIRST_COUNT, Quattrocento
from myoedge.targets.emulators.base import Samples, rig_table
from myoedge.targets.emulators.hands.ability import Ability
from myoedge.targets.emulators.virtual import VirtualPorts
from myoedge.targets.simulator import protocols
from myoedge.targets.simulator.body import Wearer

HOUR_S = 3600
CLIP_S = 60  # played over and over: simulating every sample would take days
SHIFTS_MM = (0, 10, 0, -10)  # around the arm, in turn
WEARING_S = 3 * HOUR_S
SLOW_SHARE = 1e-4  # of a poor crystal
LOG_BYTES = 20_000_000  # so that old logs are removed too
MAX_GROWTH_MB = 3  # after the first hour


class WornAmplifier(Quattrocento):
    """Sends frames that were made beforehand."""

    def __init__(self):
        super().__init__(lambda count: None)
        self.wearings = [self._wearing(session, shift_mm) for session, shift_mm in enumerate(SHIFTS_MM)]

    def _wearing(self, session, shift_mm):
        count = CLIP_S * self.rate_hz
        activity = Wearer(0, session=session, shift_mm=(shift_mm, 0)).perform(protocols.showcase, count)
        frames = super().encode(Samples(activity.emg), np.arange(count))
        return np.frombuffer(frames, "<u2").reshape(count, -1), activity.force

    def at(self, number):
        return self.wearings[number // (WEARING_S * self.rate_hz) % len(self.wearings)]

    def due(self, now_s):
        return super().due(now_s * (1 - SLOW_SHARE))

    def stream(self, on, now_s):
        super().stream(on, now_s * (1 - SLOW_SHARE))

    def encode(self, samples, numbers):
        words = self.at(numbers[0])[0].take(numbers, axis=0, mode="wrap")
        words[:, -8] = numbers + FIRST_COUNT
        return words.tobytes()


class Hours:
    """An observer that prints a line an hour. The error against the force of that moment would show any lag."""

    def __init__(self, amplifier):
        self.amplifier, self.memories_mb, self.before_s, self.longest_gap_s = amplifier, [], None, 0.0
        self._begin()

    def _begin(self):
        self.squares, self.compared, self.ticks, self.active_ticks, self.cpu_s = 0.0, 0, 0, 0, time.process_time()

    def __call__(self, tick, orders):
        status = tick.status
        self.ticks += 1
        self.active_ticks += status.state == "active"
        self.longest_gap_s = max(self.longest_gap_s, status.time_s - (self.before_s or status.time_s))
        self.before_s = status.time_s
        if tick.number % 25 == 0 and status.output:
            force = self.amplifier.at(self.amplifier.sent)[1]
            self.squares += np.square(status.output - force[self.amplifier.sent % len(force)]).mean()
            self.compared += 1
        if self.amplifier.sent / self.amplifier.rate_hz > (len(self.memories_mb) + 1) * HOUR_S * (1 - 2 * SLOW_SHARE):
            ticks = self.ticks
            self.memories_mb.append(memory_mb(os.getpid()))
            print(
                f"hour {len(self.memories_mb):2}: {self.memories_mb[-1]} MB, {sys.getallocatedblocks()} objects,",
                f"{1e6 * (time.process_time() - self.cpu_s) / ticks:.0f} us a tick with the emulators,",
                f"following {100 * self.active_ticks / ticks:.1f} %,",
                f"error {100 * (self.squares / self.compared) ** 0.5:.2f} % MVC, turned {status.alignment.around}",
                flush=True,
            )
            self._begin()


def main(folder, path, hours="24"):
    ports, amplifier = VirtualPorts(), WornAmplifier()
    clock = ports.clock
    clock.now_s = 2**32 / 1000 - 12 * HOUR_S
    tables = rig_table("amplifier", {"kind": "quattrocento"} | ports.plug(amplifier))
    tables += rig_table("hand", {"kind": "ability"} | ports.plug(Ability()))
    (folder / "rig.toml").write_text(f'model = "model.myo"\n{tables}')
    (folder / "model.myo").symlink_to(Path(path).resolve())
    rig = Rig(folder / "rig.toml", ports)
    devices = rig.devices(model := rig.read_model())
    prepared = rig.prepare(model, devices.amplifier)
    log, report = RunLog(rig.log_folder, LOG_BYTES), Hours(amplifier)
    outlets = Outlets(None, rig.stop_latch, log, rig.usage)
    with assembled(rig, devices, prepared, outlets, [report]) as loop, loop:
        loop.run(float(hours) * HOUR_S)
        loop.tick()  # The last wait has brought samples.
        undecoded = amplifier.sent - prepared.pipeline.front.samples

    print(summary := loop.summary())
    replayed = [tick.replayed for tick in LogReader(log.path)]
    faults = {
        "ticks off the clock": summary["missed_deadlines"] + (report.longest_gap_s > 2 * TICK_S),
        "samples sent but not decoded": undecoded,
        "ticks not logged": summary["log_ticks_dropped"],
        "ticks of the last log that do not replay": len(replayed) - sum(map(bool, replayed)),
        "memory grew": bool(np.ptp(report.memories_mb or [0]) > MAX_GROWTH_MB),
    }
    print(faults)
    return any(faults.values())


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        sys.exit(main(Path(name), *sys.argv[1:]))
