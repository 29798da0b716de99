"""What passes over the control socket. Each is parsed into one of these as it arrives."""

from dataclasses import dataclass, field
from enum import StrEnum

from myoedge.edge.common.arrays import Grids
from myoedge.edge.control.devices import JOINTS, Pose, Sensor
from myoedge.edge.decoding.alignment import Alignment
from myoedge.edge.safety.faults import Fault
from myoedge.edge.safety.states import Request, Source, State, Stop, state_in_words
from myoedge.edge.safety.vitals import Vitals

ANSWER_S = 1.0  # a loop that sends no status for longer is hung


class Service(StrEnum):
    """What a client can ask of the loop, besides a request to the gate."""

    WATCH = "watch"  # send the samples with each status
    LEASE = "lease"  # hold the hand still, or show a cue with it, for a moment
    RELEASE = "release"  # end the lease
    RELOAD = "reload"  # read the rig's model file again
    TELL = "tell"  # pass these words on to the wearer
    ALIGN_AFRESH = "align-afresh"  # forget how the electrodes sit, and follow them from here
    ALIGN_OFF = "align-off"  # forget it, and follow no more


@dataclass(frozen=True)
class Order:
    """From a client to the loop."""

    do: Request | Service
    cue: Pose | None = None  # for a lease
    lamp: bool | None = None  # for a lease that uses the wearer's indicator
    by: Source = Source.SOMEONE  # for a request
    words: str = ""  # to tell

    def __post_init__(self) -> None:
        if self.cue is not None and not (len(self.cue) == len(JOINTS) and all(0 <= value <= 1 for value in self.cue)):
            raise ValueError("a cue needs a value from 0 to 1 for each joint")


@dataclass(frozen=True)
class StreamFacts:
    """What calibration must know about the stream. The loop sends it first, and once."""

    channels: int
    rate_hz: float
    grids: Grids = ()
    acc_channels: int = 0
    sensors: tuple[tuple[Sensor, str], ...] = ()  # as the amplifier lists them
    envelope: bool = False
    wraps: bool = False

    @property
    def width(self) -> int:
        """A row of samples is the EMG, then the acceleration, then the sensors."""
        return self.channels + self.acc_channels + len(self.sensors)


@dataclass(frozen=True)
class Status:
    """From the loop to each client, every tick."""

    state: State
    faults: tuple[Fault, ...]
    pose: Pose | None  # as measured; None while the hand does not answer
    touch_n: Pose | None
    output: tuple[float, ...] | None  # the decoder's newest
    columns: tuple[str, ...]  # of that output
    bad_channels: tuple[int, ...]
    problem: str | None  # why a device is not connected, or a Stop not stored
    load_problem: str  # why the last reload left the loop without a model
    is_open: bool = False
    failed_to_open: bool = False
    alignment: Alignment | None = None  # None for a model that cannot follow the socket
    stop: Stop | None = None
    restless: tuple[str, ...] = ()
    vitals: Vitals = field(default_factory=Vitals)
    leased_by: int | None = None  # the process whose routine has the hand
    is_cued: bool = False
    news: str = ""  # how the wearer's last touch-up came out
    models: int = 0  # counts up with each change of model

    @property
    def words(self) -> str:
        return state_in_words(self.state, self.faults, self.failed_to_open, self.stop, self.restless, self.is_cued)
