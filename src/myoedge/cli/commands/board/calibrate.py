import argparse
import dataclasses
import time
from pathlib import Path

from myoedge.app.clinic import calibrator_for
from myoedge.calibration import fitting, terminal
from myoedge.calibration.calibrator import Calibrator
from myoedge.calibration.routine.fittings import FITTINGS
from myoedge.calibration.routine.kinds import DECODERS
from myoedge.calibration.routine.kinds.grips import grips_of
from myoedge.calibration.routine.plan import Choices
from myoedge.cli import options
from myoedge.cli.output import report
from myoedge.edge.common import progress
from myoedge.edge.common.errors import InputError, require
from myoedge.edge.common.files import check_output
from myoedge.edge.decoding.selfcheck import verified_pipeline
from myoedge.edge.model import Target, modelfile
from myoedge.edge.model.conventions import key_of
from myoedge.training import evaluation
from myoedge.training.data import rest

EXAMPLE = 'myoedge calibrate rig.toml --wearer "A. N."'


def _grips(text: str) -> dict[str, str]:
    parts = [part.partition("=") for part in text.split(",")]
    found = {does.strip().lower(): name for does, _, name in parts}
    if len(found) < len(parts):
        raise argparse.ArgumentTypeError("give each grip once")
    return found


def _number_of(grip: str, calibrator: Calibrator) -> int:
    model, tuning = calibrator.model, calibrator.setup.tuning
    grips = grips_of(tuning, model) if model and model.target == Target.GESTURE else {}
    for number, one in grips.items():
        if model and key_of(grip) in map(key_of, (one.label, one.does, tuning.gesturing.name_of(model, number, one))):
            return number
    known = ", ".join(one.label for one in grips.values()) or "none"
    raise InputError(f"The fitting that is worn has no grip {grip[:40]!r}; it has {known}.")


def _choices(args: argparse.Namespace) -> Choices:
    usual = FITTINGS[args.fitting].choices if args.fitting else Choices()
    return Choices(
        wearer=args.wearer,
        target=Target(args.target or (Target.GESTURE if args.grips else usual.target)),
        fingers=tuple(args.fingers or usual.fingers),
        positions=Choices.positions if args.positions is None else args.positions,
        hand_cues=args.hand_cues,
        touch_up=bool(args.touch_up or args.more_of),
        auto=args.auto or bool(args.fitting),
        decoder=args.decoder or usual.decoder,
        grips=args.grips or usual.grips,
    )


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
    add("--fitting", choices=list(FITTINGS), help="one of the usual fittings, which the other options can change")
    add("--decoder", choices=DECODERS, help="default auto")
    add("--grips", type=_grips, metavar="open,power,key=Door", help="pick the grips, and name any (default: the rig's)")
    add("--more-of", metavar="GRIP", help="touch up, and add examples of this grip")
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
    of_a_routine |= {
        "--resume": args.resume,
        "--fitting": args.fitting,
        "--grips": args.grips,
        "--more-of": args.more_of,
    }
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
    model = fitting.fit(data, old, decoder=args.decoder or Choices.decoder)
    modelfile.save(model, args.output)
    report({"model": str(args.output), "fit_s": round(time.monotonic() - start_s, 1)} | model.info, args.json)


def run(args: argparse.Namespace) -> int:
    require("sklearn", "calibrate")
    options.say_idle({"--auto": args.auto and bool(args.touch_up)}, "on a touch-up, which keeps its decoder")
    new = {"--fitting": args.fitting, "--decoder": args.decoder, "--grips": args.grips}
    options.say_idle(new if args.touch_up or args.more_of or args.resume else {}, "where an earlier routine has chosen")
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
    choices = _choices(args)
    if choices.decoder != Choices.decoder:
        own = {"--grips": args.grips, "--fingers": args.fingers, "--target": args.target}
        options.say_idle(own, "on two sites, which close and open the hand")
        args.fingers = args.target = None
    with calibrator_for(args.rig) as calibrator:
        if args.more_of:
            choices = dataclasses.replace(choices, more_of=_number_of(args.more_of, calibrator))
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
