"""What each experiment fits, and what it tests that under."""

from dataclasses import dataclass
from typing import NamedTuple

from myoedge.training.study import conditions

AS_PUBLISHED = ":published"  # after a decoder's name
OTHER_FINGERS = "other fingers"  # a condition that changes the test's trials, not their signal
REFINING = ("amplitude", "amplitude:published", "amplitude-1s", "motor-units:published", "composite-train")


@dataclass(frozen=True)
class Fit:
    """How a decoder is trained in an experiment."""

    split: str = "main"
    share: float = 1.0  # of the trials
    sensors: str = "both"
    refined: bool = True
    pretrained_on: str | None = None  # the labels that a network first learns, on the cohort

    def applies_to(self, decoder: str) -> bool:
        can_be_pretrained = decoder.removesuffix(AS_PUBLISHED) == "neural-drive"
        return (self.refined or decoder in REFINING) and (not self.pretrained_on or can_be_pretrained)


# experiment -> row label -> (what to fit, the condition to test it under)
EXPERIMENTS: dict[str, dict[str, tuple[Fit, str]]] = {
    "main": {"": (Fit(), "clean")},
    "single-to-multi": {"": (Fit("single-to-multi"), "clean")},
    "held-out": {"": (Fit("held-out"), "clean")},
    "four-fold": {"": (Fit("four-fold"), "clean")},
    "data-size": {f"{n} %": (Fit("single-to-multi", n / 100), "clean") for n in (25, 50, 75, 100)},
    "noise": {name: (Fit(), name) for name in conditions.NOISE},
    "faults": {name: (Fit(), name) for name in conditions.FAULTS},
    "leave-one-out": {"": (Fit("leave-one-out"), "clean")},
    "sensors": {name: (Fit(sensors=name), "clean") for name in ("emg", "acc", "both")},
    "refinement": {"as usual": (Fit("four-fold"), "clean"), "unrefined": (Fit("four-fold", refined=False), "clean")},
    "across-fingers": {
        "same finger": (Fit("across-fingers"), "clean"),
        OTHER_FINGERS: (Fit("across-fingers"), OTHER_FINGERS),
    },
    "pre-training": {
        "none": (Fit("held-out"), "clean"),
        **{f"on {labels}": (Fit("held-out", pretrained_on=labels), "clean") for labels in ("discharges", "force")},
    },
}
COMPARES_ITS_ROWS = ("sensors", "refinement", "across-fingers", "pre-training")


class Row(NamedTuple):
    """One line of a study's results."""

    experiment: str
    label: str
    decoder: str


def rows_of(experiments: list[str], decoders: list[str]) -> list[Row]:
    return [
        Row(experiment, label, decoder)
        for experiment in experiments
        for label, (fit, _) in EXPERIMENTS[experiment].items()
        for decoder in decoders
        if fit.applies_to(decoder)
    ]
