"""Each claim says that one row of a study beats another on one figure, or that they do not differ."""

from typing import NamedTuple

import numpy as np

from myoedge.training.study import statistics
from myoedge.training.study.experiments import Row

ALPHA = 0.05  # the papers'
HIGHER_IS_BETTER = ("r2", "correlation", "balanced_accuracy")


class Claim(NamedTuple):
    """A line of the table."""

    words: str
    published: str  # the paper's own figures
    study: str
    figure: str
    better: Row
    worse: Row
    is_tie: bool = False


def versus(experiment, better, worse, label=""):
    return Row(experiment, label, better), Row(experiment, label, worse)


def among(experiment, decoder, better, worse):
    return Row(experiment, better, decoder), Row(experiment, worse, decoder)


FOREST, CNN, AMPLITUDE, UNITS, PARALLEL, DRIVE, MMDF = (
    f"{name}:published"
    for name in ("deep-forest", "cnn", "amplitude", "motor-units", "parallel-cnn", "neural-drive", "mmdf")
)
SMOOTHED = "rmse_smoothed"
FOREST_CNN, FOREST_AMPLITUDE = versus("main", FOREST, CNN), versus("main", FOREST, AMPLITUDE)
UNITS_AMPLITUDE = versus("refinement", UNITS, "amplitude-1s", "as usual")
DRIVE_FORCE = among("pre-training", DRIVE, "on discharges", "on force")
DRIVE_AMPLITUDE = DRIVE_FORCE[0], Row("pre-training", "none", AMPLITUDE)


def _fang(study):
    figure = "balanced_accuracy"
    others = {"svm": "72.9", "rf": "72.4", "knn": "68.9", "gcforest": "57.3"}
    return [
        *(
            Claim(f"`mmdf` beats `{name}`", f"91.4, {score}", study, figure, *versus("main", MMDF, name))
            for name, score in others.items()
        ),
        Claim("Both sensors beat EMG", "91.4, 76.0", study, figure, *among("sensors", MMDF, "both", "emg")),
        Claim("Acceleration beats EMG", "87.0, 76.0", study, figure, *among("sensors", MMDF, "acc", "emg")),
    ]


