"""The clinician's routes for the hand and the routine, and the table of all routes."""

from dataclasses import dataclass

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from myoedge.calibration.calibrator import NOT_NOW, Calibrator
from myoedge.calibration.page import view
from myoedge.calibration.page.access import Access, Level
from myoedge.calibration.page.contact import ContactWatch
from myoedge.calibration.page.guard import COOKIE, FILES, Guard, Handler, order_of
from myoedge.calibration.page.outcomes import OutcomeRoutes
from myoedge.calibration.page.pairings import Role
from myoedge.calibration.page.records import TABLES, RecordRoutes, check_shown, patience_s
from myoedge.calibration.page.settings import SettingRoutes
from myoedge.calibration.page.wearer import WearerRoutes, pass_on
from myoedge.calibration.routine import plan
from myoedge.calibration.session import Action
from myoedge.edge.common import schema
from myoedge.edge.common.errors import InputError
from myoedge.edge.safety import states


@dataclass(frozen=True)
class _AlignOrder:
    """Turns the following of electrode shift on or off. Either way, the alignment is first reset."""

    on: bool


class Routes:
    """The handlers for the hand and the routine. Each checks its request once and passes typed values on."""

    def __init__(self, calibrator: Calibrator, access: Access) -> None:
        self._calibrator = calibrator
        self._access = access
        self._contact = ContactWatch(calibrator)

    def _view(self) -> schema.Json:
        self._calibrator.refresh_if_due()
        return view.for_the_clinician(self._calibrator, self._contact)

    async def state(self, request: Request) -> Response:
        control = self._access.controls(request.cookies[COOKIE])
        if control and (session := self._calibrator.session) and not session.request.alone:
            self._calibrator.attend()
        return JSONResponse(await run_in_threadpool(self._view) | {"control": control})

    async def trace(self, request: Request) -> Response:
        electrode = int(request.path_params["electrode"])
        return JSONResponse(await run_in_threadpool(view.trace, self._calibrator, electrode))

    async def command(self, request: Request) -> Response:
        asked = states.Request(request.url.path.removeprefix("/api/"))
        return await pass_on(self._calibrator, request, asked, self._source(request))

    def _source(self, request: Request) -> states.Source:
        is_wearer = self._access.role_of(request.cookies[COOKIE]) == Role.WEARER
        return states.Source.PHONE if is_wearer else states.Source.PAGE

    def _start(self, request: Request, order: schema.Json) -> None:
        calibrator = self._calibrator
        # The wearer must not change between the check and the start.
        with calibrator.setup.profiles.changing(patience_s(request)):
            check_shown(calibrator, order)
            if "unfinished" in order:
                start = calibrator.prepare_again(str(order["unfinished"]))
            else:
                start = calibrator.prepare(schema.parse(plan.Choices, order))
            calibrator.begin(start, given_s=request.state.given_s)

    async def start(self, request: Request) -> Response:
        await run_in_threadpool(self._start, request, await order_of(request))
        return JSONResponse({})

    async def act(self, request: Request) -> Response:
        order = await order_of(request)
        if (name := request.path_params["action"]) not in list(Action):
            raise InputError(NOT_NOW)
        action = Action(name)
        if (session := self._calibrator.session) and session.request.alone and action != Action.CANCEL:
            raise InputError(NOT_NOW)
        # An old tab may still show another routine.
        if session and order.get("shown_routine", session.id) != session.id:
            raise InputError(NOT_NOW)
        number, other = int(order.get("number", 0)), int(order.get("other", 0))
        await run_in_threadpool(self._calibrator.act, action, number, other, given_s=request.state.given_s)
        return JSONResponse({})

    async def align(self, request: Request) -> Response:
        self._calibrator.realign(schema.parse(_AlignOrder, await order_of(request)).on)
        return JSONResponse({})


