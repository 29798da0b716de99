"""One module a decoder. Each turns a dataset into the stages of a model."""

import dataclasses
import importlib
from collections.abc import Callable, Collection
from dataclasses import dataclass

from myoedge.edge.common import progress
from myoedge.edge.common.errors import InputError, require
from myoedge.edge.decoding import selfcheck
from myoedge.edge.model import Model, Signal, StageSpec, Target
from myoedge.edge.model.controls import TwoSite
from myoedge.training.data import infer, rest
from myoedge.training.data.dataset import Dataset


@dataclass(frozen=True)
class Options:
    """The options of `train`. Each decoder reads those that apply to it."""

    trees: int | None = None
    seed: int = 0
    mains: str = "auto"
    sensors: str = "both"
    base: Model | None = None  # a pre-trained model to fine-tune
    labels: str | None = None  # what a network of firing rates learns; by default, its decoder's own choice
    iterations: int | None = None
    as_published: bool = False
    refined: bool = True  # whether pools of units or channels are refined; only studies turn it off

    def __post_init__(self) -> None:
        for name, low, high in (("trees", 1, 5000), ("seed", 0, 2**31 - 1), ("iterations", 1, 1_000_000)):
            value = getattr(self, name)
            if value is not None and not (isinstance(value, int) and low <= value <= high):
                raise InputError(f"--{name} is {value}; give a whole number from {low} to {high}.")
        for name, choices in CHOICES.items():
            if getattr(self, name) not in (*choices, getattr(Options, name)):
                raise InputError(f"--{name} is {getattr(self, name)!r}; choose from {', '.join(choices)}.")


CHOICES = {"mains": ("auto", "50", "60", "off"), "sensors": ("both", "emg", "acc"), "labels": ("discharges", "force")}


@dataclass
class Fitted:
    """What a decoder's `fit` returns."""

    signal: Signal
    stages: list[StageSpec]
    info: dict[str, object] = dataclasses.field(default_factory=dict)
    two_site: TwoSite | None = None


CONTINUOUS = (Target.FORCE, Target.ANGLE)
# name -> (module.function, the targets that it decodes, whether it needs torch)
DECODERS = {
    "auto": ("auto.fit", (*CONTINUOUS, Target.GESTURE), False),
    "deep-forest": ("deep_forest.fit", (*CONTINUOUS, Target.GESTURE), False),
    "amplitude": ("amplitude.fit", CONTINUOUS, False),
    "cnn": ("neural.cnn.fit", CONTINUOUS, True),
    "motor-units": ("motor_units.fit", CONTINUOUS, False),
    "parallel-cnn": ("neural.drive.fit_parallel", (Target.FORCE,), True),
    "neural-drive": ("neural.drive.fit_neural_drive", (Target.ANGLE, Target.FORCE), True),
    "mmdf": ("gestures.fit_mmdf", (Target.GESTURE,), False),
    "two-site": ("two_site.fit", (Target.FORCE, Target.GESTURE), False),
    "lda": ("gestures.fit_lda", (Target.GESTURE,), False),
}
PUBLISHED = tuple(name for name in DECODERS if name not in ("auto", "lda", "two-site"))
DRIVE_NETWORKS = ("parallel-cnn", "neural-drive")
Trainer = Callable[[Dataset, Options], Fitted]


def _unread(names: Collection[str], *rows: tuple[str, object, Collection[str]]) -> list[str]:
    """Of rows with a flag, its value and the decoders that read it, those that are given in vain."""
    return [
        f"{flag} applies to {', '.join(users)}, not to {', '.join(names)}"
        for flag, given, users in rows
        if given and not set(names) & set(users)
    ]


def check_options(names: Collection[str], options: Options) -> None:
    """Refuses an option that asks for another model than any of these decoders can give."""
    for unread in _unread(
        names,
        ("--from-model", options.base, ("neural-drive",)),
        ("--labels force", options.labels == "force", DRIVE_NETWORKS),
        ("--as-published", options.as_published, PUBLISHED),
        ("--sensors acc", options.sensors == "acc", ("mmdf", "lda")),
    ):
        raise InputError(f"{unread}; leave it out.")


def say_idle(names: Collection[str], options: Options) -> None:
    """Scripts give these options to every decoder."""
    for unread in _unread(
        names,
        ("--trees", options.trees, ("auto", "deep-forest", "mmdf", "gcforest")),
        ("--iterations", options.iterations, ("cnn", *DRIVE_NETWORKS)),
        ("--labels discharges", options.labels == "discharges", DRIVE_NETWORKS),
    ):
        progress.say(f"{unread}, so it has no effect.")


def train_as_asked(data: Dataset, decoder: str, options: Options) -> Model:
    """For a person's own recordings and options, which may be mistaken or idle."""
    if decoder in DECODERS:
        say_idle([decoder], options)
    rest.check(data)
    return train(data, decoder, options)


def train(data: Dataset, decoder: str, options: Options) -> Model:
    if decoder not in DECODERS:
        raise InputError(f"There is no decoder called {decoder!r}; choose from {', '.join(DECODERS)}.")
    place, targets, needs_torch = DECODERS[decoder]
    if data.target not in targets:
        raise InputError(f"The {decoder} decoder reads {' or '.join(targets)}, not {data.target}; choose another.")
    check_options([decoder], options)
    require(*(("torch", "cnn") if needs_torch else ("sklearn", "calibrate")))
    module, function = place.rsplit(".", 1)
    trainer = getattr(importlib.import_module(f"myoedge.training.decoders.{module}"), function)
    return model_from(trainer, decoder, data, options)


def model_from(trainer: Trainer, decoder: str, data: Dataset, options: Options) -> Model:
    outputs, classes = infer.outputs_of(data), infer.classes_of(data)
    if options.as_published and options.mains == "auto" and decoder != "mmdf":  # only Fang et al. remove the hum
        options = dataclasses.replace(options, mains="off")
    fitted = trainer(data, options)
    if data.target == Target.GESTURE:
        classes = tuple(fitted.stages[-1].params["classes"])
    seconds = sum(int(data.chosen(r).sum()) / r.rate_hz for r in data.recordings)
    info = {"recordings": len(data.recordings), "seconds": round(seconds, 1), "seed": options.seed} | fitted.info
    if options.as_published:
        info["as_published"] = True
    model = Model(
        decoder, data.target, fitted.signal, fitted.stages, outputs, classes, info=info, two_site=fitted.two_site
    )
    model.conventions = data.conventions
    return stamped(model, data)


def stamped(model: Model, data: Dataset) -> Model:
    """Add check inputs, taken from a third of the way into a trial, where muscles tend to be at work."""
    longest = max(data.recordings, key=lambda recording: recording.samples)
    at = longest.samples // 3
    acc = longest.acc[at:] if model.signal.acc_channels and longest.acc is not None else None
    return selfcheck.stamp(model, longest.emg[at:], acc)
