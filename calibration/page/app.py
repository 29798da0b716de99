"""The clinician's routes, and the table of all routes."""

import shutil
import tempfile
import threading
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from starlette.applications import Starlette
from starlette.background import BackgroundTask
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import FileResponse, HTMLResponse, JSONResponse, Response
from starlette.routing import Route

from myoedge.calibration.calibrator import NOT_NOW, Calibrator
from myoedge.calibration.page import view
from myoedge.calibration.page.access import Access, Level
from myoedge.calibration.page.guard import COOKIE, FILES, Guard, Handler, order_of, refusal
from myoedge.calibration.page.pairings import Role
from myoedge.calibration.page.reports import fitting, followup
from myoedge.calibration.page.wearer import WearerRoutes, pass_on
from myoedge.calibration.routine import plan
from myoedge.calibration.session import Action
from myoedge.edge.common import schema
from myoedge.edge.common.errors import InputError
from myoedge.edge.model import Thumb, modelfile
from myoedge.edge.safety import states

MAX_UPLOAD_BYTES = 200_000_000  # a paper-size forest, and no more than a small board can hold


@dataclass(frozen=True)
class _ThumbOrder:
    """What the thumb is to do."""

    thumb: Thumb


@dataclass(frozen=True)
class _LockOrder:
    """The signal with which the wearer is to lock the hand, or "off"."""

    signal: str


@dataclass(frozen=True)
class _AlignOrder:
    """Either way, the decoder first returns to the calibration's alignment."""

    on: bool


