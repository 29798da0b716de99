"""The clinician's routes that read or change a board's records: wearers, profiles, settings and backups."""

import contextlib
import shutil
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, Response, StreamingResponse

from myoedge.calibration import backup, restoring, roster
from myoedge.calibration.calibrator import Calibrator
from myoedge.calibration.outcomes import tables
from myoedge.calibration.page.guard import order_of, refusal
from myoedge.calibration.page.reports import fitting, followup
from myoedge.calibration.profiles import Profiles
from myoedge.calibration.records import archive, totals
from myoedge.calibration.records.profile import FROM_THE_DESKTOP
from myoedge.calibration.records.wearers import Wearer
from myoedge.edge.common import schema
from myoedge.edge.common.errors import DeviceError, InputError
from myoedge.edge.common.files import make_private_folder
from myoedge.edge.common.schema import Json
from myoedge.edge.model import modelfile
from myoedge.edge.safety import states

MAX_UPLOAD_BYTES = 200_000_000  # The limit admits a paper-size forest, and no more than a small board can hold.
# A page's request waits only this long for the records. A waiting request takes effect late, and holds one of the
# browser's six connections, which a Stop may need.
PATIENCE_S = 0.5
HEAD_BYTES = 512
STALE = "The wearer or the profile was changed from elsewhere, so nothing was done. Look at the page, and try again."
NO_WEARER = "No wearer is chosen; choose or add one first."
UPLOAD = "That file"
TABLES: dict[str, Callable[[Wearer, Profiles], str]] = {
    "usage.csv": lambda wearer, profiles: totals.usage_csv(wearer, profiles.totals),
    "practice.csv": lambda wearer, profiles: totals.practice_csv(wearer, profiles.totals),
    "outcomes.csv": lambda wearer, profiles: tables.results_csv(wearer.name, profiles.outcomes.all(wearer.code)[0]),
    "trajectories.csv": lambda wearer, profiles: tables.trajectories_csv(profiles.outcomes.all(wearer.code)[0]),
}


@dataclass(frozen=True)
class _ControlOrder:
    """Chooses two-site control, or else the wearer's pattern decoder."""

    two_site: bool


@dataclass(frozen=True)
class _WearerOrder:
    """A stored wearer's code, or a name."""

    code: str | None = None
    name: str = ""


def patience_s(request: Request) -> float | None:
    """Return how long a request may wait for the records.

    Pages and links get a limit, and scripts wait for their turn.
    """
    is_dated = getattr(request.state, "given_s", None) is not None
    return PATIENCE_S if is_dated or "text/html" in request.headers.get("accept", "") else None


def check_shown(calibrator: Calibrator, order: Json) -> None:
    """Refuse an order from a page that shows another wearer or profile than the present one. Scripts need not say."""
    calibrator.refresh()
    wearer, active = calibrator.standing.wearer, calibrator.standing.active
    code = wearer and wearer.code
    if order.pop("shown_wearer", code) != code or order.pop("shown_profile", active) != active:
        raise InputError(STALE)


def _blocks(file: IO[bytes]) -> Iterator[bytes]:
    with file:
        file.seek(0)
        while block := file.read(archive.BLOCK_BYTES):
            yield block


def _attachment(name: str) -> dict[str, str]:
    return {"Content-Disposition": f'attachment; filename="{name}"'}


