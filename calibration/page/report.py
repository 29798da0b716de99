"""One profile as a page to print."""

from html import escape
from typing import Any

from myoedge.calibration.profiles import Entry
from myoedge.edge.model import Model


def _table(rows: list[list[Any]]) -> str:
    def text(value: Any) -> str:
        return escape("–" if value is None else f"{value:.3g}" if isinstance(value, float) else str(value))

    head, *body = rows
    lines = [
        "".join(f"<th>{text(v)}</th>" for v in head),
        *("".join(f"<td>{text(v)}</td>" for v in row) for row in body),
    ]
    return "<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>"


def page(entry: Entry, model: Model) -> str:
    scores = entry.get("scores", {})
    facts = [
        ["Date", entry["date"]],
        ["Kind", f"{entry['kind']}, {model.decoder} decoder of {model.target}"],
        ["Profile", entry["id"]],
        ["Wearer's time, s", scores.get("wearer_s")],
        ["Reaction lag, s", model.info.get("reaction_lag_s")],
        ["Noise at rest, µV", scores.get("noise_uv")],
        ["Mains, Hz", scores.get("mains_hz")],
        ["Electrodes with poor contact", ", ".join(map(str, scores.get("bad_channels", ()))) or None],
        ["Speed, share of the limit", model.speed],
    ]
    parts = [f"<h1>Calibration report: {escape(entry['wearer'])}</h1>", _table(facts)]
    if checks := scores.get("check"):
        rows = [[name, 100 * s["success_rate"], s["time_s"], s["path_efficiency"]] for name, s in checks.items()]
        parts += ["<h2>Reaching test</h2>", _table([["Profile", "Success, %", "Time, s", "Path efficiency"], *rows])]
    if model.outputs:
        rows = [[output.name, 100 * output.dead_band, output.gain] for output in model.outputs]
        parts += ["<h2>Settings</h2>", _table([["Finger", "Dead band, %", "Gain"], *rows])]
    head = '<meta charset="utf-8"><title>Calibration report</title><link rel="stylesheet" href="/style.css">'
    return f'<!doctype html><html lang="en"><head>{head}</head><body class="report">{"".join(parts)}</body></html>'
