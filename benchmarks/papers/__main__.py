"""Checks the papers' claims, and prints the tables of docs/results/papers.md. Run it again to resume."""

import argparse
import os
from pathlib import Path

from benchmarks.harness import ROOT, MissingError
from benchmarks.papers import people
from benchmarks.papers.claims import CLAIMS, judged
from myoedge.app.subjects import Donor, Simulated
from myoedge.cli import options
from myoedge.edge.common import progress
from myoedge.training import decoders
from myoedge.training.study.experiments import AS_PUBLISHED, Row
from myoedge.training.study.runner import Study, Workers

FIRST_WEARER = 100  # the decoders were developed on lower seeds
COHORT = tuple(Donor(seed, "force", ()) for seed in (90, 91, 92))
FORCE_DECODERS = ("amplitude", "deep-forest", "cnn", "motor-units", "parallel-cnn", "neural-drive")


def studies(folder, wearers):
    """Each study, and how to get its subjects."""

    def simulated(kind, target):
        return lambda: [kind(FIRST_WEARER + n, target, ()) for n in range(wearers)]

    def study(name, trees=None, **settings):
        return Study(folder / name, decoders.Options(trees), **settings)

    return {
        "singles": (study("singles"), simulated(Simulated, "force")),
        "multis": (study("multis", trees=25, folds=1), simulated(Simulated, "force")),
        "extension": (study("extension", folds=1), simulated(people.Extending, "force")),
        "angles": (
            study("angles", test_reps=(people.SLOW_REPETITION,), cohort=COHORT),
            simulated(people.Bending, "angle"),
        ),
        "gestures": (study("gestures"), simulated(people.Gesturing, "gesture")),
        "db5": (study("db5"), people.ninapro_db5),
        "thigh": (study("thigh", test_reps=(2,)), people.thigh),
    }


def rows_for(study):
    if study == "thigh":
        return [
            Row("held-out", "", name)
            for name in ("auto", *(n + form for n in FORCE_DECODERS for form in ("", AS_PUBLISHED)))
        ]
    claims = [claim for own in CLAIMS.values() for claim in own if claim.study == study]
    return list(dict.fromkeys(row for claim in claims for row in (claim.better, claim.worse)))


def markdown(head, lines):
    return "\n".join(f"| {' | '.join(cells)} |" for cells in (head, ["---"] * len(head), *lines))


def claims_table(results):
    lines = []
    for title, claims in CLAIMS.items():
        if all(claim.study in results for claim in claims):
            subjects = len(results[claims[0].study][claims[0].better]["subjects"])
            lines += [[f"**{title} ({subjects})**", *[""] * 5], *judged(claims, results)]
    return markdown(["Claim", "The paper", "Figure", "Ours", "p", "Verdict"], lines)


def thigh_table(rows):
    def cell(decoder):
        row = rows.get(Row("held-out", "", decoder))
        return f"{100 * row['mean']['rmse']:.1f}, {row['mean']['r2']:.2f}" if row else ""

    lines = [[f"`{name}`", cell(name), cell(name + AS_PUBLISHED)] for name in ("auto", *FORCE_DECODERS)]
    return markdown(["RMSE in % MVC, R²", "Default", "As published"], lines)


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.papers", description=__doc__)
    parser.add_argument("-o", "--output", type=Path, default=ROOT / ".cache/papers", help="keeps each result")
    parser.add_argument("--wearers", type=options.whole(3, 100), default=5, help="simulated, for each paper")
    parser.add_argument("--jobs", type=options.whole(1, 1024), default=min(4, os.cpu_count()), help="worker processes")
    args = parser.parse_args()
    progress.enabled = True
    results = {}
    for name, (study, subjects) in studies(args.output, args.wearers).items():
        try:
            found = study.run(subjects(), rows_for(name), Workers(args.jobs))
        except MissingError as absent:
            progress.say(f"Left out: {absent}")
            continue
        results[name] = {Row(row["experiment"], row["condition"], row["decoder"]): row for row in found["rows"]}
    print(claims_table(results))
    if "thigh" in results:
        print(f"\n{thigh_table(results['thigh'])}")


if __name__ == "__main__":
    main()
