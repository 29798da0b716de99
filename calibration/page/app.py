"""The page's routes. One gatekeeper stands before all of them."""

import json
import shutil
import tempfile
import threading
import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from importlib import resources
from pathlib import Path

from starlette.applications import Starlette
from starlette.background import BackgroundTask
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import FileResponse, HTMLResponse, JSONResponse, Response
from starlette.routing import Route

from myoedge.calibration.calibrator import NOT_NOW, Calibrator
from myoedge.calibration.page import report
from myoedge.calibration.page.access import Access, Level
from myoedge.calibration.page.view import view
from myoedge.calibration.routine import plan
from myoedge.calibration.session import Action
from myoedge.edge.common import schema
from myoedge.edge.common.errors import DeviceError, InputError, reason
from myoedge.edge.common.schema import Json
from myoedge.edge.model import modelfile
from myoedge.edge.safety import states

COOKIE = "myoedge"
MAX_ORDER_BYTES = 4096  # far more than the page ever sends
MAX_UPLOAD_BYTES = 200_000_000  # a paper-size forest, and no more than a small board can hold
FILES = {"/": "index.html", "/app.js": "app.js", "/draw.js": "draw.js", "/style.css": "style.css"}
TYPES = {"html": "text/html", "js": "text/javascript", "css": "text/css"}
HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
Handler = Callable[[Request], Awaitable[Response]]


def _refusal(status: int, text: str) -> Response:
    return JSONResponse({"error": text}, status)


