"""One profile as a page to print."""

import contextlib

from myoedge.calibration.page.reports.markup import bar_chart, document, electrode_map, paragraph, section
from myoedge.calibration.page.reports.movements import movements_of
from myoedge.calibration.profiles import Profile, Profiles
from myoedge.calibration.scores import Scores
from myoedge.edge.common.errors import InputError
from myoedge.edge.model import Model, Target, Thumb
from myoedge.edge.recording import Recording
from myoedge.training.evaluation.tables import html_table

THUMB_WORDS = {Thumb.STILL: "moves only if decoded", Thumb.OPPOSE: "faces the fingers", Thumb.SIDE: "stays at the side"}


def _facts(profile: Profile, scores: Scores, model: Model) -> str:
    facts: list[list[object]] = [
        ["Kind", f"{profile.kind}, {model.decoder} decoder of {model.target}"],
        ["Profile", profile.id],
        ["Wearer's time, s", scores.wearer_s],
        ["Reaction lag, s", model.info.get("reaction_lag_s")],
        ["Noise at rest, µV", scores.noise_uv],
        ["Mains, Hz", scores.mains_hz],
        ["Speed, share of the limit", model.speed],
        ["Signal for the lock", model.lock or "none"],
    ]
    if model.target != Target.GESTURE:
        facts.append(["Thumb", THUMB_WORDS[model.thumb]])
    return html_table(["Date", profile.date], facts)


def _movements(recordings: list[Recording], scores: Scores) -> list[str]:
    bad = [channel - 1 for channel in scores.bad_channels or ()]
    if not (seen := movements_of(recordings, scores.mains_hz, bad)):
        return []
    first = recordings[0]
    maps = "".join(electrode_map(one.name, one.amplitudes, first.grids, bad) for one in seen)
    legend = paragraph("Darker is more active, within each map. Orange marks poor contact.")
    found = [section("Where each movement shows", legend, f'<div class="maps">{maps}</div>')]
    if len(seen) > 1:
        nearest = [(one, max((other for other in seen if other is not one), key=one.overlap)) for one in seen]
        rows = [[a.name, b.name, round(100 * a.overlap(b)), a.verdict(b, first.envelope)] for a, b in nearest]
        table = html_table(["Movement", "Most like", "Overlap, %", "They are"], rows)
        found.append(section("How well the movements separate", table))
    return found


def _left_out(scores: Scores, model: Model) -> str:
    """Older profiles did not note what had been asked for, only what is not decoded."""
    names = model.left_out if scores.left_out is None else scores.left_out
    found = {
        "Not decoded" if scores.left_out is None else "Asked for, but left out": ", ".join(names),
        "Merged, to move as one": ", ".join(name for name in model.columns if "+" in name),
        "Electrodes with poor contact": ", ".join(map(str, scores.bad_channels or ())),
        "Kept despite a warning": " ".join(scores.kept_despite or ()),
    }
    lines = [paragraph(f"{title}: {text}") for title, text in found.items() if text]
    return section("What was left out", *lines or [paragraph("Nothing.")])


def _scores_of(profile: Profile) -> Scores:
    with contextlib.suppress(ValueError):
        return profile.scores
    return Scores()


def _trend(profiles: list[Profile], shown: str) -> str:
    rows: list[list[object]] = []
    successes = []
    for profile in profiles:
        scores = _scores_of(profile)
        check = (scores.check or {}).get("new")
        successes.append(round(100 * check.success_rate) if check else None)
        poor = None if scores.bad_channels is None else len(scores.bad_channels)
        date = profile.date + (" (this)" if profile.id == shown else "")
        rows.append(
            [date, profile.kind, successes[-1], check and check.unwanted, check and check.time_s, scores.noise_uv, poor]
        )
    table = html_table(["Date", "Kind", "Success, %", "Unwanted", "Time, s", "Noise, µV", "Poor contacts"], rows)
    chart = bar_chart("Targets reached in each profile's check", [p.date for p in profiles], successes, 100, "%")
    return section("Trend over this wearer's profiles", chart if len(profiles) > 1 else "", table)


def page(profiles: Profiles, identity: str) -> str:
    profile = profiles.profile(identity)
    model = profiles.model(identity)
    scores = _scores_of(profile)
    parts = [_facts(profile, scores, model)]
    if scores.check:
        rows = [
            [name, 100 * s.success_rate, s.time_s, s.path_efficiency, s.unwanted] for name, s in scores.check.items()
        ]
        parts.append(
            section(
                "Reaching test",
                html_table(["Profile", "Success, %", "Time, s", "Path efficiency", "Unwanted movements"], rows),
            )
        )
    try:
        parts += _movements(profiles.recordings(identity), scores)
    except InputError as error:
        parts.append(paragraph(f"No maps can be drawn: {error}"))
    parts.append(_left_out(scores, model))
    if model.outputs:
        rows = [[output.name, 100 * output.dead_band, output.gain] for output in model.outputs]
        parts.append(section("Settings", html_table(["Finger", "Dead band, %", "Gain"], rows)))
    parts.append(_trend(profiles.of_the_same_wearer(identity), identity))
    return document(f"Calibration report: {profile.wearer}", parts)
