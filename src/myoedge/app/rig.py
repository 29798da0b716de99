"""Reads a rig file and builds what it names. Nothing is opened here."""

import dataclasses
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from myoedge import readers
from myoedge.edge.common import typed
from myoedge.edge.common.errors import InputError, reason
from myoedge.edge.common.ledger import Ledger
from myoedge.edge.common.settings import Section
from myoedge.edge.control.anatomy import WRISTS, Anatomy
from myoedge.edge.control.devices import Hand, Limb, joined
from myoedge.edge.control.grips import TURNS
from myoedge.edge.control.laws.gesture import GestureLaw
from myoedge.edge.control.tuning import Tuning
from myoedge.edge.decoding.alignment.geometry import Geometry
from myoedge.edge.decoding.selfcheck import misreading, verified_pipeline
from myoedge.edge.loop.modelswap import PreparedModel
from myoedge.edge.loop.stoplatch import StopLatch
from myoedge.edge.model import BACKENDS, IMPORTED, Model, modelfile
from myoedge.edge.model.conventions import Unit
from myoedge.edge.recording import Recording
from myoedge.edge.wearer.usage import Day
from myoedge.readers.common import matching
from myoedge.readers.common.hints import Hints
from myoedge.targets import catalog
from myoedge.targets.amplifiers.base import Driver, ModelNeeds
from myoedge.targets.amplifiers.replay import Replay
from myoedge.targets.controls import GpioButton, GpioIndicator
from myoedge.targets.transport.links import Ports

VERSION = 1


def read_toml(path: Path) -> Section:
    return Section(typed.toml_of(path), path)


def _replayed(table: Section, model: Model | None) -> Recording:
    """The keys are the options for reading. `channels` picks from the file as it stands."""
    options = (field.name for field in dataclasses.fields(Hints) if field.name not in ("rate_hz", "envelope"))
    given = {key: table.get(key, (str, int, float, list), "text in quotes", None) for key in options}
    given["envelope"] = table.yes_or_no("envelope") if "envelope" in table else None
    rate_hz, path = table.number("rate_hz", 0, 1e-3) or None, table.path("path")
    try:
        (recording,) = readers.read_files([path], Hints(rate_hz, **given), model)
        return matching.with_channels_of(recording, model) if model and "channels" not in table else recording
    except InputError as error:
        keyed = re.sub(r"(?<= )--(\w+)", lambda flag: f"`{flag[1].replace('rate', 'rate_hz')}`", f" {error}")
        raise InputError(f"{table.file}, [amplifier]:{keyed}") from error


@dataclass
class Devices:
    """A rig's drivers, not yet opened."""

    amplifier: Driver
    hand: Hand | Limb
    button: GpioButton | None
    indicator: GpioIndicator | None