CLAIMS = {
    "Fan & Hu, simulated": [
        Claim(
            "From single fingers, the forest beats amplitude", "R² 87, 18", "singles", "r2_smoothed", *FOREST_AMPLITUDE
        ),
        Claim("The forest beats the CNN", "7.0 and a higher error", "singles", SMOOTHED, *FOREST_CNN),
        Claim(
            "The forest beats amplitude on unintended fingers",
            "plotted",
            "singles",
            "rmse_non_target",
            *FOREST_AMPLITUDE,
        ),
        Claim("The forest is falsely active less than the CNN", "plotted", "singles", "false_active_10", *FOREST_CNN),
        Claim(
            "The forest beats the CNN on a quarter of the data",
            "9.3 and a higher error, untested",
            "singles",
            SMOOTHED,
            *versus("data-size", FOREST, CNN, "25 %"),
        ),
        Claim(
            "The forest beats the CNN with noise at 15 dB",
            "plotted",
            "singles",
            SMOOTHED,
            *versus("noise", FOREST, CNN, "15 dB"),
        ),
        Claim(
            "The forest beats amplitude at 5 dB",
            "plotted",
            "singles",
            SMOOTHED,
            *versus("noise", FOREST, AMPLITUDE, "5 dB"),
        ),
        Claim("The forest trains faster than the CNN", "18, 120", "singles", "fit_s", *FOREST_CNN),
        Claim(
            "With multi-finger trials, it beats amplitude",
            "4.11, 13.12",
            "multis",
            SMOOTHED,
            *versus("four-fold", FOREST, AMPLITUDE),
        ),
        Claim(
            "With those trials, it ties with the CNN",
            "4.11, 4.16",
            "multis",
            SMOOTHED,
            *versus("four-fold", FOREST, CNN),
            is_tie=True,
        ),
    ],
    "Zheng & Hu, simulated": [
        Claim("Motor units beat amplitude", "one-sided p 0.006", "multis", "rmse_smoothed_1s", *UNITS_AMPLITUDE),
        Claim("Motor units beat amplitude in R²", "one-sided p 0.003", "multis", "r2_smoothed_1s", *UNITS_AMPLITUDE),
        Claim(
            "Motor units beat amplitude on the other fingers", "p 0.005", "multis", "rmse_non_target", *UNITS_AMPLITUDE
        ),
        Claim(
            "Refining the pools helps",
            "argued",
            "multis",
            "rmse_smoothed_1s",
            *among("refinement", UNITS, "as usual", "unrefined"),
        ),
        Claim(
            "Refining the channels helps",
            "argued",
            "multis",
            "rmse_smoothed_1s",
            *among("refinement", "amplitude-1s", "as usual", "unrefined"),
        ),
    ],
    "Xu et al., simulated": [
        Claim(
            "The network beats amplitude",
            "93, 81 overall",
            "extension",
            "correlation",
            *versus("across-fingers", PARALLEL, "mean-rms", "same finger"),
        ),
        Claim(
            "The network beats online decomposition",
            "93, 82 overall",
            "extension",
            "correlation",
            *versus("across-fingers", PARALLEL, "composite-train", "same finger"),
        ),
        Claim(
            "The network beats amplitude on other fingers too",
            "89, 81 overall",
            "extension",
            "correlation",
            *versus("across-fingers", PARALLEL, "mean-rms", "other fingers"),
        ),
    ],
    "Fan et al., simulated": [
        Claim("Pre-training on discharges beats force", "plotted", "angles", "rmse_intended", *DRIVE_FORCE),
        Claim(
            "That pre-training moves unintended fingers less",
            "p < 0.001",
            "angles",
            "unintended_movement",
            *DRIVE_FORCE,
        ),
        Claim("The network beats amplitude", "p 0.006", "angles", "rmse", *DRIVE_AMPLITUDE),
        Claim(
            "The network moves unintended fingers less", "p < 0.001", "angles", "unintended_movement", *DRIVE_AMPLITUDE
        ),
    ],
    "Fang et al., simulated": _fang("gestures"),
    "Fang et al., on Ninapro DB5": _fang("db5"),
    "Our defaults, simulated": [
        Claim("`motor-units` beats `amplitude`", "", "singles", "rmse", *versus("main", "motor-units", "amplitude")),
        Claim("`motor-units` beats its published form", "", "singles", "rmse", *versus("main", "motor-units", UNITS)),
        Claim("`parallel-cnn` beats `amplitude`", "", "singles", "rmse", *versus("main", "parallel-cnn", "amplitude")),
        Claim(
            "`neural-drive`, not pre-trained, beats `amplitude`",
            "",
            "angles",
            "rmse",
            *versus("pre-training", "neural-drive", "amplitude", "none"),
        ),
    ],
    "Our defaults, on Ninapro DB5": [
        Claim("`mmdf` beats its published form", "", "db5", "balanced_accuracy", *versus("main", "mmdf", MMDF)),
        Claim("`mmdf` beats `lda`", "", "db5", "balanced_accuracy", *versus("main", "mmdf", "lda")),
    ],
}


def verdict(claim, difference, p):
    """`difference` is the better row's figure less the worse one's."""
    is_significant = p is not None and p < ALPHA
    if claim.is_tie:
        return "FAILS" if is_significant else "holds"
    if (difference if claim.figure.startswith(HIGHER_IS_BETTER) else -difference) <= 0:
        return "FAILS"
    return "holds" if is_significant else "unproven"


def _spread(row, figure):
    values = np.array([own[figure] for own in row["subjects"].values()]) * (1 if figure == "fit_s" else 100)
    return f"{values.mean():.1f} ± {values.std(ddof=1):.1f}"


def judged(claims, results):
    """A line for each claim. `results` has each study's rows, and the claims are one family of tests."""
    pairs = [(results[claim.study][claim.better], results[claim.study][claim.worse]) for claim in claims]
    apart = [statistics.differences(*pair, claim.figure) for claim, pair in zip(claims, pairs, strict=True)]
    for claim, pair, own, (_, p) in zip(claims, pairs, apart, statistics.paired_tests(apart), strict=True):
        ours = ", ".join(_spread(row, claim.figure) for row in pair)
        shown_p = "" if p is None else "< 0.001" if p < 0.001 else f"{p:.3f}"
        yield [claim.words, claim.published, f"`{claim.figure}`", ours, shown_p, verdict(claim, np.mean(own), p)]