def build(calibrator: Calibrator, access: Access) -> Starlette:
    guard = Guard(access, calibrator)
    routes = Routes(calibrator, access)
    records = RecordRoutes(calibrator)
    settings = SettingRoutes(calibrator, records)
    outcomes = OutcomeRoutes(calibrator, access, records)
    wearer = WearerRoutes(calibrator)
    table: list[tuple[str, str, Handler, Level]] = [
        *((path, "GET", guard.file, Level.ANYONE) for path in FILES),
        ("/api/pair", "POST", guard.pair, Level.ANYONE),
        ("/api/wearer/state", "GET", wearer.state, Level.PAIRED),
        ("/api/wearer/stop", "POST", wearer.stop, Level.PAIRED),
        ("/api/wearer/open", "POST", wearer.open, Level.PAIRED),
        ("/api/wearer/resume", "POST", wearer.resume, Level.PAIRED),
        ("/api/wearer/lock", "POST", wearer.lock, Level.PAIRED),
        ("/api/wearer/unlock", "POST", wearer.unlock, Level.PAIRED),
        ("/api/wearer/touch-up", "POST", wearer.touch_up, Level.PAIRED),
        ("/api/wearer/cancel", "POST", wearer.cancel, Level.PAIRED),
        ("/api/wearer/control", "POST", records.change_control, Level.PAIRED),
        ("/api/wearer/date", "POST", wearer.date, Level.PAIRED),
        ("/api/practice/state", "GET", wearer.practice, Level.PAIRED),
        ("/api/practice/start", "POST", wearer.start_practice, Level.PAIRED),
        ("/api/practice/end", "POST", wearer.end_practice, Level.PAIRED),
        ("/api/state", "GET", routes.state, Level.CLINICIAN),
        ("/api/trace/{electrode}", "GET", routes.trace, Level.CLINICIAN),
        ("/api/screens", "GET", guard.screens, Level.CLINICIAN),
        ("/api/revoke", "POST", guard.revoke, Level.CLINICIAN),
        ("/api/stop", "POST", routes.command, Level.PAIRED),
        ("/api/open", "POST", routes.command, Level.PAIRED),
        ("/api/resume", "POST", routes.command, Level.IN_CONTROL),
        ("/api/start", "POST", routes.start, Level.IN_CONTROL),
        ("/api/tune", "POST", settings.tune, Level.IN_CONTROL),
        ("/api/thumb", "POST", settings.thumb, Level.IN_CONTROL),
        ("/api/lock-signal", "POST", settings.lock_signal, Level.IN_CONTROL),
        ("/api/grip", "POST", settings.grip, Level.IN_CONTROL),
        ("/api/site", "POST", settings.site, Level.IN_CONTROL),
        ("/api/switching", "POST", settings.switching, Level.IN_CONTROL),
        ("/api/outcomes/state", "GET", outcomes.state, Level.CLINICIAN),
        ("/api/outcomes/start", "POST", outcomes.start, Level.IN_CONTROL),
        ("/api/outcomes/end", "POST", outcomes.end, Level.IN_CONTROL),
        ("/api/outcomes/remove", "POST", outcomes.remove, Level.IN_CONTROL),
        ("/api/outcomes/blocks", "POST", outcomes.blocks, Level.IN_CONTROL),
        ("/api/align", "POST", routes.align, Level.IN_CONTROL),
        ("/api/activate", "POST", records.activate, Level.IN_CONTROL),
        ("/api/roll-back", "POST", records.roll_back, Level.IN_CONTROL),
        ("/api/upload", "POST", records.upload, Level.IN_CONTROL),
        ("/api/wearers/choose", "POST", records.choose, Level.IN_CONTROL),
        ("/api/wearers/rename", "POST", records.rename, Level.IN_CONTROL),
        ("/api/wearers/delete", "POST", records.delete, Level.IN_CONTROL),
        ("/api/unfinished/delete", "POST", records.discard, Level.IN_CONTROL),
        ("/api/{action}", "POST", routes.act, Level.IN_CONTROL),
        ("/report/{identity}", "GET", records.report, Level.CLINICIAN),
        ("/follow-up", "GET", records.follow_up, Level.CLINICIAN),
        ("/download/{identity}", "GET", records.copy, Level.CLINICIAN),
        ("/backup", "GET", records.back_up, Level.CLINICIAN),
        *((f"/{name}", "GET", records.table, Level.CLINICIAN) for name in TABLES),
    ]
    app = Starlette(routes=[Route(path, guard.guarded(run, needs), methods=[how]) for path, how, run, needs in table])
    app.state.clock = calibrator.clock
    return app
