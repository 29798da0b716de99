"""What passes between the loop and its observers: each tick's read-only result, and a queue for orders."""

import queue
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from myoedge.edge.common.records import record
from myoedge.edge.control.anatomy import WHOLE_HAND, Anatomy
from myoedge.edge.control.devices import Block, Feedback
from myoedge.edge.loop.modelswap import PreparedModel
from myoedge.edge.loop.status import Status
from myoedge.edge.model import Model
from myoedge.edge.safety.orders import Order
from myoedge.edge.safety.vitals import Vitals


@record
class Tick:
    """The result of one tick."""

    number: int  # Ticks are numbered from 1.
    status: Status
    block: Block | None  # The block is None while the amplifier is not connected.
    feedback: Feedback | None
    model: Model | None
    is_update: bool  # The decoder's output is new in this tick.
    hand: Anatomy = WHOLE_HAND


class Service(StrEnum):
    """What another process can ask of the loop, besides its orders to the owner."""

    WATCH = "watch"  # The client wants the samples with each status.
    RELOAD = "reload"  # The loop reads the rig's model file again.
    TELL = "tell"  # The loop passes the chore's words on to the wearer.
    ALIGN_AFRESH = "align-afresh"  # The loop resets the alignment, and goes on following electrode shift.
    ALIGN_OFF = "align-off"  # The loop resets the alignment, and stops following.


@dataclass(frozen=True)
class Chore:
    """A request for a service."""

    do: Service
    words: str = ""  # Only TELL uses the words.


class Stored(NamedTuple):
    """A report of the Stop that a restart would find on disk."""

    number: int | None  # The number is None if no Stop is stored.


class Problem(NamedTuple):
    """An observer's problem, which stands until that observer reports None for the same part."""

    part: str
    words: str | None


Message = Order | Chore | PreparedModel | Stored | Problem | Vitals
# Any thread may put a message here, and the next tick takes it.
Orders = queue.SimpleQueue[Message]
# An observer is called after every tick, on the control thread, so it must never block.
Observer = Callable[[Tick, Orders], None]
