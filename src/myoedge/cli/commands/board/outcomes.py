import argparse
from pathlib import Path

from myoedge.app.clinic import calibrator_for, setup_of
from myoedge.calibration import terminaltests
from myoedge.calibration.outcomes import tables
from myoedge.calibration.outcomes.examiner import MAX_BLOCKS, Examiner
from myoedge.calibration.records.outcomes import Outcome, Test
from myoedge.calibration.records.wearers import Wearer
from myoedge.calibration.rigsetup import RigSetup
from myoedge.cli import options
from myoedge.cli.output import report, table
from myoedge.edge.common import progress
from myoedge.edge.common.errors import InputError
from myoedge.edge.common.files import check_output, write_private
from myoedge.edge.common.schema import Json
from myoedge.edge.common.threads import Errands
from myoedge.edge.control.devices import SYSTEM_CLOCK

EXAMPLE = "myoedge outcomes rig.toml --run tac"


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_rig(parser)
    add = parser.add_argument
    add(
        "--run",
        dest="test",
        choices=[test.value for test in Test],
        help="run this test with the fitting that is on the hand",
    )
    add("--blocks", type=options.whole(0, MAX_BLOCKS), metavar="N", help="record a Box and Blocks count, with no timer")
    add("--remove", metavar="ID", help="delete one result, such as a mistyped count")
    add("--wearer", metavar="NAME", help="whose results to list or write (default: the wearer who has the hand)")
    add("--csv", type=Path, metavar="FILE", help="write a row for each run")
    add("--trajectories", type=Path, metavar="FILE", help="write every trial's trajectory as CSV")
    options.add_json(parser)


def _run(args: argparse.Namespace, setup: RigSetup, wearer: Wearer) -> Outcome:
    if args.test in (Test.TAC, Test.MOTION):
        with calibrator_for(args.rig) as calibrator:
            return terminaltests.run(calibrator, Test(args.test))
    model = setup.profiles.active_model()
    blocks = terminaltests.timed_blocks(SYSTEM_CLOCK) if args.blocks is None else args.blocks
    return Examiner(setup, Errands()).record_blocks(wearer, model, blocks)


def _summary(outcome: Outcome) -> Json:
    return {key: value for key, value in vars(outcome).items() if key not in ("trials", "columns", "number")}


def _line(outcome: Outcome) -> list[str]:
    figures = "; ".join(f"{one.title}: {one.of(outcome) or '-'}" for one in tables.MEASURES[outcome.test])
    return [
        outcome.id,
        outcome.when,
        outcome.test,
        outcome.decoder,
        figures + (" (cut short)" if outcome.ending else ""),
    ]


def run(args: argparse.Namespace) -> int:
    is_testing = args.test or args.blocks is not None
    if args.blocks is not None and args.test in (Test.TAC, Test.MOTION):
        raise InputError("--blocks is the count of Box and Blocks; leave it out of any other test.")
    if args.csv and args.trajectories and args.csv.resolve() == args.trajectories.resolve():
        raise InputError(f"{args.csv} is named for both tables; give each a file of its own.")
    setup = setup_of(args.rig)
    profiles = setup.profiles
    for path in filter(None, (args.csv, args.trajectories)):
        check_output(path, args.rig, profiles.model_path)
    chosen = profiles.chosen(profiles.active_model())
    wearer = chosen if args.wearer is None else profiles.wearers.named(args.wearer)
    if wearer is None:
        raise InputError(
            f"{profiles.folder} has no such wearer; calibrate, or give a name that myoedge profiles lists."
        )
    if is_testing and (chosen is None or chosen.code != wearer.code):
        raise InputError("A test is of the wearer who has the hand; choose them first, with myoedge profiles --use.")
    if args.remove:
        profiles.outcomes.remove(wearer.code, args.remove)
    outcome = _run(args, setup, wearer) if is_testing else None
    if outcome and outcome.ending:
        progress.say(f"The test ended because {outcome.ending}.")
    found, problems = profiles.outcomes.all(wearer.code)
    for problem in problems:
        progress.say(problem)
    if args.csv:
        write_private(args.csv, tables.results_csv(wearer.name, found).encode("utf-8-sig"))
    if args.trajectories:
        write_private(args.trajectories, tables.trajectories_csv(found).encode("utf-8-sig"))
    text = (
        table([["id", "date", "test", "decoder", "result"], *map(_line, found)])
        if found
        else "No test has been run yet."
    )
    report({"wearer": wearer.name, "outcomes": list(map(_summary, found))}, args.json, text)
    return int(bool(outcome and outcome.ending))
