"""A decoder as data: what it reads, the stages that it runs, and what its outputs mean."""

import math
import re
from dataclasses import dataclass, field
from enum import StrEnum
from fractions import Fraction

import numpy as np

from myoedge.edge.common.arrays import Array, Grids
from myoedge.edge.common.errors import InputError
from myoedge.edge.common.schema import Json
from myoedge.edge.model.controls import GestureSetting, TwoSite
from myoedge.edge.model.conventions import Conventions

BACKENDS = ("packed", "onnx", "treelite")
ALIGNING = ("align", "follow")  # These kinds of stage follow electrode shift, and carry examples for touch-ups.
IMPORTED = "imported"  # A model that another tool trained has this decoder name.
ESTIMATOR = "estimator"  # A scikit-learn estimator that myoedge trained has this decoder name.
TWO_SITE = "two-site"  # The decoder and its stage share this name.
FOREIGN = (IMPORTED, ESTIMATOR)
RATE_TOLERANCE = 0.02  # Clocks may differ by this share. The rates 2000 and 2048 Hz are further apart.

# These bounds lie far beyond any real amplifier or decoder, and only limit the memory that a file can ask for.
MAX_CHANNELS = 8192
MAX_RATE_HZ = 100_000.0
MAX_STEP_VALUES = 1 << 24
MAX_WARMUP_STEPS = 1024

# A model may loosen the signal checks only so far.
MAX_TOLERATED_BAD = 0.25
MAX_FROZEN_S = 0.1  # With one tick added, this limit stays inside the promised 150 ms.
MAX_ENVELOPE_FROZEN_S = 10.0  # A coarse envelope can stand still for seconds at rest.

MAX_FORCE_MVC = 3  # Nobody exceeds their maximum by this much, so a larger force means a wrong unit.
MAX_DEAD_BAND = 0.3  # The largest dead band still leaves room below full effort.
MAX_GAIN = 4.0  # A larger gain would turn noise into full speed.


def is_same_rate(first_hz: float, second_hz: float) -> bool:
    return math.isclose(first_hz, second_hz, rel_tol=RATE_TOLERANCE)


WEARER_CODE = re.compile(r"[0-9a-f]{8}")


class Target(StrEnum):
    """What a model decodes. A recording holds the labels of each under the same name."""

    FORCE = "force"
    ANGLE = "angle"
    GESTURE = "gesture"


TARGETS = tuple(target.value for target in Target)  # These are the targets as users type and read them.


class Thumb(StrEnum):
    """What the thumb does when no output of the model drives it."""

    STILL = "still"  # The thumb stays where it is.
    OPPOSE = "oppose"  # The thumb turns to face the fingers, and bends with the first of them.
    SIDE = "side"  # The thumb stays beside the fingers, and closes on the bent index as on a key.


@dataclass(frozen=True)
class Signal:
    """The stream that a model expects, and how it is filtered and cut into steps."""

    channels: int
    rate_hz: float
    step_s: float
    warmup_steps: int = 1  # The first output comes after this many steps.
    highpass_hz: float | None = 10.0  # None marks an envelope, which is not filtered at all.
    notch_hz: tuple[float, ...] = ()
    grids: Grids = ()
    acc_channels: int = 0
    frozen_s: float = 0.06  # Samples that repeat for longer mean that the amplifier is stuck.
    tolerated_bad: float = 0.1  # This share of the channels may fail before the hand is held.
    unused: tuple[int, ...] = ()  # These channels were already flat in training.

    def __post_init__(self) -> None:
        if not (
            isinstance(self.channels, int)
            and 1 <= self.channels <= MAX_CHANNELS
            and 0 < self.rate_hz <= MAX_RATE_HZ
            and 0 < self.step_s <= 1
            and self.step_samples >= 1
            and self.step_samples * self.channels <= MAX_STEP_VALUES
            and 1 <= self.warmup_steps <= MAX_WARMUP_STEPS
            and 0 <= self.acc_channels <= MAX_CHANNELS
            and all(0 <= channel < self.channels for channel in self.unused)
            and all(0 < hz < self.rate_hz / 2 for hz in (*self.notch_hz, self.highpass_hz) if hz is not None)
        ):
            raise InputError(
                f"{self.channels} channels at {self.rate_hz:g} Hz cannot be filtered and decoded every "
                f"{self.step_s * 1000:g} ms; check the recording's rate."
            )

    def check_bounds(self) -> None:
        """Raise ValueError for settings that would switch a signal check off, or that fit no stream."""
        longest_frozen_s = MAX_FROZEN_S if self.highpass_hz is not None else math.inf
        if not (0 <= self.tolerated_bad <= MAX_TOLERATED_BAD and 0 < self.frozen_s <= longest_frozen_s):
            raise ValueError("it would tolerate more failed or frozen signal than is safe")
        if not math.isfinite(self.frozen_s) or len(set(self.unused)) >= self.channels:
            raise ValueError("it would leave its signal unchecked")
        if self.grids and (min(map(min, self.grids)) < 1 or sum(r * c for r, c in self.grids) != self.channels):
            raise ValueError("its grids do not add up to its channels")

    @property
    def is_envelope(self) -> bool:
        return self.highpass_hz is None

    @property
    def watched(self) -> Array:
        """A mask of the channels that are in use."""
        return ~np.isin(np.arange(self.channels), self.unused)

    @property
    def step_samples(self) -> Fraction:
        """The step as an exact fraction, so that updates never drift: 100 ms at 2048 Hz is 1024/5 samples."""
        return Fraction(self.rate_hz * self.step_s).limit_denominator(10_000)

    def check_stream(self, source: str, channels: int, rate_hz: float, acc_channels: int) -> None:
        if channels != self.channels or not is_same_rate(rate_hz, self.rate_hz):
            raise InputError(
                f"{source} has {channels} channels at {rate_hz:g} Hz, but the model needs {self.channels} at "
                f"{self.rate_hz:g} Hz; use a model trained on this set-up."
            )
        if self.acc_channels and acc_channels != self.acc_channels:
            raise InputError(
                f"{source} has {acc_channels} acceleration channels, but the model needs {self.acc_channels}; "
                "train with --sensors emg to do without them."
            )


