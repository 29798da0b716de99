"""The first half of a tick: read the amplifier, judge the signal, decode it."""

import math

from myoedge.edge.common.arrays import marked
from myoedge.edge.common.errors import reason
from myoedge.edge.common.records import record
from myoedge.edge.control.devices import Amplifier, Block
from myoedge.edge.decoding.alignment import Alignment
from myoedge.edge.decoding.pipeline import Pipeline
from myoedge.edge.loop.reconnector import Reconnector
from myoedge.edge.model import MAX_ENVELOPE_FROZEN_S, Model, Signal
from myoedge.edge.model.recognition import Recognition
from myoedge.edge.safety.faults import Fault
from myoedge.edge.safety.signalcheck import SignalCheck

MAX_BACKLOG_S = 0.6  # This much of a backlog is decoded, which fills the papers' 500 ms window.


def bare_signal(amplifier: Amplifier) -> Signal:
    """Return the signal checks' settings for a stream with no model. A possible envelope gets an envelope's limits."""
    if amplifier.envelope is False:
        return Signal(amplifier.channels, amplifier.rate_hz, 0.1)
    return Signal(amplifier.channels, amplifier.rate_hz, 0.1, highpass_hz=None, frozen_s=MAX_ENVELOPE_FROZEN_S)


@record
class Reading:
    """One tick's samples, the newest update if they completed one, and the faults found in them."""

    block: Block | None
    output: tuple[float, ...] | None  # Any levels and recognition follow the decoder's outputs.
    faults: tuple[Fault, ...]


class EmgIntake:
    """Reads, checks and decodes the amplifier's samples. Samples with a fault never reach the decoder."""

    def __init__(self, amplifier: Amplifier, link: Reconnector) -> None:
        self._amplifier = amplifier
        self._link = link
        self.updates = self.lost_samples = 0
        self.missing_samples = 0  # This count has only the lost samples that were not patched with copies.
        self.problem: str | None = None
        self._check = SignalCheck(bare_signal(amplifier), amplifier.full_scale_uv)
        self.age = self._check.age  # This object tracks the age of the newest sample.
        self._connections = 0
        self._most_samples = math.ceil(MAX_BACKLOG_S * amplifier.rate_hz)
        self._pipeline: Pipeline | None = None
        # The page's last choice on following overrides the rig's. None leaves it to the rig.
        self._aligns: bool | None = None
        self.use(None, None)

    def use(self, model: Model | None, pipeline: Pipeline | None) -> None:
        follower = self._pipeline.follower if self._pipeline else None
        self.model = model
        self._pipeline = pipeline
        self.front = pipeline.front if pipeline else None
        if pipeline is not None:
            pipeline.restarts_after_artefacts = True
            if follower is not None:  # A change of speed or gain reloads the model, but the electrodes have not moved.
                pipeline.inherit(follower)
            if pipeline.follower and self._aligns is not None:
                pipeline.follower.switch(self._aligns)
        follower = pipeline.follower if pipeline else None
        self._follower = follower if follower and follower.is_able else None
        self._check.expect(model.signal if model else bare_signal(self._amplifier))
        self._alarms: tuple[Fault, ...] = ()
        self._riding: tuple[Fault, ...] = ()  # These brief faults stay in force until the windows have filled again.
        self.output: tuple[float, ...] | None = None
        self.levels: tuple[float, ...] = ()
        self.recognition: Recognition | None = None

    @property
    def bad_channels(self) -> tuple[int, ...]:
        return marked([self._check.bad_channels, *(self._pipeline.masks if self._pipeline else ())])

    @property
    def alignment(self) -> Alignment | None:
        return self._follower.alignment if self._follower else None

    def realign(self, is_on: bool) -> None:
        """Return to the calibration's alignment, and turn the following of electrode shift on or off."""
        self._aligns = is_on
        if self._pipeline and (follower := self._pipeline.follower):
            follower.switch(is_on)
            follower.forget()

    def _read(self, now_s: float) -> Block | None:
        if not self._link.ready(now_s):
            return None
        if self._connections != self._link.connections:
            self._connections = self._link.connections
            self.age.restart()
        if self.age.cannot_catch_up:
            self._link.fail("its samples keep arriving late")
            return None
        try:
            block = self._amplifier.read()
        except OSError as error:
            self._link.fail(str(error))
            return None
        if len(block.emg):
            self._link.heard()
        self.lost_samples += block.lost + block.patched
        self.missing_samples += block.lost
        return block

    def tick(self, now_s: float) -> Reading:
        block = self._read(now_s)
        faults = self._check.faults(now_s, block)
        output = None
        if self._pipeline is None:
            return Reading(block, None, faults)
        if not faults and block is not None:
            try:
                output = self._decode(self._pipeline, block)
            except Exception as error:  # A decoder's failure must hold the hand, and must not end the loop.
                faults = (Fault.DECODER,)
                self.problem = reason(error)
        if faults and self._pipeline.front.samples:
            self._pipeline.restart()  # The restart keeps any window from mixing bad signal with good.
            self._alarms = self.levels = ()
            self.output = self.recognition = None
        if faults or output is not None:
            self._riding = faults if faults and all(fault.is_ridden_through for fault in faults) else ()
        return Reading(block, output, (faults or self._riding) + self._alarms)

    def _decode(self, pipeline: Pipeline, block: Block) -> tuple[float, ...] | None:
        """Decode a block and return its newest update. Samples older than MAX_BACKLOG_S are skipped."""
        emg, acc, output = block.emg, block.acc, None
        if len(emg) > self._most_samples:
            emg, acc = emg[-self._most_samples :], None if acc is None else acc[-self._most_samples :]
        for result in pipeline.updates(emg, acc):
            self.output = tuple(result.tolist())
            self.levels, self.recognition = pipeline.levels, pipeline.recognition
            output = self.output + self.levels + (self.recognition or ())
            self.updates += 1
        self._alarms = pipeline.alarms
        return output
