"""An evaluation as one HTML page that needs nothing else."""

import base64
from collections import defaultdict
from html import escape
from pathlib import Path

import numpy as np

from myoedge.edge.common.arrays import Array
from myoedge.edge.common.schema import Json
from myoedge.edge.decoding.pipeline import Pipeline
from myoedge.edge.model import Model, StageSpec, Target
from myoedge.training.data.dataset import Dataset, trace
from myoedge.training.evaluation import Trace, holds, letthrough, metrics, plots
from myoedge.training.evaluation.tables import html_table

MAX_TRACES = 8  # keeps the page to a few megabytes
MAX_SHOWN_S = 90.0  # a longer trace is too dense to read
MAX_MAPS = 24
MOVING_SHARE = 0.2  # of the way from rest to the end of its range: a finger's map is drawn from beyond that
SCORES = {
    "rmse": "RMSE",
    "r2": "R²",
    "correlation": "Correlation",
    "rmse_intended": "RMSE where intended",
    "rmse_unintended": "RMSE where not intended",
    "rmse_smoothed": "RMSE against the 500 ms mean",
    "delay_ms": "Delay, ms",
    **{f"false_{kind}_{n}": f"False {kind} rate at {n} %" for kind in ("active", "rest") for n in metrics.THRESHOLDS},
    "accuracy": "Accuracy",
    "balanced_accuracy": "Balanced accuracy",
    "f1": "F1, mean over gestures",
}
STYLE = """body{font:15px/1.5 system-ui,sans-serif;color:#1c2530;max-width:62rem;margin:2rem auto;padding:0 1rem}
table{border-collapse:collapse}td,th{padding:.2rem .9rem;border-bottom:1px solid #dde3e8;text-align:right}
th:first-child{text-align:left;padding-left:0}tbody th{font-weight:400}img{max-width:100%}h3{margin-bottom:0}"""


def _image(data: bytes, text: str) -> str:
    return f'<img alt="{escape(text)}" src="data:image/png;base64,{base64.b64encode(data).decode()}">'


def _table(scores: Json) -> str:
    columns = [*scores["fingers"].items(), ("mean", scores)] if "fingers" in scores else [("", scores)]
    rows = []
    for key, title in SCORES.items():
        if key in scores:
            digits = 0 if key == "delay_ms" else 3
            rows.append([title, *(None if one[key] is None else f"{one[key]:.{digits}f}" for _, one in columns)])
    return html_table(["", *(name for name, _ in columns)], rows)


def _movements(model: Model, truth: Array) -> dict[str, Array]:
    """Which updates show each movement."""
    if model.target == Target.GESTURE:
        return {f"gesture {model.conventions.label(n)}" if n else "rest": truth == n for n in model.classes[:MAX_MAPS]}
    away = np.column_stack([(truth[:, n] - o.rest) / (o.high - o.rest + 1e-12) for n, o in enumerate(model.outputs)])
    leader = np.abs(away).argmax(axis=1)
    return {
        f"{output.name}, {word}": (leader == n) & (sign * away[:, n] > MOVING_SHARE)
        for sign, word in ((1, "flexion"), (-1, "extension"))
        for n, output in enumerate(model.outputs)
    }


def _activation(model: Model, traces: list[Trace]) -> dict[str, list[Array]]:
    pipeline = Pipeline(model.signal, [StageSpec("rms", "rms", ("energy", "count"), {"steps": 1})])
    rows = defaultdict(list)
    for one in traces:
        newest, values = trace(pipeline, one.recording, ["rms"])
        rms = values["rms"][np.searchsorted(newest, one.newest)]
        for name, shown in _movements(model, one.truth).items():
            rows[name].append(rms[shown & np.isfinite(rms).all(axis=1)])
    grids = model.signal.grids
    grids = grids if grids and max(map(max, grids)) > 1 else ((1, model.signal.channels),)
    ends = np.cumsum([r * c for r, c in grids])[:-1]
    means = {name: np.vstack(parts).mean(axis=0) for name, parts in rows.items() if sum(map(len, parts))}
    return {name: [x.reshape(g) for x, g in zip(np.split(m, ends), grids, strict=True)] for name, m in means.items()}


def page(model: Model, data: Dataset, traces: list[Trace], scores: Json) -> str:
    title = escape(f"{Path(model.origin).name}: {model.decoder} decoder of {model.target}")
    unit = {Target.FORCE: "MVC", Target.ANGLE: "", Target.GESTURE: ""}[model.target]
    units = {
        Target.FORCE: "Errors are in shares of MVC.",
        Target.ANGLE: "Errors are in the sensors' own units.",
        Target.GESTURE: "",
    }
    parts = [
        f"<h1>{title}</h1><p>{scores['updates']} updates from {len(data.recordings)} recording(s), each "
        f"scored against the value at its newest sample. {units[model.target]}</p>",
        f"<p>{escape(holds.in_words(scores))}</p>",
        f"<p>{escape(letthrough.in_words(scores['let_through']))}</p>",
        _table(scores),
    ]
    if model.target == Target.GESTURE:
        matrix = plots.confusion(scores["classes"], np.array(scores["confusion"]))
        parts += ["<h2>Confusion</h2>", _image(matrix, "Confusion matrix")]
    if levels := _activation(model, traces):
        parts += ["<h2>Activation</h2><p>Mean RMS of each electrode; the first grid is on top.</p>"]
        parts += [_image(plots.maps(levels), "Activation maps")]
    shown = sorted((one for one in traces if len(one.newest)), key=lambda one: one.recording.name)[:MAX_TRACES]
    parts.append(f"<h2>Traces</h2><p>{len(shown)} of {len(traces)} recordings, up to {MAX_SHOWN_S:g} s of each.</p>")
    for one in shown:
        name = Path(one.recording.name).name
        count = int(MAX_SHOWN_S / model.signal.step_s)
        truth, estimate = (x.reshape(len(x), -1)[:count] for x in (one.truth, one.estimate))
        time_s = one.newest[:count] / one.recording.rate_hz
        image = plots.traces(time_s, truth, estimate, list(model.columns[: truth.shape[1]]), unit)
        parts += [f"<h3>{escape(name)}</h3>", _image(image, f"True and decoded values in {name}")]
    head = f'<meta charset="utf-8"><meta name="viewport" content="width=device-width"><title>{title}</title>'
    return (
        f'<!doctype html><html lang="en"><head>{head}<style>{STYLE}</style></head><body>{"".join(parts)}</body></html>'
    )
