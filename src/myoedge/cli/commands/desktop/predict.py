import argparse
import math
from collections import Counter
from pathlib import Path

from myoedge.cli import options
from myoedge.cli.output import report
from myoedge.edge.common import progress
from myoedge.edge.common.files import atomic_file, check_output
from myoedge.edge.common.text import csv_text
from myoedge.edge.model import modelfile
from myoedge.edge.model.conventions import is_number
from myoedge.edge.safety.faults import Fault

EXAMPLE = "myoedge predict wearer.myo sim/multi-01.npz -o forces.csv"
LASTING_S = 1.0  # a channel that was doubted for less, in all, is not named


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", type=Path, metavar="MODEL")
    parser.add_argument("recording", type=Path, metavar="REC")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="OUT.csv", help="the table to write")
    options.add_backend(parser)
    options.add_hints(parser)
    options.add_json(parser)


def run(args: argparse.Namespace) -> None:
    check_output(args.output, args.model, args.recording)
    model = modelfile.load(args.model)
    pipeline = options.pipeline(args, model)
    recording = options.signal(args, args.recording, model)
    labels = {n: label if is_number(label) else csv_text(label) for n, label in model.gesture_names.items()}
    updates = undecoded = 0
    alarms: Counter[Fault] = Counter()
    bad: Counter[int] = Counter()
    with atomic_file(args.output) as file:
        file.write((",".join(map(csv_text, ("time_s", *model.columns))) + "\n").encode())
        for emg, acc in progress.track(recording.blocks(), "Decoding blocks", recording.block_count):
            for result in pipeline.updates(emg, acc):
                time_s = (pipeline.front.samples - 1) / recording.rate_hz
                values = result.tolist()
                cells = [f"{value:.9g}" for value in values]
                cells[0] = labels.get(values[0], cells[0])
                file.write(f"{time_s:.7f},{','.join(cells)}\n".encode())
                updates += 1
                if not math.isfinite(sum(values)):
                    undecoded += 1
                alarms.update(pipeline.alarms)
                bad.update(pipeline.bad_channels)
        if not updates:
            raise recording.error("it is shorter than the model's window", "use a longer recording")
    for alarm, count in alarms.items():
        progress.say(f"The hand would have been held for {count} of {updates} updates. {alarm.words}")
    lasting = sorted(channel + 1 for channel, count in bad.items() if count * model.signal.step_s >= LASTING_S)
    figures = {"output": str(args.output), "updates": updates, "undecoded": undecoded}
    report(figures | {"held": dict(alarms), "bad_channels": lasting}, args.json)
