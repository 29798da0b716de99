"""How the active wearer has got on, day by day."""

import datetime
import math
from collections import Counter

from myoedge.calibration.calibrator import Calibrator
from myoedge.calibration.page.reports.markup import bar_chart, document, paragraph, section
from myoedge.calibration.practice import Round
from myoedge.edge.common.errors import InputError
from myoedge.edge.common.ledger import KEPT_DAYS
from myoedge.edge.safety.faults import Fault
from myoedge.edge.wearer.usage import STOPPED, Day
from myoedge.training.evaluation.tables import html_table

MEANINGS = {STOPPED: "Someone stopped or opened the hand."} | {fault.value: fault.words for fault in Fault}


def _hours(seconds: float) -> str:
    return f"{seconds / 3600:.1f}"


def _days(days: list[Day], today: datetime.date) -> list[str]:
    if not days:
        return [paragraph("Nothing has been counted yet. The totals are brought up to date once a minute.")]
    dates = [(today - datetime.timedelta(back)).isoformat() for back in reversed(range(KEPT_DAYS))]
    dates = [date for date in dates if date >= days[0].date] or dates
    hours = {day.date: day.worn_s / 3600 for day in days}
    top = 2 * max(1, math.ceil(max(hours.values()) / 2))
    chart = bar_chart("Hours worn each day", dates, [hours.get(date) for date in dates], top, "h")
    rows = [
        [day.date, _hours(day.worn_s), _hours(day.following_s), day.grasps, _causes(day.holds)]
        for day in reversed(days)
    ]
    found = [chart, section("Each day", html_table(["Day", "Worn, h", "Following, h", "Grasps", "Holds"], rows))]
    if totals := sum((Counter(day.holds) for day in days), Counter()):
        causes = [[cause, count, MEANINGS.get(cause)] for cause, count in totals.most_common()]
        found.insert(1, section("Why the hand was held", html_table(["Cause", "Times", "Meaning"], causes)))
    return found


def _causes(holds: dict[str, int]) -> str | None:
    return ", ".join(f"{cause} {count}" for cause, count in Counter(holds).most_common()) or None


def _practice(rounds: list[Round]) -> list[str]:
    if not rounds:
        return []
    chart = bar_chart(
        "Time on target in each round", [one.date for one in rounds], [one.score for one in rounds], 100, "%"
    )
    return [section("Practice", chart)]


def page(calibrator: Calibrator) -> str:
    with calibrator.lock:
        code = calibrator.model.wearer_code if calibrator.model else ""
        name = next((profile.wearer for profile in calibrator.history if profile.id == calibrator.active), "")
    parts = []
    try:
        parts += _days([day for day in calibrator.setup.usage.read() if day.wearer == code], datetime.date.today())
        parts += _practice([one for one in calibrator.setup.rounds.read() if one.wearer == code])
    except InputError as error:
        parts.append(paragraph(str(error)))
    return document(f"Follow-up: {name}" if name else "Follow-up", parts)
