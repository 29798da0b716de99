"""A wearer's outcome tests as CSV, and what their figures are called."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from myoedge.calibration.records.outcomes import Outcome, Test
from myoedge.edge.common.text import csv_text


class Measure(NamedTuple):
    """One figure of a test."""

    key: str
    title: str
    scale: float = 1.0
    digits: int = 2

    def of(self, outcome: Outcome) -> str | None:
        return None if (value := outcome.figures.get(self.key)) is None else f"{self.scale * value:.{self.digits}f}"


COMPLETED = Measure("completed", "Completed, %", 100, 0)
TITLES = {Test.TAC: "Target Achievement Control", Test.MOTION: "Motion Test", Test.BLOCKS: "Box and Blocks"}
MEASURES = {
    Test.TAC: (
        COMPLETED,
        Measure("time_s", "Time, s"),
        Measure("path_efficiency", "Path efficiency, %", 100, 0),
        Measure("overshoots", "Overshoots", digits=1),
    ),
    Test.MOTION: (
        COMPLETED,
        Measure("selection_s", "Selection, s"),
        Measure("completion_s", "Completion, s"),
        Measure("accuracy", "Accuracy, %", 100, 0),
    ),
    Test.BLOCKS: (Measure("blocks", "Blocks", digits=0),),
}
SETTINGS = {
    "tolerance": "within {} of each joint's range",
    "distance": "targets {} of the range away",
    "dwell_s": "a dwell of {} s, which the time leaves out",
    "limit_s_per_joint": "{} s allowed for each joint",
    "joints": "joints: {}",
    "speed_per_s": "fingers at up to {} ranges a second",
    "wrist_speed_per_s": "any wrist at up to {}",
    "needed": "{} right decisions needed",
    "update_s": "one decision every {} s",
    "limit_s": "{} s allowed",
}
FIGURES = ("trials", *dict.fromkeys(measure.key for measures in MEASURES.values() for measure in measures))


def settings_in_words(outcome: Outcome) -> str:
    shown = {key: value if isinstance(value, str) else f"{value:.3g}" for key, value in outcome.settings.items()}
    return "; ".join(SETTINGS.get(key, "{1} {0}").format(value, key) for key, value in shown.items())


def _csv(rows: Iterable[Sequence[str | float | None]]) -> str:
    def cell(value: str | float | None) -> str:
        return csv_text(value) if isinstance(value, str) else "" if value is None else f"{value:g}"

    return "".join(",".join(map(cell, row)) + "\r\n" for row in rows)


def results_csv(name: str, outcomes: list[Outcome]) -> str:
    """Return a CSV with a row for each run."""
    head = ("wearer", "run", "date", "date_is_known", "test", "profile", "decoder", "cut_short", *FIGURES, "settings")
    rows = [
        (
            *(name, run, one.date, "no" if one.is_date_guessed else "yes", one.test, one.profile, one.decoder),
            *(one.ending, *map(one.figures.get, FIGURES), settings_in_words(one)),
        )
        for run, one in enumerate(outcomes, 1)
    ]
    return _csv([head, *rows])


def trajectories_csv(outcomes: list[Outcome]) -> str:
    """Return a CSV with a row for each value of each trajectory, since runs differ in their columns."""
    rows: list[Sequence[str | float | None]] = [
        ("run", "test", "trial", "asked", "time_s", "column", "value", "target")
    ]
    for run, one in enumerate(outcomes, 1):
        for number, trial in enumerate(one.trials, 1):
            targets = (None,) * (len(one.columns) - len(trial.target)) + trial.target
            for row in trial.trajectory:
                cells = zip(one.columns, row[1:], targets, strict=False)
                rows += [(run, one.test, number, trial.title, row[0], *cell) for cell in cells]
    return _csv(rows)
