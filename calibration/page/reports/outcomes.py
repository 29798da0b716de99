"""The trend of each outcome test, for Follow-up and for a calibration's report."""

import math

from myoedge.calibration.outcomes.tables import MEASURES, TITLES, Measure, settings_in_words
from myoedge.calibration.page.reports.markup import MAX_BARS, bar_chart, paragraph, section
from myoedge.calibration.profiles import Profiles
from myoedge.calibration.records.outcomes import Outcome, Test
from myoedge.calibration.records.wearers import Wearer
from myoedge.training.evaluation.tables import html_table

CHARTED = {Test.TAC: ("completed", "time_s"), Test.MOTION: ("completed", "completion_s"), Test.BLOCKS: ("blocks",)}


def _chart(measure: Measure, runs: list[Outcome]) -> str:
    values = [None if (value := run.figures.get(measure.key)) is None else measure.scale * value for run in runs]
    top = 100 if measure.scale == 100 else 2 * max(1, math.ceil(max(filter(None, values), default=0) / 2))
    return bar_chart(measure.title, [run.when for run in runs], values, top, "")


def _trend(test: Test, runs: list[Outcome]) -> str:
    """Show one test's runs. A run that was cut short is not charted, since its first trials are the easy ones."""
    whole, measures = [run for run in runs if not run.ending][-MAX_BARS:], MEASURES[test]
    charts = [_chart(measure, whole) for measure in measures if measure.key in CHARTED[test] and len(whole) > 1]
    rows = []
    for run in reversed(runs):
        cut_short = f", cut short after {len(run.trials)} trial(s)" if run.ending else ""
        rows.append([run.when, f"{run.decoder or 'none'}{cut_short}", *(measure.of(run) for measure in measures)])
    table = html_table(["Date", "Decoder", *(measure.title for measure in measures)], rows)
    settings = dict.fromkeys(map(settings_in_words, reversed(runs)))
    words = f"Settings: {next(iter(settings))}." + (
        " Earlier runs had other settings, which the CSV gives." * (len(settings) > 1)
    )
    return section(TITLES[test], *charts, table, paragraph(words))


def trends(profiles: Profiles, wearer: Wearer) -> list[str]:
    found, problems = profiles.outcomes.all(wearer.code)
    by_test = {test: [run for run in found if run.test == test] for test in Test}
    return [_trend(test, runs) for test, runs in by_test.items() if runs] + list(map(paragraph, problems))
