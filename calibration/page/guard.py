"""The gatekeeper that stands before every route, and the routes by which a screen gets past it."""

import asyncio
import json
from collections.abc import Awaitable, Callable
from importlib import resources

import segno
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, Response

from myoedge.calibration import plain
from myoedge.calibration.link import LoopLink
from myoedge.calibration.page import addresses
from myoedge.calibration.page.access import Access, Level
from myoedge.calibration.page.pairings import Pairings, Role, link, spaced
from myoedge.calibration.page.reports.markup import document, paragraph
from myoedge.edge.common.errors import DeviceError, InputError, PlainError, reason
from myoedge.edge.common.schema import Json
from myoedge.edge.safety.orders import Refusal, is_timely

COOKIE = "myoedge"
COOKIE_S = 400 * 86_400  # Browsers keep a cookie no longer than this. Each visit renews it.
MAX_ORDER_BYTES = 4096  # The page's orders are far smaller than this.
PAGES = {"/": "index.html", "/wearer": "wearer.html", "/practice": "practice.html", "/outcomes": "outcomes.html"}
SCRIPTS = ["app", "asking", "awake", "board", "cue", "draw", "electrodes", "history", "orders", "people"]
SCRIPTS += ["fitting", "grips", "outcomes", "practice", "routine", "settings", "sites", "steady", "wearer"]
FILES = PAGES | {f"/{name}.js": f"{name}.js" for name in SCRIPTS} | {"/style.css": "style.css"}
WEARERS_ROUTES = ("/api/wearer/", "/api/practice/")
STOP_ROUTES = ("/api/stop", "/api/wearer/stop")
WAKING_S = 0.005  # A request polls a waking link this often.
TYPES = {"html": "text/html", "js": "text/javascript", "css": "text/css"}
HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
Handler = Callable[[Request], Awaitable[Response]]


def refusal(status: int, text: str) -> Response:
    return JSONResponse({"error": text}, status)


async def order_of(request: Request) -> Json:
    """Return a request's JSON. An order that is dated and late is refused; scripts need not date theirs."""
    body = b""
    async for part in request.stream():
        if len(body := body + part) > MAX_ORDER_BYTES:
            raise InputError("That request is too large; reload the page.")
    order = dict(json.loads(body or b"{}"))
    request.state.given_s = None
    if "given_s" in order:
        given_s = order.pop("given_s")
        request.state.given_s = None if given_s is None else float(given_s)
        if not is_timely(request.state.given_s, request.app.state.clock.monotonic()):
            raise PlainError(Refusal.LATE.words)
    return order


def _failure(request: Request, error: Exception) -> Response:
    if not isinstance(error, InputError | DeviceError):
        error = InputError(f"That could not be done ({reason(error)}).")
    path = request.url.path
    if path.startswith(WEARERS_ROUTES):
        return refusal(400, plain.words_for(error))
    # A person followed a link, so the error is shown as a page.
    if not path.startswith("/api/") and "text/html" in request.headers.get("accept", ""):
        return HTMLResponse(document("That could not be done", [paragraph(str(error))]), 400)
    return refusal(400, str(error))


def _static(name: str) -> bytes:
    return resources.files(__package__).joinpath("static", name).read_bytes()


def _with_cookie(response: Response, request: Request, token: str) -> Response:
    is_secure = request.scope["scheme"] == "https"
    response.set_cookie(COOKIE, token, COOKIE_S, httponly=True, samesite="strict", secure=is_secure)
    return response


class Guard:
    """Checks where a request comes from, and what its screen may do."""

    def __init__(self, access: Access, loop: LoopLink) -> None:
        self._access = access
        self._loop = loop

    def _objection(self, request: Request, needs: Level) -> Response | None:
        headers = request.headers
        token = request.cookies.get(COOKIE, "")
        is_foreign = headers.get("sec-fetch-site") in ("cross-site", "same-site") and request.url.path not in PAGES
        if is_foreign or not self._access.trusts(
            headers.get("host", ""), headers.get("origin"), request.scope["scheme"]
        ):
            return refusal(403, "This request did not come from the page; open it by the board's address.")
        if needs == Level.ANYONE:
            return None
        if (role := self._access.role_of(token)) is None:
            return refusal(401, "Enter the pairing code.")
        if needs != Level.PAIRED and role != Role.CLINICIAN:
            return JSONResponse({"error": "This screen is paired for the wearer.", "role": role}, 403)
        if needs == Level.IN_CONTROL and not self._access.controls(token):
            return refusal(409, "Another screen has control; close it first.")
        return None

    async def _with_the_loop(self, handler: Handler, request: Request) -> Response:
        """Run a handler once the link to the loop is awake. A Stop needs no status, so it does not wait."""
        request.state.arrived_s = self._loop.clock.monotonic()
        with self._loop.needed():
            while not (self._loop.is_informed.is_set() or request.url.path in STOP_ROUTES):
                await asyncio.sleep(WAKING_S)
            return await handler(request)

    def guarded(self, handler: Handler, needs: Level) -> Handler:
        async def gatekeeper(request: Request) -> Response:
            try:
                response = self._objection(request, needs) or await self._with_the_loop(handler, request)
            except (ValueError, TypeError, KeyError, OverflowError, RecursionError, OSError) as error:
                response = _failure(request, error)
            response.headers.update(HEADERS)
            return response

        return gatekeeper

    async def file(self, request: Request) -> Response:
        name = FILES[request.url.path]
        data = _static(name).replace(b"<!-- header.html -->", _static("header.html"))
        response = Response(data, media_type=TYPES[name.partition(".")[2]])
        token = request.cookies.get(COOKIE, "")
        is_visit = request.url.path in PAGES and self._access.pairings and self._access.role_of(token)
        return _with_cookie(response, request, token) if is_visit else response

    async def pair(self, request: Request) -> Response:
        code = str((await order_of(request)).get("code", ""))
        if (token := self._access.pair(code, request.headers.get("user-agent", ""))) is None:
            wait_s = self._access.wait_s
            return refusal(429, f"Too many tries; wait {wait_s:.0f} s.") if wait_s else refusal(401, "Wrong code.")
        return _with_cookie(JSONResponse({}), request, token)

    def _screens(self, pairings: Pairings, request: Request) -> Json:
        own = pairings.screen_of(request.cookies[COOKIE])
        code = pairings.codes()[Role.WEARER]
        url = addresses.reached_at(str(request.base_url), request.scope.get("server"))
        picture = segno.make_qr(link(url, Role.WEARER, code)).svg_data_uri(light="#fff")
        return {
            "screens": [screen.to_json() | {"is_this": screen == own} for screen in pairings.screens()],
            "wearer": {"address": link(url, Role.WEARER, None), "code": spaced(code), "qr": picture},
        }

    async def screens(self, request: Request) -> Response:
        pairings = self._access.pairings
        return JSONResponse(await run_in_threadpool(self._screens, pairings, request) if pairings else {})

    async def revoke(self, request: Request) -> Response:
        if self._access.pairings is None:
            raise InputError("This page asks for no pairing, so there is none to revoke.")
        await run_in_threadpool(self._access.pairings.revoke, str((await order_of(request))["id"]))
        return JSONResponse({})
