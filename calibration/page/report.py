"""One profile as a page to print."""

from html import escape

from myoedge.calibration.profiles import Profile
from myoedge.edge.model import Model
from myoedge.training.evaluation.tables import html_table


def page(profile: Profile, model: Model) -> str:
    scores = profile.scores
    facts: list[list[object]] = [
        ["Kind", f"{profile.kind}, {model.decoder} decoder of {model.target}"],
        ["Profile", profile.id],
        ["Wearer's time, s", scores.wearer_s],
        ["Reaction lag, s", model.info.get("reaction_lag_s")],
        ["Noise at rest, µV", scores.noise_uv],
        ["Mains, Hz", scores.mains_hz],
        ["Electrodes with poor contact", ", ".join(map(str, scores.bad_channels or ())) or None],
        ["Speed, share of the limit", model.speed],
    ]
    parts = [f"<h1>Calibration report: {escape(profile.wearer)}</h1>", html_table(["Date", profile.date], facts)]
    if scores.check:
        rows = [[name, 100 * s.success_rate, s.time_s, s.path_efficiency] for name, s in scores.check.items()]
        parts += ["<h2>Reaching test</h2>", html_table(["Profile", "Success, %", "Time, s", "Path efficiency"], rows)]
    if model.outputs:
        rows = [[output.name, 100 * output.dead_band, output.gain] for output in model.outputs]
        parts += ["<h2>Settings</h2>", html_table(["Finger", "Dead band, %", "Gain"], rows)]
    head = '<meta charset="utf-8"><title>Calibration report</title><link rel="stylesheet" href="/style.css">'
    return f'<!doctype html><html lang="en"><head>{head}</head><body class="report">{"".join(parts)}</body></html>'
