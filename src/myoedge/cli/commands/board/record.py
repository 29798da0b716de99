import argparse
import contextlib
import signal
import tempfile
import threading
from collections.abc import Iterator
from pathlib import Path

from myoedge.app.recorder import Cues, Recorder
from myoedge.app.taps import tap_of
from myoedge.cli import options
from myoedge.cli.output import report
from myoedge.edge.common import progress
from myoedge.edge.common.errors import DeviceError, InputError
from myoedge.edge.common.files import check_output
from myoedge.edge.model.conventions import rest_among
from myoedge.edge.recording import recordingfile
from myoedge.readers.common import remarks
from myoedge.targets.transport.links import Ports

EXAMPLE = "myoedge record rig.toml -o take.npz --seconds 36 --cues rest,fist,open"
ENDING_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
LEAST_HOLD_S = 0.2


def _cues(text: str) -> tuple[str, ...]:
    labels = tuple(part.strip() for part in text.split(","))
    if not all(label and label.isprintable() for label in labels):
        raise argparse.ArgumentTypeError("name each gesture, as in rest,fist,open")
    return labels


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_rig(parser)
    add = parser.add_argument
    add("-o", "--output", type=Path, required=True, metavar="OUT.npz", help="the recording to write; it must be new")
    add("--seconds", type=options.seconds, metavar="N", help="default: three rounds of the cues, or else until Ctrl-C")
    add("--cues", type=_cues, metavar="rest,fist,open", help="ask for these in turn, about 4 s each, and label them")
    options.add_json(parser)


@contextlib.contextmanager
def _asked_to_end() -> Iterator[threading.Event]:
    """A signal only sets the event, so a second Ctrl-C cannot cut the saving short."""
    asked = threading.Event()
    with contextlib.ExitStack() as stack:
        for number in ENDING_SIGNALS if threading.current_thread() is threading.main_thread() else ():
            stack.callback(signal.signal, number, signal.signal(number, lambda *_: asked.set()))
        yield asked


def _unused(path: Path) -> Path:
    """Another recorder may have taken the name meanwhile."""
    names = (path, *(path.with_stem(f"{path.stem}-{n}") for n in range(2, 1000)))
    return next(name for name in names if not name.exists())


def run(args: argparse.Namespace) -> int:
    check_output(args.output, args.rig)
    if args.output.suffix.lower() != ".npz":
        raise InputError(f"{args.output} would not say what it holds; end its name with .npz.")
    if args.output.exists():
        raise InputError(f"{args.output} exists, and a recording cannot be made again; choose another name.")
    cues = Cues.within(args.cues, args.seconds) if args.cues else None
    if cues and cues.hold_s < LEAST_HOLD_S:
        raise InputError(f"--seconds {args.seconds:g} is too short for {len(args.cues)} cues; give about 4 s for each.")
    if cues and rest_among(cues.labels) is None:
        progress.say("No cue is called rest, which every model for a hand must learn.")
    folder, ports = args.output.parent, Ports()
    with tempfile.TemporaryFile(dir=folder) as scratch, contextlib.ExitStack() as signals:
        with tap_of(args.rig, ports) as tap:
            asked, recorder = signals.enter_context(_asked_to_end()), Recorder(tap, scratch, folder, ports.clock)
            where = " from the running loop, which may move the hand meanwhile" if tap.is_shared else ""
            progress.say(f"Recording {tap.facts.channels} channels{where}. Ctrl-C ends it, and keeps what there is.")
            recorder.run(args.seconds, cues, asked.is_set)
        if not recorder.samples:
            raise DeviceError(f"Nothing was recorded. {recorder.trouble or 'It was ended before the first sample.'}")
        recording, output = recorder.recording(cues), _unused(args.output)
        recordingfile.save(recording, output)
        notes = remarks.about(recording) + recorder.notes
    for note in [
        *notes,
        *([f"{recorder.trouble} The first {recorder.seconds:.1f} s are kept."] * bool(recorder.trouble)),
    ]:
        progress.say(note)
    figures = {"output": str(output), "seconds": round(recorder.seconds, 2), "channels": recording.channels}
    figures |= {"rate_hz": recording.rate_hz, "lost_samples": recorder.missing}
    report(figures | {"gestures": list(recording.gesture_names.values()), "cut_short": recorder.trouble}, args.json)
    return 1 if recorder.trouble else 0