class Routes:
    """The handlers, each of which checks its request once and hands it on typed."""

    def __init__(self, calibrator: Calibrator, access: Access) -> None:
        self._calibrator = calibrator
        self._access = access
        self._profiles = calibrator.setup.profiles
        self._changing = threading.Lock()

    async def state(self, request: Request) -> Response:
        control = self._access.controls(request.cookies[COOKIE])
        if control and (session := self._calibrator.session) and not session.request.alone:
            self._calibrator.attend()
        return JSONResponse(await run_in_threadpool(view.for_the_clinician, self._calibrator) | {"control": control})

    async def trace(self, request: Request) -> Response:
        electrode = int(request.path_params["electrode"])
        return JSONResponse(await run_in_threadpool(view.trace, self._calibrator, electrode))

    async def command(self, request: Request) -> Response:
        asked = states.Request(request.url.path.removeprefix("/api/"))
        return await pass_on(self._calibrator, request, asked, self._source(request))

    def _source(self, request: Request) -> states.Source:
        is_wearer = self._access.role_of(request.cookies[COOKIE]) == Role.WEARER
        return states.Source.PHONE if is_wearer else states.Source.PAGE

    async def start(self, request: Request) -> Response:
        choices = schema.parse(plan.Choices, await order_of(request))
        given_s = request.state.given_s
        await run_in_threadpool(lambda: self._calibrator.begin(self._calibrator.request(choices), given_s=given_s))
        return JSONResponse({})

    async def act(self, request: Request) -> Response:
        order = await order_of(request)
        if (name := request.path_params["action"]) not in list(Action):
            raise InputError(NOT_NOW)
        action = Action(name)
        if (session := self._calibrator.session) and session.request.alone and action != Action.CANCEL:
            raise InputError(NOT_NOW)
        number, other = int(order.get("number", 0)), int(order.get("other", 0))
        await run_in_threadpool(self._calibrator.act, action, number, other, given_s=request.state.given_s)
        return JSONResponse({})

    async def align(self, request: Request) -> Response:
        self._calibrator.realign(schema.parse(_AlignOrder, await order_of(request)).on)
        return JSONResponse({})

    async def _change_profiles(self, change: Callable[[], object]) -> Response:
        def in_turn() -> None:
            with self._changing:
                self._calibrator.check_idle()
                change()
                self._calibrator.changed()

        await run_in_threadpool(in_turn)
        return JSONResponse({})

    async def tune(self, request: Request) -> Response:
        order = await order_of(request)
        setting = str(order["key"]), float(order["value"]), order.get("finger")
        return await self._change_profiles(lambda: self._profiles.tune(*setting))

    async def thumb(self, request: Request) -> Response:
        thumb = schema.parse(_ThumbOrder, await order_of(request)).thumb
        return await self._change_profiles(lambda: self._profiles.set_thumb(thumb))

    async def lock_signal(self, request: Request) -> Response:
        signal = schema.parse(_LockOrder, await order_of(request)).signal
        if self._calibrator.setup.tuning.fixed_lock is not None:
            raise InputError("The rig sets the lock's signal; change `lock` in its [control] table.")
        return await self._change_profiles(lambda: self._profiles.set_lock(signal))

    async def activate(self, request: Request) -> Response:
        identity = str((await order_of(request))["id"])
        return await self._change_profiles(lambda: self._profiles.activate(identity))

    async def roll_back(self, request: Request) -> Response:
        await order_of(request)
        return await self._change_profiles(self._profiles.roll_back)

    def _import(self, path: Path, wearer: str) -> None:
        model = modelfile.load(path, MAX_UPLOAD_BYTES)
        for stage in model.stages:  # only a network's graph is kept: native code never comes in this way
            stage.blobs = {key: blob for key, blob in stage.blobs.items() if (stage.kind, key) == ("onnx", "graph")}
            stage.params.pop("platform", None)
        model.origin = "The uploaded model"
        self._calibrator.check_idle()
        self._profiles.prove(model)
        with self._changing:
            self._profiles.add(wearer, model, "from the desktop", previous=self._calibrator.active)
        self._calibrator.changed()

    async def upload(self, request: Request) -> Response:
        wearer = plan.RoutineRequest(request.query_params.get("wearer", "")).wearer
        size = 0
        with tempfile.TemporaryDirectory() as folder:
            with (path := Path(folder, "upload.myo")).open("wb") as file:
                async for part in request.stream():
                    if (size := size + file.write(part)) > MAX_UPLOAD_BYTES:
                        return refusal(413, f"That model is over {MAX_UPLOAD_BYTES / 1e6:g} MB; use a smaller one.")
            await run_in_threadpool(self._import, path, wearer)
        return JSONResponse({})

    async def report(self, request: Request) -> Response:
        identity = request.path_params["identity"]
        return HTMLResponse(await run_in_threadpool(fitting.page, self._profiles, identity))

    async def follow_up(self, request: Request) -> Response:
        return HTMLResponse(await run_in_threadpool(followup.page, self._calibrator))

    async def download(self, request: Request) -> Response:
        source = self._profiles.path(request.path_params["identity"])
        folder = tempfile.mkdtemp(".part", ".", self._profiles.folder)
        archive = await run_in_threadpool(shutil.make_archive, f"{folder}/profile", "tar", source.parent, source.name)
        return FileResponse(archive, filename=f"{source.name}.tar", background=BackgroundTask(shutil.rmtree, folder))


def build(calibrator: Calibrator, access: Access) -> Starlette:
    guard = Guard(access)
    routes = Routes(calibrator, access)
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
        ("/api/tune", "POST", routes.tune, Level.IN_CONTROL),
        ("/api/thumb", "POST", routes.thumb, Level.IN_CONTROL),
        ("/api/lock-signal", "POST", routes.lock_signal, Level.IN_CONTROL),
        ("/api/align", "POST", routes.align, Level.IN_CONTROL),
        ("/api/activate", "POST", routes.activate, Level.IN_CONTROL),
        ("/api/roll-back", "POST", routes.roll_back, Level.IN_CONTROL),
        ("/api/upload", "POST", routes.upload, Level.IN_CONTROL),
        ("/api/{action}", "POST", routes.act, Level.IN_CONTROL),
        ("/report/{identity}", "GET", routes.report, Level.CLINICIAN),
        ("/follow-up", "GET", routes.follow_up, Level.CLINICIAN),
        ("/download/{identity}", "GET", routes.download, Level.CLINICIAN),
    ]
    app = Starlette(routes=[Route(path, guard.guarded(run, needs), methods=[how]) for path, how, run, needs in table])
    app.state.clock = calibrator.clock
    return app