class RecordRoutes:
    """The routes for the records. Each change waits for the records' lock, and is refused during a routine."""

    def __init__(self, calibrator: Calibrator) -> None:
        self._calibrator = calibrator
        self._profiles = calibrator.setup.profiles

    def _in_turn(self, request: Request, order: Json, change: Callable[[], object]) -> Response:
        calibrator, profiles = self._calibrator, self._profiles
        with profiles.changing(patience_s(request)):
            calibrator.check_idle()
            check_shown(calibrator, order)
            before = profiles.model_stamp()
            try:
                said = change()
            finally:  # Even a change that failed may have taken the model away.
                calibrator.changed() if profiles.model_stamp() != before else calibrator.refresh()
        return JSONResponse(said if isinstance(said, dict) else {})

    async def change(self, request: Request, change: Callable[[Json], object]) -> Response:
        order = await order_of(request)
        return await run_in_threadpool(self._in_turn, request, order, lambda: change(order))

    def chosen(self) -> Wearer:
        if (wearer := self._calibrator.standing.wearer) is None:
            raise InputError(NO_WEARER)
        return wearer

    def _asked_for(self, request: Request) -> Wearer:
        """Return the wearer that a link names, or else the chosen one. A named link stays theirs after a change."""
        self._profiles.tidy_if_free()
        self._calibrator.refresh()
        return self._wearer(code) if (code := request.query_params.get("wearer")) else self.chosen()

    def _wearer(self, code: str) -> Wearer:
        """Find a wearer by code, including the chosen owner of a hand-copied model who is not stored yet."""
        chosen = self._calibrator.standing.wearer
        return chosen if chosen and chosen.code == code else self._profiles.wearers.get(code)

    async def change_control(self, request: Request) -> Response:
        """Switch between two-site and pattern control, which is the only change that a wearer may make here."""
        profiles = self._profiles
        return await self.change(
            request, lambda o: roster.change_control(profiles, schema.parse(_ControlOrder, o).two_site)
        )

    async def activate(self, request: Request) -> Response:
        return await self.change(request, lambda order: self._profiles.activate(str(order["id"])))

    async def roll_back(self, request: Request) -> Response:
        return await self.change(request, lambda _: self._profiles.roll_back())

    def _stop_the_hand(self) -> None:
        courier = self._calibrator.courier
        with contextlib.suppress(DeviceError):  # With no loop, the Stop is stored or stays owed.
            courier.outcome(courier.send(states.Request.STOP, states.Source.PAGE))

    def _choose(self, order: _WearerOrder) -> Json:
        profiles = self._profiles
        if order.code is None:
            profiles.wearers.check_free(order.name)
        wearer = Wearer("", order.name) if order.code is None else profiles.wearers.get(order.code)
        if (chosen := self._calibrator.standing.wearer) and wearer.code == chosen.code:
            return {}
        if profiles.last_of(wearer):  # The socket may still be on the last wearer's arm.
            self._stop_the_hand()
        problem = roster.choose(profiles, wearer)
        return {"said": f"This wearer's last profile cannot be used here. {problem}"} if problem else {}

    async def choose(self, request: Request) -> Response:
        return await self.change(request, lambda order: self._choose(schema.parse(_WearerOrder, order)))

    async def rename(self, request: Request) -> Response:
        return await self.change(
            request, lambda order: roster.rename(self._profiles, self.chosen(), schema.parse(_WearerOrder, order).name)
        )

    def _delete(self, order: _WearerOrder) -> None:
        """Delete a wearer. The code is required, so that an empty request cannot delete anyone."""
        wearer = self._wearer(order.code or "")
        if self._calibrator.model is not None and wearer == self._calibrator.standing.wearer:
            self._stop_the_hand()  # The Stop keeps the next model from moving the hand until someone resumes.
        roster.delete(self._profiles, wearer)

    async def delete(self, request: Request) -> Response:
        return await self.change(request, lambda order: self._delete(schema.parse(_WearerOrder, order)))

    async def discard(self, request: Request) -> Response:
        profiles = self._profiles
        return await self.change(request, lambda order: profiles.discard(profiles.unfinished.path(str(order["id"]))))

    def _scratch_file(self) -> IO[bytes]:
        """Open a nameless temporary file beside the profiles, since a board's temporary folder may be in memory."""
        make_private_folder(self._profiles.folder)
        return tempfile.TemporaryFile(dir=self._profiles.folder)

    def _add_model(self, file: IO[bytes], name: str | None) -> None:
        profiles = self._profiles
        wearer = self.chosen() if name is None else profiles.wearers.called(name)
        with tempfile.TemporaryDirectory(".part", ".", profiles.folder) as folder:
            with (path := Path(folder, "upload.myo")).open("wb") as copy:
                shutil.copyfileobj(file, copy)
            try:
                model = modelfile.without_native_code(modelfile.load(path, MAX_UPLOAD_BYTES))
            except InputError as error:
                raise InputError(str(error).replace(str(path), UPLOAD)) from error
        model.origin = "The uploaded model"
        profiles.prove(model)
        profiles.file(wearer, model, FROM_THE_DESKTOP, previous=profiles.keep_active())

    def _take_in(self, file: IO[bytes], name: str | None) -> Json:
        file.seek(0)
        is_archive = archive.is_archive(file.read(HEAD_BYTES))
        file.seek(0)
        if is_archive:
            return {"said": restoring.restore(self._profiles, self._calibrator.setup.tuning, file, UPLOAD).words}
        self._add_model(file, name)
        return {}

    async def upload(self, request: Request) -> Response:
        """Receive a file. A model goes to the named or chosen wearer, and a backup or a copy to its own wearers."""
        self._calibrator.check_idle()
        given, head, size = request.query_params, b"", 0
        with self._scratch_file() as file:
            # A backup needs its size twice, since it is also unpacked.
            room = (shutil.disk_usage(self._profiles.folder).free - archive.SPARE_BYTES) // 2
            async for part in request.stream():
                head += part[: HEAD_BYTES - len(head)]
                size += len(part)
                if size > MAX_UPLOAD_BYTES and not archive.is_archive(head):
                    return refusal(413, f"That model is over {MAX_UPLOAD_BYTES / 1e6:g} MB; use a smaller one.")
                if size > min(room, archive.MAX_BYTES):
                    return refusal(413, "That file does not fit on the board; free some space, or use a smaller one.")
                await run_in_threadpool(file.write, part)  # A slow card must not keep a Stop waiting.
            is_for_the_chosen = "shown_wearer" in given and not archive.is_archive(head)
            order = {"shown_wearer": given["shown_wearer"]} if is_for_the_chosen else {}
            return await run_in_threadpool(
                self._in_turn, request, order, lambda: self._take_in(file, given.get("wearer"))
            )

    async def _download(self, request: Request, name: str, write: Callable[[IO[bytes]], object]) -> Response:
        def written() -> IO[bytes]:
            with contextlib.ExitStack() as undo, self._profiles.changing(patience_s(request)):
                write(file := undo.enter_context(self._scratch_file()))
                undo.pop_all()
                return file

        file = await run_in_threadpool(written)
        headers = _attachment(name) | {"Content-Length": str(file.tell())}
        return StreamingResponse(_blocks(file), media_type="application/x-tar", headers=headers)

    async def copy(self, request: Request) -> Response:
        identity = request.path_params["identity"]
        members = await run_in_threadpool(backup.copy_of, self._profiles, identity)
        return await self._download(request, f"{identity}.tar", lambda file: archive.write(file, members, None))

    async def back_up(self, request: Request) -> Response:
        wearer = await run_in_threadpool(self._asked_for, request) if "wearer" in request.query_params else None
        name = f"myoedge-{wearer.code if wearer else 'board'}-{self._profiles.calendar.now().time:%F}.tar"
        return await self._download(request, name, lambda file: backup.write(self._profiles, file, wearer))

    async def table(self, request: Request) -> Response:
        name = request.url.path.removeprefix("/")
        text = await run_in_threadpool(lambda: TABLES[name](self._asked_for(request), self._profiles))
        # Without the byte-order mark, a spreadsheet misreads a name that is not ASCII.
        return Response(text.encode("utf-8-sig"), media_type="text/csv", headers=_attachment(name))

    async def report(self, request: Request) -> Response:
        identity, tuning = request.path_params["identity"], self._calibrator.setup.tuning
        return HTMLResponse(await run_in_threadpool(fitting.page, self._profiles, tuning, identity))

    def _follow_up(self, request: Request) -> str:
        self._calibrator.refresh()
        has_wearer = request.query_params.get("wearer") or self._calibrator.standing.wearer
        return followup.page(self._profiles, self._asked_for(request) if has_wearer else None)

    async def follow_up(self, request: Request) -> Response:
        return HTMLResponse(await run_in_threadpool(self._follow_up, request))
