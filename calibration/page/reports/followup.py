"""The follow-up report, which shows how one wearer has got on day by day."""

import datetime
import math
from collections import Counter
from collections.abc import Callable

from myoedge.calibration.page.reports.markup import MAX_BARS, bar_chart, document, paragraph, section
from myoedge.calibration.page.reports.outcomes import trends
from myoedge.calibration.profiles import Profiles
from myoedge.calibration.records.totals import rows_of
from myoedge.calibration.records.wearers import Wearer
from myoedge.edge.common.errors import InputError
from myoedge.edge.common.ledger import Row
from myoedge.edge.safety.faults import Fault
from myoedge.edge.safety.states import STOPPED_WORDS, Source
from myoedge.edge.wearer.usage import STOPPED, Day
from myoedge.training.evaluation.tables import html_table

MEANINGS = {
    STOPPED: "Someone stopped or opened the hand.",
    Source.LOST_ROUTINE: f"{STOPPED_WORDS[Source.LOST_ROUTINE]}.",
}
MEANINGS |= {fault.value: fault.words for fault in Fault}
MAX_GAP_DAYS = 14  # A longer break is drawn no wider than this many days.
GUESSED = (
    "A date marked “or later” is the board's guess, since it had no network and no paired screen then. "
    "Each such row is one time that the board was switched on."
)


def _hours(seconds: float) -> str:
    return f"{seconds / 3600:.1f}"


def _when(row: Row) -> str:
    return f"{row.date} or later" if row.boot else row.date


def _chart(days: list[Day]) -> str:
    """Chart the hours worn. Days without use are gaps, if the dates on both sides are known."""
    bars: list[Day | None] = []
    for before, day in zip([None, *days], days, strict=False):
        if before and not (before.boot or day.boot):
            apart = datetime.date.fromisoformat(day.date) - datetime.date.fromisoformat(before.date)
            bars += [None] * min(apart.days - 1, MAX_GAP_DAYS)
        bars.append(day)
    bars = bars[-MAX_BARS:]
    while bars[0] is None:
        del bars[0]
    hours = [day.worn_s / 3600 if day else None for day in bars]
    top = 2 * max(1, math.ceil(max(filter(None, hours), default=0) / 2))
    return bar_chart("Hours worn each day", [_when(day) if day else "" for day in bars], hours, top, "h")


def _causes(holds: dict[str, int]) -> str | None:
    return ", ".join(f"{cause} {count}" for cause, count in Counter(holds).most_common()) or None


def _days(profiles: Profiles, wearer: Wearer) -> list[str]:
    if not (days := rows_of(wearer, profiles.totals.usage)):
        return [paragraph("Nothing has been counted yet. The totals are brought up to date once a minute.")]
    found = [_chart(days)]
    if any(day.boot for day in days):
        found.append(paragraph(GUESSED))
    if totals := sum((Counter(day.holds) for day in days), Counter()):
        causes = [[cause, count, MEANINGS.get(cause)] for cause, count in totals.most_common()]
        found.append(section("Why the hand was held", html_table(["Cause", "Times", "Meaning"], causes)))
    rows = [[_when(day), _hours(day.worn_s), _hours(day.following_s), day.grasps, _causes(day.holds)] for day in days]
    return [*found, section("Each day", html_table(["Day", "Worn, h", "Following, h", "Grasps", "Holds"], rows[::-1]))]


def _touch_ups(profiles: Profiles, wearer: Wearer) -> list[str]:
    """List the touch-ups. A rejected one has only a ledger row, and one of an earlier release only a profile."""
    own = rows_of(wearer, profiles.totals.touch_ups)
    made = [profile for profile in profiles.history(wearer.code) if profile.kind.endswith("touch-up")]
    rows = [[p.when, "A clinician" if p.kind == "touch-up" else "The wearer", "Accepted."] for p in made]
    accepted = {profile.scores.touch_up for profile in made}
    rows += [
        [_when(one), "The wearer", one.outcome or "The touch-up has not ended, or was cut off."]
        for one in own
        if one.id not in accepted
    ]
    return [section("Touch-ups", html_table(["Date", "By", "Outcome"], sorted(rows, reverse=True)))] if rows else []


def _practice(profiles: Profiles, wearer: Wearer) -> list[str]:
    if not (rounds := rows_of(wearer, profiles.totals.rounds)[-MAX_BARS:]):
        return []
    scores = [one.score for one in rounds]
    return [section("Practice", bar_chart("Time on target in each round", list(map(_when, rounds)), scores, 100, "%"))]


PARTS: tuple[Callable[[Profiles, Wearer], list[str]], ...] = (_days, _touch_ups, _practice, trends)


def page(profiles: Profiles, wearer: Wearer | None) -> str:
    if wearer is None:
        return document("Follow-up", [paragraph("Nothing has been counted, since no wearer is chosen.")])
    parts = []
    for part in PARTS:
        try:
            parts += part(profiles, wearer)
        except InputError as error:
            parts.append(paragraph(str(error)))
    return document(f"Follow-up: {wearer.name}", parts)
