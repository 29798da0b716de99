"""Fits a model that is ready to wear from cued recordings."""

import copy
import dataclasses
from typing import TYPE_CHECKING

import numpy as np

from myoedge.calibration.fitting import cues
from myoedge.edge.common.errors import InputError, require
from myoedge.edge.control.intent.readers import FULL_EFFORT_MVC
from myoedge.edge.control.tuning import RANGES
from myoedge.edge.decoding.selfcheck import misreading
from myoedge.edge.model import FOREIGN, Model, StageSpec, Target, Thumb
from myoedge.edge.model.controls import Site, TwoSite
from myoedge.training import decoders, evaluation
from myoedge.training.data import infer
from myoedge.training.data.dataset import Dataset, windows
from myoedge.training.decoders.common import linear_stage, regression

if TYPE_CHECKING:
    from myoedge.training.decoders.auto.front import Front

ORIGIN_KEYS = ("from", "compared", "int8")  # A fit keeps these keys of an imported model's `info`.
REFITTED = ("cnn", "motor-units", "parallel-cnn", "neural-drive", *FOREIGN)

# Levels are shares of MVC, or of a joint's range.
STILL = 0.02  # A label under this level asks for no movement.
# A still finger's noise is taken at this percentile, since higher values are the edges of movements.
STILL_PERCENTILE = 98
DEAD_BAND_MARGIN = 1.5  # The dead band gets this margin, because daily use is less tidy than a calibration.
DEAD_BANDS = (0.05, 0.2)  # A smaller dead band lets the finger twitch, and a larger one is hard work to overcome.
TOP_PERCENTILE = 75  # This percentile of the estimates in a ramp's upper half is the ramp's plateau.
MIN_SPAN = 0.01  # The plateau counts as at least this far above the dead band, so that the gain stays finite.
FULL_SPEED_SHARE = 0.8  # Full speed takes this share of the plateau's effort, so that it needs no strain.


def _refit(old: Model, data: Dataset) -> Model:
    model = copy.deepcopy(old)
    last = old.stages[-1]
    if (last.kind, last.name) != ("linear", "output"):
        raise InputError(f"{old.origin} is a {old.decoder} model, which cannot be touched up; calibrate in full.")
    rows = windows(data, old.signal, old.stages[:-1], last.inputs)
    x = rows.values[last.inputs[0]]
    y = rows.smoothed if old.target == Target.FORCE else rows.labels
    if "ridge" in last.params:
        from myoedge.training.decoders.ridge import ridge

        stage = ridge(last.inputs[0], x, rows.labels, old.signal.step_s)
    elif "fingers" in last.params:
        stage = regression(last.inputs[0], x, y, np.array(last.params["fingers"]), intercept=last.params["intercept"])
    else:
        solution = np.linalg.lstsq(np.column_stack([x, np.ones(len(x))]), y)[0]
        stage = linear_stage("output", last.inputs[0], solution[:-1], solution[-1])
    model.stages[-1] = stage
    return model


def _with_thresholds(model: Model, data: Dataset) -> Model:
    """Set each finger's dead band above what it shows while still, and its gain to suit its effort."""
    traces = evaluation.traces(model, data)
    truth, estimate = (np.vstack([getattr(one, key) for one in traces]) for key in ("truth", "estimate"))
    # Updates that the intent stage rejects move nothing, whatever the dead band.
    is_ignored = np.concatenate([one.is_unsure for one in traces])
    outputs = []
    for n, output in enumerate(model.outputs):
        span = output.span(model.target)
        wanted, found = (np.nan_to_num(np.abs(values[:, n] - output.rest)) / span for values in (truth, estimate))
        still = found[(wanted < STILL) & ~is_ignored]
        needed = DEAD_BAND_MARGIN * np.percentile(still, STILL_PERCENTILE) if len(still) else output.dead_band
        dead_band = float(np.clip(needed, *DEAD_BANDS))
        upper_half = found[wanted > 0.5 * wanted.max()]
        firm = FULL_SPEED_SHARE * float(np.percentile(upper_half, TOP_PERCENTILE))
        gain = (FULL_EFFORT_MVC - dead_band) / max(firm - dead_band, MIN_SPAN) if model.target == Target.FORCE else 1.0
        gain = float(np.clip(gain, *RANGES["gain"]))
        outputs.append(dataclasses.replace(output, dead_band=round(dead_band, 3), gain=round(gain, 2)))
    return dataclasses.replace(model, outputs=tuple(outputs))


