"""Runs one outcome test at a time beside the loop, and files its result under the wearer who made it."""

import dataclasses

from myoedge.calibration import requests
from myoedge.calibration.outcomes.trials import MotionTest, Run, TargetTest
from myoedge.calibration.records.outcomes import Outcome, Test
from myoedge.calibration.records.wearers import Wearer
from myoedge.calibration.rigsetup import RigSetup
from myoedge.calibration.tenancy import Ending
from myoedge.edge.common.errors import InputError
from myoedge.edge.common.threads import Spawn
from myoedge.edge.loop.status import Status
from myoedge.edge.model import Model

BLOCKS_S = 60
BLOCKS_PRACTICE_S = 15
MAX_BLOCKS = 150


class Examiner:
    """Runs outcome tests. An examiner only watches the hand, so it needs no lease. Call it with the link's lock."""

    def __init__(self, setup: RigSetup, spawn: Spawn) -> None:
        self._setup = setup
        self._spawn = spawn
        self.run: Run | None = None
        self.last: Outcome | None = None  # `last` is the newest run that has ended.
        self.problem = ""  # The problem says why that run is not stored.
        self.is_storing = False
        self.wearer_code = ""  # The newest run belongs to this wearer.
        self._blank: Outcome | None = None
        self._models = 0

    def _outcome(self, test: Test, model: Model | None) -> Outcome:
        profiles = self._setup.profiles
        now = profiles.calendar.now()
        decoder = model.decoder if model else ""
        return Outcome(test, now.minute, {}, {}, profiles.identity_of(model), decoder, is_date_guessed=now.is_guess)

    def begin(self, test: Test, wearer: Wearer, model: Model, status: Status) -> None:
        """Begin a test for a wearer who is already stored."""
        if self.run or self.is_storing:
            raise InputError("A test is under way; finish or end it first.")
        if status.stop:
            raise InputError("The hand is stopped; resume it first.")
        if status.model_mark != model.mark:
            raise InputError("The hand is not running this wearer's fitting yet; try again in a moment.")
        tuning = self._setup.tuning
        if test == Test.TAC:
            law = tuning.law(model)
            self.run = TargetTest(law.axes, tuning.limits, law.speed)
        else:
            self.run = MotionTest(model, requests.in_use(model, tuning))
        self._blank, self.last, self.problem = self._outcome(test, model), None, ""
        self.wearer_code, self._models = wearer.code, status.models

    def hear(self, status: Status) -> None:
        if self.run is None:
            return
        if status.stop:
            self.end(Ending.STOP.value)
        elif status.lease or status.is_locked:
            self.end("a routine took the hand" if status.lease else "the hand was locked")
        elif status.models != self._models:
            self.end("the fitting was changed")
        else:
            self.run.feed(status)
            if self.run.is_over:
                self.end("")

    def end(self, ending: str) -> None:
        """End the run and store its finished trials. `ending` completes the sentence "It ended because"."""
        run, self.run = self.run, None
        if run is None or self._blank is None:
            return
        found = {"settings": run.settings, "figures": run.figures(), "columns": run.columns, "trials": run.trials}
        self.last = outcome = dataclasses.replace(self._blank, ending=ending, **found)  # type: ignore[arg-type]
        if run.trials:
            self.is_storing = True
            self._spawn(lambda: self._store(outcome))

    def cancel(self) -> None:
        self.end("it was cancelled")

    def _store(self, outcome: Outcome) -> None:
        try:
            self._setup.profiles.outcomes.add(self.wearer_code, outcome)
        except InputError as error:
            self.problem = f"The result is not stored: {error}"
        finally:
            self.is_storing = False

    def record_blocks(self, wearer: Wearer, model: Model | None, blocks: int) -> Outcome:
        """Store a Box and Blocks count. This waits for the disk, so call it without the lock."""
        if not 0 <= blocks <= MAX_BLOCKS:
            raise InputError(f"The box holds {MAX_BLOCKS} blocks; give a count from 0 to {MAX_BLOCKS}.")
        settings: dict[str, float | str] = {"limit_s": BLOCKS_S}
        outcome = dataclasses.replace(self._outcome(Test.BLOCKS, model), settings=settings, figures={"blocks": blocks})
        profiles = self._setup.profiles
        return profiles.outcomes.add(profiles.wearers.kept(wearer).code, outcome)
