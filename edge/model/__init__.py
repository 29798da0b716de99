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
ALIGNING = ("align", "follow")  # the kinds of stage that follow the socket, and carry examples for touch-ups
IMPORTED = "imported"  # the decoder of a model that another tool trained
ESTIMATOR = "estimator"  # and of a scikit-learn estimator that was trained here
TWO_SITE = "two-site"  # the decoder, and its stage
FOREIGN = (IMPORTED, ESTIMATOR)
RATE_TOLERANCE = 0.02  # what a clock may be off by; 2000 and 2048 Hz are further apart

# Far beyond any amplifier or decoder: these only bound the memory that a file can ask for.
MAX_CHANNELS = 8192
MAX_RATE_HZ = 100_000.0
MAX_STEP_VALUES = 1 << 24
MAX_WARMUP_STEPS = 1024

# A model may loosen the signal checks only so far.
MAX_TOLERATED_BAD = 0.25
MAX_FROZEN_S = 0.1  # with a tick on top, inside the promised 150 ms
MAX_ENVELOPE_FROZEN_S = 10.0  # a coarse envelope can stand still for seconds of rest

MAX_FORCE_MVC = 3  # no one passes their maximum by so much, so the unit is wrong
MAX_DEAD_BAND = 0.3  # leaves some room below full effort
MAX_GAIN = 4.0  # more would turn noise into full speed


def is_same_rate(first_hz: float, second_hz: float) -> bool:
    return math.isclose(first_hz, second_hz, rel_tol=RATE_TOLERANCE)


WEARER_CODE = re.compile(r"[0-9a-f]{8}")


class Target(StrEnum):
    """What a model decodes. A recording holds the labels of each under the same name."""

    FORCE = "force"
    ANGLE = "angle"
    GESTURE = "gesture"


TARGETS = tuple(target.value for target in Target)  # as users type and read them


class Thumb(StrEnum):
    """What the hand does with the joints that no finger of the model drives."""

    STILL = "still"  # nothing
    OPPOSE = "oppose"  # the thumb turns to face the fingers, and bends with the first of them
    SIDE = "side"  # it stays beside them, and closes on the bent index as on a key


@dataclass(frozen=True)
class Signal:
    """The stream that a model expects, and how it is filtered and cut into steps."""

    channels: int
    rate_hz: float
    step_s: float
    warmup_steps: int = 1  # the first output comes after this many steps
    highpass_hz: float | None = 10.0  # None for an envelope, which is not filtered at all
    notch_hz: tuple[float, ...] = ()
    grids: Grids = ()
    acc_channels: int = 0
    frozen_s: float = 0.06  # a longer repeat of earlier samples means that the amplifier is stuck
    tolerated_bad: float = 0.1  # the share of channels that may fail before the hand is held
    unused: tuple[int, ...] = ()  # channels that were already flat in training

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
        """Raises ValueError for settings that would switch a signal check off, or that fit no stream."""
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
        """For each channel, whether it is in use."""
        return ~np.isin(np.arange(self.channels), self.unused)

    @property
    def step_samples(self) -> Fraction:
        """Exact, so that updates never drift: 100 ms at 2048 Hz is 1024/5 samples."""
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
    source: str  # the recording's column that it was trained on
    low: float = -1.0
    rest: float = 0.0
    high: float = 1.0
    dead_band: float = 0.08  # as a share of MVC or of the range
    gain: float = 1.0

    def span(self, target: Target) -> float:
        """What its values are shares of: MVC for a force, and the trained range for an angle."""
        return 1.0 if target == Target.FORCE else self.high - self.low


@dataclass
class Model:
    """A whole decoder, as a `.myo` file holds it."""

    decoder: str
    target: Target
    signal: Signal
    stages: list[StageSpec]
    outputs: tuple[Output, ...] = ()  # empty for gestures
    classes: tuple[int, ...] = ()
    speed: float = 1.0  # share of the rig's speed limit
    info: Json = field(default_factory=dict)  # facts about the training, for people
    checks: dict[str, Array] = field(default_factory=dict)
    thumb: Thumb = Thumb.STILL
    conventions: Conventions = field(default_factory=Conventions)
    lock: str = ""  # the signal with which the wearer locks the hand; empty for none
    gestures: dict[int, GestureSetting] = field(default_factory=dict)
    two_site: TwoSite | None = None  # for direct control
    origin: str = "the model"  # for messages; not stored
    digest: str = ""  # of what its file computes, whatever its settings

    @property
    def columns(self) -> tuple[str, ...]:
        return ("gesture", "confidence") if self.target == Target.GESTURE else tuple(o.name for o in self.outputs)

    @property
    def gesture_names(self) -> dict[int, str]:
        return {number: self.conventions.label(number) for number in self.classes}

    @property
    def left_out(self) -> list[str]:
        """The fingers or gestures that its calibration did without. A rig may still name them."""
        names = self.info.get("left_out")
        return list(map(str, names)) if isinstance(names, list) else []

    @property
    def wearer_code(self) -> str:
        """Whose profile it is. A file that is no profile has a code from its content, so that two never share one."""
        code = str(self.info.get("profile", "")).partition("-")[0]
        return code if WEARER_CODE.fullmatch(code) else self.digest[:8]

    @property
    def mark(self) -> str:
        """Equal for two loads of one wearer's decoder, whatever its settings."""
        return f"{self.wearer_code}-{self.digest[:16]}"

    @property
    def wraps(self) -> bool:
        """Whether it knows that its grids close around the arm."""
        return any(stage.params.get("wraps") for stage in self.stages if stage.kind in ALIGNING)

    @property
    def recognises(self) -> bool:
        """Whether it judges its own outputs, so that the intent stage can weigh the evidence for them."""
        return bool(self.stages_of("recognise"))

    @property
    def has_fingers(self) -> bool:
        """Whether each output drives joints of its own, with a gain and a dead band."""
        return bool(self.outputs) and not self.two_site

    @property
    def is_proportional(self) -> bool:
        """Whether it tells how hard each gesture is made."""
        return bool(self.stages_of("effort"))

    @property
    def carries_examples(self) -> bool:
        """Whether a touch-up can compare the movements with those of its calibration."""
        return self.decoder == "auto" or any(stage.kind in ALIGNING for stage in self.stages)

    @property
    def untaught(self) -> list[int]:
        """The gestures that it can name but will never recognise, as its calibration did not show them."""
        return [number for stage in self.stages_of("recognise") for number in stage.params.get("untaught", ())]

    def check_bounds(self) -> None:
        """Raises ValueError for what the control law or the signal checks could not safely work with."""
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