class Rig:
    """A rig file, checked as far as that is possible without its model. `table` stands in for the file's content."""

    def __init__(self, path: Path, ports: Ports | None = None, table: Section | None = None) -> None:
        self.path = path
        self.ports = ports or Ports()
        self.table = table = table or read_toml(path)
        if table.whole("version", VERSION, 1) > VERSION:
            raise table.error("version", f"is newer than the {VERSION} that this myoedge reads", "upgrade myoedge")
        self.model_path = table.path("model")
        self.profiles_path = table.path("profiles", "profiles")
        self.stop_latch = stop_latch_of(table)
        self.usage = Ledger(state_path(table, "usage.json"), Day)
        self.backend: str = table.choice("backend", BACKENDS, "packed")
        self.anatomy = anatomy_of(table)
        self.tuning = Tuning(table, self.anatomy)
        self.limits = self.tuning.limits
        self.hand_cues = table.section("button").choice("cues", ("hand", "indicator"), "hand") == "hand"
        if not self.hand_cues and "indicator" not in table:
            raise table.section("button").error("cues", "asks for an indicator", "add an [indicator] table")
        log = table.section("log")
        self.log_folder = log.path("folder", "logs")
        self.log_bytes = int(log.number("max_mb", 200, 0, 1e6) * 1e6)

    def hand(self) -> Hand | Limb:
        return build_limb(self.table, self.ports)

    def _controls(self) -> tuple[GpioButton | None, GpioIndicator | None]:
        table = self.table
        button = GpioButton(table.section("button"), self.ports) if "button" in table else None
        indicator = GpioIndicator(table.section("indicator"), self.ports) if "indicator" in table else None
        if button and indicator and button.pin.is_same_as(indicator.pin):
            raise table.section("indicator").error("line", "is the button's too", "give each a line of its own")
        return button, indicator

    def devices(self, model: Model | None, amplifier: Driver | None = None, hand: Hand | Limb | None = None) -> Devices:
        """The rig's own, but for those that are given. Every key has then been read, so a stray one shows."""
        devices = Devices(
            amplifier or build_amplifier(self.table, model, self.ports), hand or self.hand(), *self._controls()
        )
        self.table.refuse_unread()
        return devices

    def read_model(self) -> Model:
        try:
            return modelfile.load(self.model_path)
        except InputError as error:
            if not isinstance(error.__cause__, FileNotFoundError):
                raise
            advice = "calibrate, or correct `model`"
            raise InputError(f"{self.model_path} cannot be read, as it does not exist; {advice}.") from error

    def prepare(self, model: Model, amplifier: Driver) -> PreparedModel:
        source = f"The amplifier in {self.path}"
        model.signal.check_stream(source, amplifier.channels, amplifier.rate_hz, amplifier.acc_channels)
        pipeline = verified_pipeline(model, self.backend)
        if pipeline.follower:
            pipeline.follower.lay_out(geometry_of(amplifier, model))
            pipeline.follower.switch(self.tuning.aligns)
        law = self.tuning.law(model)
        return PreparedModel(self.tuning.with_lock(model), pipeline, law)

    def advice(self, prepared: PreparedModel, amplifier: Driver) -> Iterator[str]:
        """What is allowed, but seldom meant."""
        model, law = prepared.model, prepared.law
        for device in ("hand", "wrist"):
            yield from catalog.advice(self.table.section(device))
        if not self.anatomy.measures_load:
            yield "This hand does not measure its load, so `grip` in [limits] cannot work: it closes at full force."
        if model and (problem := misreading(model)):
            yield problem
        elif model and model.decoder == IMPORTED and not model.recognises:
            yield "This import cannot tell its movements from others, or from noise, until it is calibrated."
        if model and isinstance(law, GestureLaw) and (untaught := sorted(law.grips.keys() & model.untaught)):
            labels = ", ".join(map(model.conventions.label, untaught))
            yield f"The model's calibration did not show {labels}, which so moves nothing; calibrate again."
        if model and isinstance(law, GestureLaw) and not (law.grips or law.turns):
            label = json.dumps(model.conventions.label(max(model.classes)), ensure_ascii=False)
            yield f'{self.path} maps no gesture to a grip, so the hand stays still; add [grips] with {label} = "power".'
        turned = [TURNS[one.does][0] for one in model.gestures.values() if one.does in TURNS] if model else []
        if model and (lacking := sorted({*model.columns, *turned} & set(WRISTS) - set(self.anatomy.joints))):
            yield f"The model decodes {' and '.join(lacking)}, which this hand lacks; add a [wrist] to move that."
        if model and model.conventions.unit == Unit.COUNTS and not amplifier.gives_counts:
            yield "The model was trained on counts, but amplifiers give microvolts; unless these agree, calibrate."
        if model and amplifier.envelope not in (None, model.signal.is_envelope):
            given, wanted = ("an envelope", "raw EMG")[:: 1 if amplifier.envelope else -1]
            yield f"The amplifier gives {given}, but the model reads {wanted}; calibrate, or correct `envelope`."


def geometry_of(amplifier: Driver, model: Model | None) -> Geometry:
    """How the electrodes are laid out: as the rig says, or else as the model was trained."""
    grids = amplifier.grids or (model.signal.grids if model else ())
    wraps = bool(model and model.wraps) if amplifier.wraps is None else amplifier.wraps
    return Geometry(grids or (((amplifier.channels, 1),) if wraps else ()), wraps)


def prove(path: Path, model: Model) -> None:
    """Raises InputError unless the rig, as its file now stands, would start with this model."""
    try:
        model.check_bounds()
    except ValueError as error:
        raise InputError(f"{model.origin} cannot be used: {reason(error)}; choose another.") from error
    rig = Rig(path)
    rig.prepare(model, rig.devices(model).amplifier)


def state_path(rig: Section, suffix: str) -> Path:
    """With the profiles, since the service can write there."""
    return rig.path("profiles", "profiles") / f"{rig.file.resolve().name}.{suffix}"


def pairings_folder_of(rig: Section) -> Path:
    return state_path(rig, "pairings")


def stop_latch_of(rig: Section) -> StopLatch:
    return StopLatch(state_path(rig, "stopped"))


def build_amplifier(rig: Section, model: Model | None, ports: Ports) -> Driver:
    needs = ModelNeeds(model.signal.channels, model.signal.rate_hz) if model else ModelNeeds()
    table = rig.section("amplifier", required=True)
    if table.text("kind", "").lower() == "replay":
        return Replay(table, needs, ports, _replayed(table, model))
    amplifier: Driver = catalog.amplifier(table)(table, needs, ports)
    return amplifier


def anatomy_of(rig: Section) -> Anatomy:
    hand = catalog.anatomy(rig.section("hand"))
    if not hand.digits:
        raise rig.error("[hand]", "has no finger and no thumb", "give it one")
    if "wrist" not in rig:
        return hand
    wrist = catalog.anatomy(rig.section("wrist"))
    if len(wrist.wrists) < len(wrist.joints) or set(wrist.joints) & set(hand.joints):
        remedy = f"give it the joints {' or '.join(WRISTS)} alone, in `servos` or `joints`, and not the hand too"
        raise rig.error("[wrist]", f"has {', '.join(wrist.joints)}", remedy)
    return joined(hand, wrist)


def build_hand(rig: Section, ports: Ports, title: str = "hand") -> Hand:
    table = rig.section(title, required=True)
    hand: Hand = catalog.hand(table)(table, ports)
    return hand


def build_limb(rig: Section, ports: Ports) -> Hand | Limb:
    anatomy_of(rig)
    hand = build_hand(rig, ports)
    return Limb(hand, build_hand(rig, ports, "wrist")) if "wrist" in rig else hand
