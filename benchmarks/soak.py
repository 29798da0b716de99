"""The whole loop in real time at 256 channels, beside a busy core: python -m benchmarks.soak MODEL.myo [MINUTES]

Run it under `chrt -f 50` for the priority that the service has; the busy process drops back to normal.
"""

import json
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from myoedge.cli.commands.board.demo import emulated

BUSY = "import os\nos.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))\nwhile True: pass"


def memory_mb(pid):
    return round(int(re.search(r"VmRSS:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) * 1.024e-3, 1)


def main(model, minutes="30"):
    seconds, memory = 60 * float(minutes), []
    with tempfile.TemporaryDirectory() as folder, emulated("quattrocento", 0) as amp, emulated("ability", 0) as hand:
        rig = Path(folder, "rig.toml")
        rig.write_text(f"model = {json.dumps(str(Path(model).resolve()))}\n[amplifier]\n{amp}[hand]\n{hand}")
        busy = subprocess.Popen([sys.executable, "-c", BUSY])
        try:
            command = [sys.executable, "-m", "myoedge", "run", rig, "--seconds", str(seconds), "--json"]
            loop = subprocess.Popen(command, stdout=subprocess.PIPE)
            for _ in range(9):
                time.sleep(seconds / 10)
                memory.append(memory_mb(loop.pid))
            print(json.loads(loop.communicate()[0]) | {"memory_mb": memory})
        finally:
            busy.kill()


if __name__ == "__main__":
    main(*sys.argv[1:])
