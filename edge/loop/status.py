"""The status that the loop gives its observers and other processes after each tick."""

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
    """The loop's state after one tick. Every field can be written as JSON."""

    time_s: float  # The time is on the board's monotonic clock.
    state: State
    faults: tuple[Fault, ...] = ()
    pose: Pose | None = None  # The pose is the hand's own report, and is None while the hand does not answer.
    output: tuple[float, ...] | None = None  # The output is the decoder's newest.
    columns: tuple[str, ...] = ()  # The columns name the values of `output`.
    levels: tuple[float, ...] = ()  # The levels are a grip's effort, or the two sites' activity.
    recognition: Recognition | None = None  # The recognition belongs to `output`.
    mode: str = ""  # The mode is the grip or wrist joint that the wearer has chosen, if there is a choice.
    meant: tuple[int, ...] = ()  # The intent stage has let these directions, or this gesture, through.
    is_resting: bool = True  # The intent stage sees no movement at all, sure or not.
    updates: int = 0  # The count rises with each decoder update.
    bad_channels: tuple[int, ...] = ()
    # The problem says why a device is disconnected, a Stop is not stored, or a finger is barred.
    problem: str | None = None
    troubled: tuple[str, ...] = ()  # These parts, besides the amplifier and the hand, have a problem.
    load_problem: str = ""  # The text says why the loop has no model.
    is_open: bool = False
    failed_to_open: bool = False
    alignment: Alignment | None = None  # A model that cannot follow electrode shift has no alignment.
    stop: Stop | None = None  # This Stop is in force.
    is_stored: bool = False  # The disk agrees with `stop`, so a restart would find the same state.
    lease: Lease | None = None
    is_locked: bool = False
    receipts: tuple[Receipt, ...] = ()  # The receipts answer the orders that this tick took.
    restless: tuple[str, ...] = ()  # These fingers keep the hand from arming.
    is_unrecognised: bool = False  # A recent contraction moved nothing, because the intent stage rejected it.
    vitals: Vitals = field(default_factory=Vitals)
    news: str = ""  # The outcome of the wearer's last touch-up stands here for a short while.
    model_mark: str = ""  # The mark identifies the running model.
    models: int = 0  # The count rises with each change of model.
    joints: tuple[str, ...] = JOINTS  # The joints name the values of `pose`.
    missing_samples: int = 0  # This many samples have been lost since the start, and were not patched.
    connections: int = 0  # The count rises each time the amplifier connects.

    @property
    def whole_pose(self) -> Pose | None:
        """The pose as a whole hand's, for drawing."""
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
        """The first fault that is a real problem, and not a hold that someone asked for."""
        return next((fault for fault in self.faults if fault not in ASKED_FOR), None)

    @property
    def words(self) -> str:
        words = state_in_words(self.state, self.faults, self.failed_to_open, self.stop, self.restless, self.is_cued)
        if Fault.RAISED_REST.words in words:
            return f"{words} Check electrode {' and '.join(str(channel + 1) for channel in self.bad_channels)}."
        return words

    def answers(self, number: int) -> bool:
        """Whether this tick took the order with that number."""
        return any(receipt.number == number for receipt in self.receipts)

    def refusal_of(self, number: int) -> Refusal | None:
        return next((receipt.refusal for receipt in self.receipts if receipt.number == number), None)
