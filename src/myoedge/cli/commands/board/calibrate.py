import argparse
import time
from pathlib import Path

from myoedge.app.clinic import calibrator_for
from myoedge.calibration import fitting, terminal
from myoedge.calibration.routine.plan import Choices
from myoedge.cli import options
from myoedge.cli.output import report
from myoedge.edge.common import progress
from myoedge.edge.common.errors import InputError, require
from myoedge.edge.common.files import check_output
from myoedge.edge.decoding.selfcheck import verified_pipeline
from myoedge.edge.model import Target, modelfile
from myoedge.training import evaluation
from myoedge.training.data import rest

EXAMPLE = 'myoedge calibrate rig.toml --wearer "A. N."'


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_rig(parser, optional=True)
    add = parser.add_argument
    add(
        "--touch-up",
        nargs="?",
        const=True,
        metavar="OLD.myo",
        help="after putting the socket back on (OLD with --from)",
    )
    add("--wearer", metavar="NAME", help="whose profile this is (default: the wearer whose fitting is on the hand)")
    add("--fingers", type=options.names, metavar="index,ring", help="default index,middle,ring")
    add("--positions", type=int, metavar="N", help="arm positions, 1 to 3")
    add("--hand-cues", action="store_true", help="let the hand show each movement")
    add("--auto", action="store_true", help="replace a network, motor-unit or imported model instead of refitting it")
    add("--resume", metavar="ID", help="go on with an unfinished routine, which myoedge profiles lists")
    add("--yes", action="store_true", help="ask nothing: accept if every step is good and half the targets are reached")
    add("--from", dest="recordings", type=Path, nargs="+", metavar="REC", help="fit from recordings, with no rig")
    add("-o", "--output", type=Path, metavar="MODEL.myo", help="with --from: the model to write")
    options.add_target(parser)
    options.add_reps(parser)
    options.add_hints(parser)
    options.add_json(parser)


def _from_recordings(args: argparse.Namespace) -> None:
    if args.rig or not args.output or args.touch_up is True:
        raise InputError("With --from, give -o MODEL.myo and no rig, and name the old model after any --touch-up.")
    of_a_routine = {"--wearer": args.wearer, "--fingers": args.fingers, "--positions": args.positions}
    of_a_routine["--resume"] = args.resume
    options.say_idle(of_a_routine | {"--hand-cues": args.hand_cues}, "with --from, which runs no routine")
    check_output(args.output, *args.recordings)
    old = modelfile.load(Path(args.touch_up)) if args.touch_up else None
    if old is not None:
        options.say_idle({"--target": args.target not in (None, old.target)}, f"on a touch-up of {old.target}")
        verified_pipeline(old)
        data = evaluation.dataset_for(old, options.recordings(args, old), args.reps, args.outputs)
    else:
        data = options.dataset(args)
    rest.check(data)
    start_s = time.monotonic()
    model = fitting.fit(data, old)
    modelfile.save(model, args.output)
    report({"model": str(args.output), "fit_s": round(time.monotonic() - start_s, 1)} | model.info, args.json)


def run(args: argparse.Namespace) -> int:
    require("sklearn", "calibrate")
    options.say_idle({"--auto": args.auto and bool(args.touch_up)}, "on a touch-up, which keeps its decoder")
    if args.recordings:
        _from_recordings(args)
        return 0
    if args.rig is None and isinstance(args.touch_up, str):  # as in: calibrate --touch-up rig.toml
        args.rig = Path(args.touch_up)
        args.touch_up = True
    if args.rig is None or args.output or args.outputs or isinstance(args.touch_up, str):
        raise InputError("Give a rig file alone, or --from REC... with -o MODEL.myo; see myoedge calibrate --help.")
    options.say_hints_idle(args, "without --from, as no recording is read")
    options.say_idle({"--reps": args.reps}, "without --from, as no recording is read")
    options.say_idle({"--fingers": args.target == Target.GESTURE and args.fingers}, "on gestures, which [grips] lists")
    if args.resume:
        chosen = {"--wearer": args.wearer, "--positions": args.positions, "--hand-cues": args.hand_cues}
        options.say_idle(
            chosen | {"--touch-up": args.touch_up, "--auto": args.auto}, "with --resume, which has its own"
        )
    choices = Choices(
        wearer=args.wearer,
        target=Target(args.target or Choices.target),
        fingers=tuple(args.fingers or Choices.fingers),
        positions=Choices.positions if args.positions is None else args.positions,
        hand_cues=args.hand_cues,
        touch_up=bool(args.touch_up),
        auto=args.auto,
    )
    with calibrator_for(args.rig) as calibrator:
        start = calibrator.prepare_again(args.resume) if args.resume else calibrator.prepare(choices)
        request = start.request
        differing = {"--target": args.target not in (None, request.target)}
        differing["--fingers"] = bool(args.fingers) and set(args.fingers) != set(request.fingers)
        options.say_idle(differing, "while the active model is kept, which has its own")
        if request.target != Target.GESTURE and (facts := calibrator.facts) and facts.channels < len(request.fingers):
            progress.say(f"{facts.channels} sensor(s) can hardly tell so many fingers apart; try --fingers hand.")
        outcome = terminal.run(calibrator, start, args.yes)
    ending = {"accepted": True, "profile": outcome.profile} if outcome.profile else {"accepted": False}
    report(outcome.scores.to_json() | ending, args.json)
    return 0 if outcome.profile else 1
