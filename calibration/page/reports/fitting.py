"""One profile as a page to print."""

import contextlib
import dataclasses

from myoedge.calibration.page.reports.markup import bar_chart, document, electrode_map, paragraph, section
from myoedge.calibration.page.reports.movements import movements_of
from myoedge.calibration.page.reports.outcomes import trends
from myoedge.calibration.profiles import Profiles
from myoedge.calibration.records.profile import Profile, code_of
from myoedge.calibration.routine.kinds.grips import gestures_of
from myoedge.calibration.scores import ReachingScores, Scores
from myoedge.edge.common.errors import InputError
from myoedge.edge.control.tuning import Tuning
from myoedge.edge.model import TWO_SITE, Model, Target, Thumb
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
    if model.has_fingers:
        facts.append(["Thumb", THUMB_WORDS[model.thumb]])
    return html_table(["Date", profile.when], facts)


def _movements(recordings: list[Recording], scores: Scores, grips: dict[int, str]) -> list[str]:
    bad = [channel - 1 for channel in scores.bad_channels or ()]
    if not (seen := movements_of(recordings, scores.mains_hz, bad, grips)):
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


def _rigs_grips(tuning: Tuning, model: Model) -> dict[int, str]:
    """Return what the cues would call each gesture now, for old profiles that did not store the names."""
    with contextlib.suppress(InputError):
        if model.target == Target.GESTURE:
            return gestures_of(tuning, dataclasses.replace(model, info={}))
    return {}


def _left_out(profile: Profile, model: Model, grips: dict[int, str]) -> str:
    """List what the model does not decode, with the reason where its routine recorded one."""
    scores = profile.scores
    merged = [name for name in model.columns if "+" in name] or scores.merged or ()
    told = " ".join([*(scores.left_out or ()), *(scores.merged or ())])
    undecoded = [next((name for name in grips.values() if name.endswith(f"({key})")), key) for key in model.left_out]
    if model.target != Target.GESTURE and scores.left_out is not None and profile.kind == "calibration":
        undecoded = []  # The other fingers were not asked for.
    found = {
        "Asked for, but left out": ", ".join(scores.left_out or ()),
        "Merged, to move as one": ", ".join(merged),
        "Not decoded": ", ".join(name for name in undecoded if name not in told),
        "Electrodes with poor contact": ", ".join(map(str, scores.bad_channels or ())),
        "Kept despite a warning": " ".join(scores.kept_despite or ()),
    }
    lines = [paragraph(f"{title}: {text}") for title, text in found.items() if text]
    return section("What was left out", *lines or [paragraph("Nothing.")])


def _own_check(profile: Profile) -> dict[str, ReachingScores]:
    """Return the check's scores, without a "previous" score that an earlier release took from another wearer."""
    is_anothers = profile.previous is not None and code_of(profile.previous) != profile.code
    return {name: one for name, one in (profile.scores.check or {}).items() if name == "new" or not is_anothers}


def _trend(profiles: list[Profile], shown: str) -> str:
    rows: list[list[object]] = []
    successes = []
    for profile in profiles:
        scores = profile.scores
        check = (scores.check or {}).get("new")
        successes.append(round(100 * check.success_rate) if check else None)
        poor = None if scores.bad_channels is None else len(scores.bad_channels)
        date = profile.when + (" (this)" if profile.id == shown else "")
        rows.append(
            [date, profile.kind, successes[-1], check and check.unwanted, check and check.time_s, scores.noise_uv, poor]
        )
    table = html_table(["Date", "Kind", "Success, %", "Unwanted", "Time, s", "Noise, µV", "Poor contacts"], rows)
    chart = bar_chart("Targets reached in each profile's check", [p.date for p in profiles], successes, 100, "%")
    return section("Trend over this wearer's profiles", chart if len(profiles) > 1 else "", table)


def page(profiles: Profiles, tuning: Tuning, identity: str) -> str:
    profile = profiles.profile(identity)
    model = profiles.model(identity)
    scores = profile.scores
    parts = [_facts(profile, scores, model)]
    rigs_grips = _rigs_grips(tuning, model)
    if check := _own_check(profile):
        rows = [[name, 100 * s.success_rate, s.time_s, s.path_efficiency, s.unwanted] for name, s in check.items()]
        parts.append(
            section(
                "Reaching test",
                html_table(["Profile", "Success, %", "Time, s", "Path efficiency", "Unwanted movements"], rows),
            )
        )
    try:
        parts += _movements(profiles.recordings(identity), scores, rigs_grips | (scores.grips or {}))
    except InputError as error:
        parts.append(paragraph(f"No maps can be drawn: {error}"))
    parts.append(_left_out(profile, model, rigs_grips))
    if model.two_site:
        sites = zip(model.stages_of(TWO_SITE)[0].params["channels"], model.two_site.sites, strict=True)
        rows = [[channel + 1, 100 * site.threshold, site.gain] for channel, site in sites]
        parts.append(section("Settings", html_table(["Electrode", "Threshold, %", "Gain"], rows)))
    elif model.gestures:
        names, settings = (scores.grips or {}) | rigs_grips, model.gestures.items()
        rows = [
            [names.get(n, n), "on" if one.is_on else "off", one.confidence and 100 * one.confidence]
            for n, one in settings
        ]
        parts.append(section("Settings", html_table(["Grip", "Is", "Must be this sure, %"], rows)))
    elif model.outputs:
        rows = [[output.name, 100 * output.dead_band, output.gain] for output in model.outputs]
        parts.append(section("Settings", html_table(["Finger", "Dead band, %", "Gain"], rows)))
    parts.append(_trend(profiles.history(profile.code), identity))
    wearer = profiles.wearers.get(profile.code)
    return document(f"Calibration report: {wearer.name}", parts + trends(profiles, wearer))