async def _order(request: Request) -> Json:
    body = b""
    async for part in request.stream():
        if len(body := body + part) > MAX_ORDER_BYTES:
            raise InputError("That request is too large; reload the page.")
    return dict(json.loads(body or b"{}"))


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

    def guarded(self, handler: Handler, needs: Level) -> Handler:
        async def gatekeeper(request: Request) -> Response:
            headers = request.headers
            token = request.cookies.get(COOKIE, "")
            foreign = headers.get("sec-fetch-site") in ("cross-site", "same-site") and request.url.path != "/"
            if foreign or not self._access.trusts(
                headers.get("host", ""), headers.get("origin"), request.scope["scheme"]
            ):
                response = _refusal(403, "This request did not come from the page; open it by the board's address.")
            elif needs != Level.ANYONE and not self._access.knows(token):
                response = _refusal(401, "Enter the pairing code.")
            elif needs == Level.IN_CONTROL and not self._access.controls(token):
                response = _refusal(409, "Another screen has control; close it first.")
            else:
                try:
                    response = await handler(request)
                except (InputError, DeviceError) as error:
                    response = _refusal(400, str(error))
                except (ValueError, TypeError, KeyError, OverflowError, RecursionError, OSError) as error:
                    response = _refusal(400, f"That could not be done ({reason(error)}).")
            response.headers.update(HEADERS)
            return response

        return gatekeeper

    async def file(self, request: Request) -> Response:
        name = FILES[request.url.path]
        data = resources.files(__package__).joinpath("static", name).read_bytes()
        return Response(data, media_type=TYPES[name.partition(".")[2]])

    async def pair(self, request: Request) -> Response:
        code = str((await _order(request)).get("code", ""))
        if (token := self._access.pair(code) if code or self._access.code is None else None) is None:
            wait_s = self._access.wait_s
            return _refusal(429, f"Too many tries; wait {wait_s:.0f} s.") if wait_s else _refusal(401, "Wrong code.")
        response = JSONResponse({})
        response.set_cookie(COOKIE, token, httponly=True, samesite="strict", secure=request.scope["scheme"] == "https")
        return response

    async def state(self, request: Request) -> Response:
        if control := self._access.controls(request.cookies[COOKIE]):
            self._calibrator.attended_s = time.monotonic()
        return JSONResponse(await run_in_threadpool(view, self._calibrator) | {"control": control})

    async def _request(self, request: states.Request) -> Response:
        was_sent = self._calibrator.send(request)  # from here, since viewers can keep every worker thread busy
        await run_in_threadpool(self._calibrator.follow_up, request, was_sent)
        return JSONResponse({})

    async def stop(self, request: Request) -> Response:
        return await self._request(states.Request.STOP)

    async def command(self, request: Request) -> Response:
        await _order(request)  # only a stop is obeyed whatever comes with it
        return await self._request(states.Request(request.url.path.removeprefix("/api/")))

    async def start(self, request: Request) -> Response:
        choices = schema.parse(plan.Choices, await _order(request))
        await run_in_threadpool(lambda: self._calibrator.begin(self._calibrator.request(choices)))
        return JSONResponse({})

    async def act(self, request: Request) -> Response:
        order = await _order(request)
        if (name := request.path_params["action"]) not in list(Action):
            raise InputError(NOT_NOW)
        action = Action(name)
        await run_in_threadpool(self._calibrator.act, action, int(order.get("number", 0)), int(order.get("other", 0)))
        return JSONResponse({})

    async def align(self, request: Request) -> Response:
        self._calibrator.realign(schema.parse(_AlignOrder, await _order(request)).on)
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
        order = await _order(request)
        setting = str(order["key"]), float(order["value"]), order.get("finger")
        return await self._change_profiles(lambda: self._profiles.tune(*setting))

    async def activate(self, request: Request) -> Response:
        identity = str((await _order(request))["id"])
        return await self._change_profiles(lambda: self._profiles.activate(identity))

    async def roll_back(self, request: Request) -> Response:
        await _order(request)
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
                        return _refusal(413, f"That model is over {MAX_UPLOAD_BYTES / 1e6:g} MB; use a smaller one.")
            await run_in_threadpool(self._import, path, wearer)
        return JSONResponse({})

    async def report(self, request: Request) -> Response:
        identity = request.path_params["identity"]
        model = await run_in_threadpool(self._profiles.model, identity)
        return HTMLResponse(report.page(self._profiles.profile(identity), model))

    async def download(self, request: Request) -> Response:
        source = self._profiles.path(request.path_params["identity"])
        folder = tempfile.mkdtemp(".part", ".", self._profiles.folder)
        archive = await run_in_threadpool(shutil.make_archive, f"{folder}/profile", "tar", source.parent, source.name)
        return FileResponse(archive, filename=f"{source.name}.tar", background=BackgroundTask(shutil.rmtree, folder))


def build(calibrator: Calibrator, access: Access) -> Starlette:
    routes = Routes(calibrator, access)
    table: list[tuple[str, str, Handler, Level]] = [
        *((path, "GET", routes.file, Level.ANYONE) for path in FILES),
        ("/api/pair", "POST", routes.pair, Level.ANYONE),
        ("/api/state", "GET", routes.state, Level.PAIRED),
        ("/api/stop", "POST", routes.stop, Level.PAIRED),
        ("/api/open", "POST", routes.command, Level.PAIRED),
        ("/api/resume", "POST", routes.command, Level.IN_CONTROL),
        ("/api/start", "POST", routes.start, Level.IN_CONTROL),
        ("/api/tune", "POST", routes.tune, Level.IN_CONTROL),
        ("/api/align", "POST", routes.align, Level.IN_CONTROL),
        ("/api/activate", "POST", routes.activate, Level.IN_CONTROL),
        ("/api/roll-back", "POST", routes.roll_back, Level.IN_CONTROL),
        ("/api/upload", "POST", routes.upload, Level.IN_CONTROL),
        ("/api/{action}", "POST", routes.act, Level.IN_CONTROL),
        ("/report/{identity}", "GET", routes.report, Level.PAIRED),
        ("/download/{identity}", "GET", routes.download, Level.PAIRED),
    ]
    return Starlette(routes=[Route(path, routes.guarded(run, needs), methods=[how]) for path, how, run, needs in table])