def _hosted(old: Model, data: Dataset, options: decoders.Options, *, is_touch_up: bool) -> decoders.Fitted:
    """Fit the stages around an imported model, leaving that model's own weights unchanged."""
    from myoedge.calibration.fitting import adapting, touchup
    from myoedge.training.decoders import auto
    from myoedge.training.decoders.auto.guest import Guest

    if problem := misreading(old):
        raise InputError(problem)
    if unknown := set(infer.classes_of(data)) - set(old.classes):
        label = data.conventions.label(min(unknown))
        raise InputError(f"{old.origin} has no gesture {label!r}, and cannot learn one; leave it out with --ignore.")
    guest = Guest.of(old, data, keeps_fit=is_touch_up)

    def head(front: "Front") -> list[StageSpec]:
        return adapting.adapted(guest, data, front.floor).head(front)

    is_repeat = is_touch_up and old.carries_examples
    fitted = touchup.touch_up(old, data, options, head) if is_repeat else auto.fit_on(guest.signal, data, options, head)
    fitted.info |= {key: old.info[key] for key in ORIGIN_KEYS if key in old.info}
    return fitted


def _two_sites_anew(old: Model, settings: TwoSite, data: Dataset, options: decoders.Options) -> Model:
    """Train a two-site model again. The thresholds follow the new signal, and the clinician's other settings stay."""
    model = decoders.train(data, old.decoder, options)
    assert model.two_site is not None
    pairs = zip(model.two_site.sites, settings.sites, strict=True)
    first, second = (Site(new.threshold, kept.gain) for new, kept in pairs)
    return dataclasses.replace(model, speed=old.speed, two_site=dataclasses.replace(settings, sites=(first, second)))


def _changed(old: Model, data: Dataset, options: decoders.Options, *, is_touch_up: bool) -> Model:
    from myoedge.calibration.fitting.touchup import touch_up

    if old.two_site:
        return _two_sites_anew(old, old.two_site, data, options)
    if old.decoder in FOREIGN:
        fitted = _hosted(old, data, options, is_touch_up=is_touch_up)
    elif old.decoder == "auto":
        fitted = touch_up(old, data, options)
    else:
        return _refit(old, data)
    model = dataclasses.replace(old, signal=fitted.signal, stages=fitted.stages, info=fitted.info)
    model.classes = tuple(fitted.stages[-1].params.get("classes", ()))
    model.conventions = dataclasses.replace(
        old.conventions, gestures=data.conventions.gestures | old.conventions.gestures
    )
    model.lock = old.lock if is_touch_up else ""
    # A touch-up, which a wearer may do alone, must not make an older model proportional.
    if is_touch_up and not old.is_proportional:
        model.stages = [stage for stage in model.stages if stage.kind != "effort"]
    return model


def fit(
    data: Dataset,
    old: Model | None = None,
    options: decoders.Options | None = None,
    *,
    is_touch_up: bool = True,
    decoder: str = "auto",
) -> Model:
    """Fit a new model with `decoder`. Given an `old` model, touch that up, or refit it on a whole routine."""
    require("sklearn", "calibrate")
    asked, lag_s = cues.with_true_timing(data)
    if old is not None and old.target == Target.ANGLE:
        asked = cues.in_units_of(old, asked)
    data = cues.as_forces(asked) if lag_s and asked.target == Target.FORCE else asked
    options = options or decoders.Options()
    if old is None:
        model = decoders.train(data, decoder, options)
        model.thumb = Thumb.OPPOSE if model.has_fingers else Thumb.STILL
    else:
        model = _changed(old, data, options, is_touch_up=is_touch_up)
    model.info = {k: v for k, v in model.info.items() if k != "profile"} | {"reaction_lag_s": round(lag_s, 2)}
    if old is not None and old.left_out:
        model.info["left_out"] = old.left_out
    # A touch-up keeps the gains and dead bands, which the clinician may have set.
    keeps_settings = is_touch_up and old is not None and old.carries_examples
    if model.has_fingers and not keeps_settings:
        model = _with_thresholds(model, asked)
    return decoders.stamped(model, data)
