"""What other processes have asked of the loop. Anything that moves the hand expires unless it is renewed."""

from dataclasses import dataclass, field

from myoedge.edge.control.devices import Pose
from myoedge.edge.control.law import Law
from myoedge.edge.decoding.pipeline import Pipeline
from myoedge.edge.model import Model
from myoedge.edge.safety.states import Request, Source, Stop

LEASE_S = 0.5  # its holder renews it with every status, and at least ten times a second


@dataclass(frozen=True)
class PreparedModel:
    """A model that has passed its checks against the rig. Empty while there is none."""

    model: Model | None = None
    pipeline: Pipeline | None = None
    law: Law | None = None


@dataclass
class Overrides:
    """Left by the control socket between ticks, and taken up by the next one."""

    requests: set[Request] = field(default_factory=set)
    stopped_by_person: bool = False  # a lease that runs out stops the hand too, but only for this run
    stop: Stop = field(default_factory=Stop)  # the last one
    latch_problem: str | None = None
    next_model: PreparedModel | None = None
    loading: bool = False
    realign: bool | None = None  # start the alignment afresh (True), or turn it off (False)
    paused: bool = False
    cue: Pose | None = None
    lamp: bool | None = None  # a routine's own use of the indicator
    news: str = ""  # for the wearer, until the next routine
    leased_by: int | None = None  # a process
    _until_s: float | None = None
    _reasons: dict[Request, Stop] = field(default_factory=dict)

    def ask(self, request: Request, by: Source, *, before_restart: bool = False) -> None:
        self.requests.add(request)
        self._reasons[request] = Stop(by, before_restart)

    def lease(self, now_s: float, cue: Pose | None) -> None:
        """Take the hand from the wearer for a moment: hold it still, or show `cue` with it."""
        self.news = ""
        self.paused = cue is None
        self.cue = cue
        self._until_s = now_s + LEASE_S

    @property
    def is_leased(self) -> bool:
        return self._until_s is not None

    def release(self) -> None:
        self.paused = False
        self.cue = self.lamp = self.leased_by = None
        self._until_s = None

    def take_request(self, now_s: float, is_opening: bool = False) -> Request | None:
        """Of several requests in one tick, the safest wins."""
        request = next((request for request in Request if request in self.requests), None)
        self.requests = set()
        if request in (Request.STOP, Request.OPEN):
            self.stop = self._reasons.get(request, Stop())
        self._reasons.clear()
        if request is not None:
            self.stopped_by_person = request != Request.RESUME or is_opening  # which no Resume ends
        if self._until_s is not None and now_s > self._until_s:
            self.release()
            if not self.stopped_by_person:  # else the hand is stopped already, or is opening on purpose
                self.stop = Stop(Source.LOST_ROUTINE)
                return Request.STOP
        return request
