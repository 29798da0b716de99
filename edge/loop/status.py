"""What the loop says of itself after each tick, to its observers and to other processes."""

from dataclasses import field

from myoedge.edge.common.records import record
from myoedge.edge.control.anatomy import JOINTS, WRISTS, Anatomy, Pose
from myoedge.edge.decoding.alignment import Alignment
from myoedge.edge.model.recognition import Recognition
from myoedge.edge.safety.faults import ASKED_FOR, Fault
from myoedge.edge.safety.orders import Receipt, Refusal
from myoedge.edge.safety.owner import Lease
from myoedge.edge.safety.states import ACTIVE, State, Stop, state_in_words
from myoedge.edge.safety.vitals import Vitals


@record
class Status:
    """Everything in it can be written as JSON."""

    time_s: float  # on the board's monotonic clock
    state: State
    faults: tuple[Fault, ...] = ()
    pose: Pose | None = None  # as measured; None while the hand does not answer
    output: tuple[float, ...] | None = None  # the decoder's newest
    columns: tuple[str, ...] = ()  # of that output
    levels: tuple[float, ...] = ()  # beside that output: a grip's effort, or the two sites'
    recognition: Recognition | None = None  # of that output
    mode: str = ""  # the grip or the wrist that closing and opening move, where the wearer chooses that
    meant: tuple[int, ...] = ()  # each output's way, or the gesture, that the intent stage has let through
    is_resting: bool = True  # The intent stage sees no movement at all, sure or not.
    updates: int = 0  # counts up with each output
    bad_channels: tuple[int, ...] = ()
    problem: str | None = None  # why a device is not connected, a Stop not stored, or a finger not free
    troubled: tuple[str, ...] = ()  # the parts that have such a problem, besides the devices
    load_problem: str = ""  # why the loop has no model
    is_open: bool = False
    failed_to_open: bool = False
    alignment: Alignment | None = None  # None for a model that cannot follow the socket
    stop: Stop | None = None  # the one that stands
    is_stored: bool = False  # A restart would find that Stop, or none if none stands.
    lease: Lease | None = None
    is_locked: bool = False
    receipts: tuple[Receipt, ...] = ()  # for the orders that this tick took
    restless: tuple[str, ...] = ()  # the fingers that keep the hand from arming
    is_unrecognised: bool = False  # A contraction has just moved nothing, since it was not surely meant.
    vitals: Vitals = field(default_factory=Vitals)
    news: str = ""  # how the wearer's last touch-up came out, for a little while
    model_mark: str = ""  # of the model that it runs
    models: int = 0  # counts up with each change of model
    joints: tuple[str, ...] = JOINTS  # of that pose
    missing_samples: int = 0  # in all, that the amplifier sent and that never came
    connections: int = 0  # counts up each time that the amplifier is connected

    @property
    def whole_pose(self) -> Pose | None:
        """The pose as that of a whole hand, to draw."""
        return self.pose and Anatomy(self.joints).whole_pose(self.pose)

    @property
    def wrist_pose(self) -> dict[str, float]:
        return {name: value for name, value in zip(self.joints, self.pose or (), strict=False) if name in WRISTS}

    @property
    def is_cued(self) -> bool:
        return self.lease is not None and self.lease.cue is not None

    @property
    def is_following(self) -> bool:
        """Whether the wearer can move the hand just now."""
        return self.state == ACTIVE and not self.faults and self.lease is None

    @property
    def update(self) -> tuple[float, ...] | None:
        """The output, with any levels and recognition after it."""
        return self.output and self.output + self.levels + (self.recognition or ())

    @property
    def trouble(self) -> Fault | None:
        """The first fault that nobody asked for."""
        return next((fault for fault in self.faults if fault not in ASKED_FOR), None)

    @property
    def words(self) -> str:
        words = state_in_words(self.state, self.faults, self.failed_to_open, self.stop, self.restless, self.is_cued)
        if Fault.RAISED_REST.words in words:
            return f"{words} It is electrode {' and '.join(str(channel + 1) for channel in self.bad_channels)}."
        return words

    def answers(self, number: int) -> bool:
        """Whether this tick took the order with that number."""
        return any(receipt.number == number for receipt in self.receipts)

    def refusal_of(self, number: int) -> Refusal | None:
        return next((receipt.refusal for receipt in self.receipts if receipt.number == number), None)
