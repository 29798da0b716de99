"""The routes of the outcome tests, and what their page shows."""

from dataclasses import dataclass

from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import JSONResponse, Response

from myoedge.calibration.calibrator import Calibrator
from myoedge.calibration.outcomes import tables
from myoedge.calibration.outcomes.examiner import BLOCKS_PRACTICE_S, BLOCKS_S, MAX_BLOCKS
from myoedge.calibration.outcomes.trials import DWELL_S, TOLERANCE, MotionTest, Run, TargetTest
from myoedge.calibration.page import view
from myoedge.calibration.page.access import Access
from myoedge.calibration.page.guard import COOKIE, order_of
from myoedge.calibration.page.records import RecordRoutes, check_shown
from myoedge.calibration.records.outcomes import Outcome, Test
from myoedge.edge.common import schema
from myoedge.edge.common.errors import InputError
from myoedge.edge.common.schema import Json


@dataclass(frozen=True)
class _BlocksOrder:
    """The number of blocks that the wearer moved."""

    blocks: int


def _run(run: Run) -> Json:
    found: Json = {"test": run.test, "number": len(run.trials) + 1, "of": run.count, "is_resting": run.is_resting}
    found |= {"title": run.title, "left_s": max(0.0, run.limit_s - run.time_s)}
    if isinstance(run, TargetTest):
        found |= {"joints": run.columns, "pose": run.pose.tolist(), "target": run.target.tolist()}
        return found | {"tolerance": TOLERANCE, "done": run.dwelt_s / DWELL_S}
    assert isinstance(run, MotionTest)
    return found | {"done": run.right / run.needed}


def _result(outcome: Outcome) -> Json:
    figures = [[measure.title, measure.of(outcome)] for measure in tables.MEASURES[outcome.test]]
    found = {"title": tables.TITLES[outcome.test], "figures": figures, "trials": len(outcome.trials)}
    return found | {"ending": outcome.ending, "settings": tables.settings_in_words(outcome)}


class OutcomeRoutes:
    """The routes of the outcome tests. A test goes on only while the screen in control is looking at it."""

    def __init__(self, calibrator: Calibrator, access: Access, records: RecordRoutes) -> None:
        self._calibrator = calibrator
        self._access = access
        self._records = records

    def _view(self) -> Json:
        calibrator, examiner = self._calibrator, self._calibrator.examiner
        calibrator.refresh_if_due()
        with calibrator.lock:
            wearer = calibrator.standing.wearer
            last = examiner.last if wearer and wearer.code == examiner.wearer_code else None
            return view.of_the_hand(calibrator) | {
                "wearer": wearer and {"code": wearer.code, "name": wearer.name},
                "can_test": bool(calibrator.model and calibrator.status and not calibrator.session),
                "run": examiner.run and _run(examiner.run),
                "result": last and _result(last) | {"problem": examiner.problem},
                "blocks": {"practice_s": BLOCKS_PRACTICE_S, "test_s": BLOCKS_S, "most": MAX_BLOCKS},
            }

    async def state(self, request: Request) -> Response:
        control = self._access.controls(request.cookies[COOKIE])
        if control and self._calibrator.examiner.run:
            self._calibrator.attend()
        return JSONResponse(await run_in_threadpool(self._view) | {"control": control})

    def _start(self, order: Json) -> None:
        check_shown(self._calibrator, order)
        if order.get("test") not in (Test.TAC, Test.MOTION):
            raise InputError(f"There is no such test; choose {Test.TAC} or {Test.MOTION}.")
        self._calibrator.begin_test(Test(order["test"]))

    async def start(self, request: Request) -> Response:
        await run_in_threadpool(self._start, await order_of(request))
        return JSONResponse({})

    def _end(self) -> None:
        with self._calibrator.lock:
            self._calibrator.examiner.cancel()

    async def end(self, request: Request) -> Response:
        await order_of(request)
        await run_in_threadpool(self._end)
        return JSONResponse({})

    def _record(self, order: Json) -> Json:
        blocks, calibrator = schema.parse(_BlocksOrder, order).blocks, self._calibrator
        outcome = calibrator.examiner.record_blocks(self._records.chosen(), calibrator.model, blocks)
        return {"said": f"A count of {blocks} is recorded.", "id": outcome.id}

    async def remove(self, request: Request) -> Response:
        store, records = self._calibrator.setup.profiles.outcomes, self._records
        return await records.change(request, lambda order: store.remove(records.chosen().code, str(order["id"])))

    async def blocks(self, request: Request) -> Response:
        return await self._records.change(request, self._record)
