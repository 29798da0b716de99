"""The active fitting's settings: what the page shows of them, and the routes that change them."""

import contextlib
import dataclasses
from collections.abc import Callable
from dataclasses import dataclass

from starlette.requests import Request
from starlette.responses import Response

from myoedge.calibration import adjusting
from myoedge.calibration.calibrator import Calibrator
from myoedge.calibration.page.records import RecordRoutes
from myoedge.calibration.routine.kinds.grips import gestures_of, grips_of
from myoedge.edge.common import schema
from myoedge.edge.common.errors import InputError
from myoedge.edge.common.schema import Json
from myoedge.edge.control.anatomy import WRISTS
from myoedge.edge.control.gesturing import USUAL_GRIP
from myoedge.edge.control.laws.choosing import ChoosingLaw
from myoedge.edge.control.tuning import RANGES, Tuning
from myoedge.edge.model import TWO_SITE, Model, Target, Thumb
from myoedge.edge.model.controls import CONFIDENCES, SITE_GAINS, THRESHOLDS, GestureSetting, Switch
from myoedge.edge.model.lock import OFF

ALL_RANGES = RANGES | {"confidence": CONFIDENCES, "threshold": THRESHOLDS, "site_gain": SITE_GAINS}


@dataclass(frozen=True)
class _ThumbOrder:
    """What the thumb is to do."""

    thumb: Thumb


@dataclass(frozen=True)
class _LockOrder:
    """The signal with which the wearer is to lock the hand, or "off"."""

    signal: str


def _number(order: Json) -> int:
    if type(number := order.pop("number", None)) is not int:
        raise InputError("That order needs the whole `number` of its grip or site.")
    return number


def _lock(tuning: Tuning, model: Model) -> Json:
    signals = []
    with contextlib.suppress(InputError):  # The loop says why this rig refuses the model.
        signals = tuning.lock_signals(model)
    return {"signal": tuning.lock_of(model) or OFF, "signals": signals, "is_fixed": tuning.fixed_lock is not None}


def _grips(tuning: Tuning, model: Model) -> Json:
    if model.target != Target.GESTURE:
        return {}
    names, found = gestures_of(tuning, model), []
    for number, grip in ({} if model.two_site else grips_of(tuning, model)).items():
        setting = vars(model.gestures.get(number, GestureSetting()))
        confidence = setting["confidence"] or tuning.confidence
        found.append(setting | {"number": number, "title": names[number], "does": grip.does, "confidence": confidence})
    return {"grips": {str(number): name for number, name in names.items()}, "grip_settings": found}


def _two_site(tuning: Tuning, model: Model) -> Json:
    if (settings := model.two_site) is None or not isinstance(law := tuning.law(model), ChoosingLaw):
        return {}
    gesturing, params = tuning.gesturing, model.stages_of(TWO_SITE)[0].params
    names = ["Close", "Open"][:: 1 if params.get("gestures", (1,))[0] in law.closing else -1]
    sites = zip(names, params["channels"], settings.sites, strict=True)
    modes = gesturing.fixed_modes or settings.modes
    shown = {
        "sites": [{"name": name, "electrode": channel + 1} | vars(site) for name, channel, site in sites],
        "switch": gesturing.fixed_switch or settings.switch,
        "switches": list(Switch),
        "modes": modes or [USUAL_GRIP, *(name for name in gesturing.offered_modes if name in WRISTS)],
        "offered_modes": gesturing.offered_modes,
        "is_switch_fixed": bool(gesturing.fixed_switch),
        "are_modes_fixed": bool(gesturing.fixed_modes),
    }
    return {"two_site": shown}


def shown(tuning: Tuning, model: Model | None) -> Json:
    thumb = tuning.fixed_thumb
    found = {
        "gestures": {str(number): label for number, label in model.gesture_names.items()} if model else {},
        "thumb": model and {"does": thumb or model.thumb, "is_fixed": thumb is not None},
        "lock": model and _lock(tuning, model),
        "fingers": [dataclasses.asdict(output) for output in model.outputs] if model else [],
        "ranges": ALL_RANGES,
        "fixed": tuning.fixed,
        "actions": tuning.gesturing.offered_actions,
        "grips": {},
        "grip_settings": [],
        "two_site": None,
    }
    with contextlib.suppress(InputError):  # The loop says why this rig refuses the model.
        found |= _grips(tuning, model) | _two_site(tuning, model) if model else {}
    return found


class SettingRoutes:
    """The routes that change settings. Each change reloads the model, so the hand holds until the wearer has rested."""

    def __init__(self, calibrator: Calibrator, records: RecordRoutes) -> None:
        self._setup = calibrator.setup
        self._records = records

    async def _adjust(self, request: Request, change: Callable[[Json], adjusting.Change]) -> Response:
        return await self._records.change(request, lambda order: self._setup.profiles.adjust(change(order)))

    async def tune(self, request: Request) -> Response:
        return await self._adjust(
            request, lambda o: adjusting.slider(str(o["key"]), float(o["value"]), o.get("finger"))
        )

    async def thumb(self, request: Request) -> Response:
        return await self._adjust(request, lambda order: adjusting.thumb(schema.parse(_ThumbOrder, order).thumb))

    async def lock_signal(self, request: Request) -> Response:
        if self._setup.tuning.fixed_lock is not None:
            raise InputError("The rig sets the lock's signal; change `lock` in its [control] table.")
        return await self._adjust(request, lambda order: adjusting.lock(schema.parse(_LockOrder, order).signal))

    async def grip(self, request: Request) -> Response:
        tuning = self._setup.tuning
        return await self._adjust(request, lambda order: adjusting.gesture(_number(order), order, tuning))

    async def site(self, request: Request) -> Response:
        return await self._adjust(request, lambda order: adjusting.site(_number(order), order))

    async def switching(self, request: Request) -> Response:
        return await self._adjust(request, lambda order: adjusting.switching(order, self._setup.tuning))
