"""The routes of the wearer's view and of practice. None of them can spoil a fitting."""

import threading
from collections.abc import Callable

from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import JSONResponse, Response

from myoedge.calibration import alone
from myoedge.calibration.calibrator import Calibrator
from myoedge.calibration.page import view
from myoedge.calibration.page.access import is_loopback
from myoedge.calibration.page.guard import order_of
from myoedge.calibration.page.patterns import PatternWatch
from myoedge.edge.common.dates import AGREEMENT_S
from myoedge.edge.common.errors import PlainError
from myoedge.edge.common.schema import Json
from myoedge.edge.safety import states
from myoedge.edge.safety.orders import Locking


async def pass_on(
    calibrator: Calibrator, request: Request, asked: states.Request | Locking, by: states.Source
) -> Response:
    """Send an order to the loop. A refusal has status 200, as released scripts expect, and gives the reason."""
    given_s = ends = None
    if asked != states.Request.STOP:  # A Stop is obeyed whatever comes with it.
        stop = (await order_of(request)).get("stop")
        ends = None if stop is None else int(stop)
        # A request may have waited for the link to wake, and a Stop that has come meanwhile must win.
        given_s = request.state.arrived_s if request.state.given_s is None else request.state.given_s
    # The order is sent from here, since viewers can keep every worker thread busy.
    order = calibrator.courier.send(asked, by, given_s, ends)
    refusal = await run_in_threadpool(calibrator.courier.outcome, order)
    return JSONResponse({"refusal": refusal.words} if refusal else {})


class WearerRoutes:
    """The wearer's routes. They need no control, so a clinician's screen never locks the wearer out."""

    def __init__(self, calibrator: Calibrator) -> None:
        self._calibrator = calibrator
        self._orphans = alone.OrphanWatch(calibrator)
        self._patterns = PatternWatch(calibrator)

    def _view(self, make: Callable[[Calibrator], Json]) -> Json:
        self._calibrator.refresh_if_due()
        self._orphans.look()
        return make(self._calibrator)

    @property
    def _is_touching_up(self) -> bool:
        session = self._calibrator.session
        return session is not None and session.request.alone

    async def state(self, request: Request) -> Response:
        if self._is_touching_up:
            self._calibrator.attend()
        return JSONResponse(await run_in_threadpool(self._view, view.for_the_wearer))

    async def stop(self, request: Request) -> Response:
        return await pass_on(self._calibrator, request, states.Request.STOP, states.Source.PHONE)

    async def open(self, request: Request) -> Response:
        return await pass_on(self._calibrator, request, states.Request.OPEN, states.Source.PHONE)

    async def resume(self, request: Request) -> Response:
        if self._calibrator.session and not self._is_touching_up and self._calibrator.is_attended:
            raise PlainError("A clinician is calibrating the hand; ask them to resume it.")
        return await pass_on(self._calibrator, request, states.Request.RESUME, states.Source.PHONE)

    async def lock(self, request: Request) -> Response:
        return await pass_on(self._calibrator, request, Locking.LOCK, states.Source.PHONE)

    async def unlock(self, request: Request) -> Response:
        return await pass_on(self._calibrator, request, Locking.UNLOCK, states.Source.PHONE)

    async def touch_up(self, request: Request) -> Response:
        await order_of(request)
        session = await run_in_threadpool(alone.begin, self._calibrator, given_s=request.state.given_s)
        threading.Thread(target=alone.finish, args=(self._calibrator, session), daemon=True).start()
        return JSONResponse({})

    async def cancel(self, request: Request) -> Response:
        await order_of(request)
        await run_in_threadpool(alone.cancel, self._calibrator)
        return JSONResponse({})

    def _learn_date(self, epoch_s: float, zone_min: int) -> None:
        profiles = self._calibrator.setup.profiles
        if profiles.calendar.learn(epoch_s, zone_min):
            self._calibrator.refresh()
            profiles.totals.fix_dates()

    async def date(self, request: Request) -> Response:
        order = await order_of(request)
        epoch_s, host = float(order["epoch_s"]), self._calibrator.setup.profiles.calendar.host
        is_local = request.client is not None and is_loopback(request.client.host)
        # A browser on the board itself has only the board's own guess of the date.
        if not (is_local and abs(epoch_s - host.epoch_s()) < AGREEMENT_S):
            await run_in_threadpool(self._learn_date, epoch_s, int(order["zone_min"]))
        return JSONResponse({})

    def _practice(self, calibrator: Calibrator) -> Json:
        found = view.for_practice(calibrator)
        return found | {"patterns": None if found["round"] else self._patterns.shown()}

    async def practice(self, request: Request) -> Response:
        if self._calibrator.practice:
            self._calibrator.attend()
        return JSONResponse(await run_in_threadpool(self._view, self._practice))

    async def start_practice(self, request: Request) -> Response:
        await order_of(request)
        await run_in_threadpool(self._calibrator.begin_practice, request.state.given_s)
        return JSONResponse({})

    async def end_practice(self, request: Request) -> Response:
        await order_of(request)
        await run_in_threadpool(self._calibrator.end_practice)
        return JSONResponse({})
