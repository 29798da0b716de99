"""The whole loop in real time at 256 channels: python -m benchmarks.soak [MINUTES] [busy]

It has the demo's wearer and model. Run it under `chrt -f 50` for the priority that the service has. `busy` adds a
process that keeps a core occupied, at normal priority. A process that only sleeps from tick to tick runs alongside,
to show how many deadlines the machine itself misses. It exits with 1 if the loop misses more, holds or starts a thread.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from myoedge.cli.commands.board.demo import emulated, train_wearer

BUSY = "import os\nos.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))\nwhile True: pass"
SLEEPER = """import sys, time
from myoedge.edge.loop.timing import Pacer
pacer, end_s = Pacer(time), time.monotonic() + float(sys.argv[1])
while time.monotonic() < end_s:
    pacer.wait()
print(pacer.missed)"""


def memory_mb(pid):
    return round(int(re.search(r"VmRSS:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) * 1.024e-3, 1)


def main(minutes="30", beside=""):
    seconds, memory, threads = 60 * float(minutes), [], set()
    with tempfile.TemporaryDirectory() as folder, emulated("quattrocento") as amp, emulated("ability") as hand:
        rig = Path(folder, "rig.toml")
        train_wearer(0, Path(folder, "model.myo"))
        rig.write_text(f'model = "model.myo"\n[amplifier]\n{amp}[hand]\n{hand}')
        busy = subprocess.Popen([sys.executable, "-c", {"": "", "busy": BUSY}[beside]])
        try:
            command = [sys.executable, "-m", "myoedge", "run", rig, "--seconds", str(seconds), "--json"]
            loop = subprocess.Popen(command, stdout=subprocess.PIPE)
            sleeper = subprocess.Popen([sys.executable, "-c", SLEEPER, str(seconds)], stdout=subprocess.PIPE)
            for _ in range(9):
                time.sleep(seconds / 10)
                memory.append(memory_mb(loop.pid))
                threads.add(frozenset(os.listdir(f"/proc/{loop.pid}/task")))
            summary = json.loads(loop.communicate()[0])
        finally:
            busy.kill()
    missed = int(sleeper.communicate()[0])
    print(summary | {"memory_mb": memory, "missed_by_a_sleeper": missed, "threads": [len(some) for some in threads]})
    return bool(summary["missed_deadlines"] > missed or summary["faults"] or len(threads) > 1)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