@dataclass
class StageSpec:
    """One step of a decoder. It reads named values and adds its own result under `name`."""

    kind: str
    name: str
    inputs: tuple[str, ...]
    params: Json = field(default_factory=dict)
    arrays: dict[str, Array] = field(default_factory=dict)
    blobs: dict[str, bytes] = field(default_factory=dict)


@dataclass(frozen=True)
class Output:
    """A finger that a model decodes, in the target's own units."""

    name: str
    source: str  # The output was trained on this column of the recordings.
    low: float = -1.0
    rest: float = 0.0
    high: float = 1.0
    dead_band: float = 0.08  # The dead band is a share of MVC or of the range.
    gain: float = 1.0

    def span(self, target: Target) -> float:
        """Return the output's full scale: 1 MVC for a force, and the trained range for an angle."""
        return 1.0 if target == Target.FORCE else self.high - self.low


@dataclass
class Model:
    """A whole decoder, as a `.myo` file holds it."""

    decoder: str
    target: Target
    signal: Signal
    stages: list[StageSpec]
    outputs: tuple[Output, ...] = ()  # A gesture model has no outputs.
    classes: tuple[int, ...] = ()
    speed: float = 1.0  # The speed is a share of the rig's speed limit.
    info: Json = field(default_factory=dict)  # The info holds facts about the training and the profile.
    checks: dict[str, Array] = field(default_factory=dict)
    thumb: Thumb = Thumb.STILL
    conventions: Conventions = field(default_factory=Conventions)
    lock: str = ""  # The wearer locks the hand with this signal. An empty text means no signal.
    gestures: dict[int, GestureSetting] = field(default_factory=dict)
    two_site: TwoSite | None = None  # Only a model for two-site direct control has these settings.
    origin: str = "the model"  # The origin names the model in messages, and is not stored.
    digest: str = ""  # The digest covers what the file computes, and not its settings.

    @property
    def columns(self) -> tuple[str, ...]:
        return ("gesture", "confidence") if self.target == Target.GESTURE else tuple(o.name for o in self.outputs)

    @property
    def gesture_names(self) -> dict[int, str]:
        return {number: self.conventions.label(number) for number in self.classes}

    @property
    def left_out(self) -> list[str]:
        """The fingers or gestures that the calibration left out. A rig may still name them."""
        names = self.info.get("left_out")
        return list(map(str, names)) if isinstance(names, list) else []

    @property
    def wearer_code(self) -> str:
        """The code of the model's wearer.

        A model that is no profile gets a code from its content, so no two share one.
        """
        code = str(self.info.get("profile", "")).partition("-")[0]
        return code if WEARER_CODE.fullmatch(code) else self.digest[:8]

    @property
    def mark(self) -> str:
        """An identifier that is equal for two loads of one wearer's decoder, whatever their settings."""
        return f"{self.wearer_code}-{self.digest[:16]}"

    @property
    def wraps(self) -> bool:
        """Whether the model knows that its grids close around the arm."""
        return any(stage.params.get("wraps") for stage in self.stages if stage.kind in ALIGNING)

    @property
    def recognises(self) -> bool:
        """Whether the model judges its own outputs, so that the intent stage can weigh the evidence for them."""
        return bool(self.stages_of("recognise"))

    @property
    def has_fingers(self) -> bool:
        """Whether each output drives joints of its own, with a gain and a dead band."""
        return bool(self.outputs) and not self.two_site

    @property
    def is_proportional(self) -> bool:
        """Whether the model measures how hard each gesture is made."""
        return bool(self.stages_of("effort"))

    @property
    def carries_examples(self) -> bool:
        """Whether the model holds examples from its calibration, with which a touch-up can compare new movements."""
        return self.decoder == "auto" or any(stage.kind in ALIGNING for stage in self.stages)

    @property
    def untaught(self) -> list[int]:
        """The gestures that the model can name but will never recognise, because its calibration did not show them."""
        return [number for stage in self.stages_of("recognise") for number in stage.params.get("untaught", ())]

    def check_bounds(self) -> None:
        """Raise ValueError for values that the control law or the signal checks could not safely use."""
        self.signal.check_bounds()
        for o in self.outputs:
            has_range = math.isfinite(o.high - o.low) and math.isfinite(o.rest) and o.low < o.high
            if not (has_range and 0 <= o.dead_band <= MAX_DEAD_BAND and 0 < o.gain <= MAX_GAIN):
                raise ValueError(f"the range, dead band or gain of {o.name!r} makes no sense")
        if not self.stages or not 0 < self.speed <= 1:
            raise ValueError("its stages or its speed make no sense")
        if bool(self.two_site) != bool(self.stages_of(TWO_SITE)):
            raise ValueError("its two sites and their settings do not go together")
        kept = self.conventions
        if len(kept.channels) not in (0, self.signal.channels) or not all(
            0 < abs(v) < math.inf for v in kept.mvc.values()
        ):
            raise ValueError("its channels' names or its MVC make no sense")

    def stages_of(self, kind: str) -> list[StageSpec]:
        return [stage for stage in self.stages if stage.kind == kind]
