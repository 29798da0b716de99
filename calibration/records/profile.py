"""One calibration as it is stored: its `profile.json`, its model and its recordings."""

import dataclasses
import re
from dataclasses import dataclass, field
from pathlib import Path

from myoedge.calibration.records import documents
from myoedge.calibration.scores import Scores
from myoedge.edge.common import schema
from myoedge.edge.common.errors import InputError
from myoedge.edge.common.schema import Json
from myoedge.edge.model import TWO_SITE, WEARER_CODE, Model, Thumb, modelfile
from myoedge.edge.model.controls import GestureSetting, TwoSite
from myoedge.edge.model.lock import OFF

VERSION = 1
CODE = WEARER_CODE  # A wearer is filed under a random code, so that names never become paths.
# A profile's identity is its wearer's code and a running number.
IDENTITY = re.compile(rf"{CODE.pattern}-[0-9]{{4,9}}")
DOCUMENT = "profile.json"
MODEL = "model.myo"
RECORDINGS = "recordings"
UNREADABLE = "unreadable"
FROM_THE_DESKTOP = "from the desktop"


def code_of(identity: str) -> str:
    return identity.partition("-")[0]


def number_of(identity: str) -> int:
    return int(identity.rpartition("-")[2])


def step_path(folder: Path, number: int) -> Path:
    """Return the path of a step's recording. `number` counts from 1."""
    return folder / RECORDINGS / f"step-{number:02}.npz"


@dataclass(frozen=True)
class Adjustments:
    """The clinician's settings, where they differ from the fitted model's."""

    speed: float | None = None
    # Each finger maps "gain" or "dead_band" to a value.
    fingers: dict[str, dict[str, float]] = field(default_factory=dict)
    thumb: Thumb | None = None
    lock: str | None = None  # The lock is a signal's name, or "off".
    gestures: dict[int, GestureSetting] = field(default_factory=dict)
    two_site: TwoSite | None = None

    def to_json(self) -> Json:
        return {key: value for key, value in dataclasses.asdict(self).items() if value}

    def applied_to(self, model: Model) -> Model:
        outputs = []
        for output in model.outputs:
            own = self.fingers.get(output.name, {})
            gain = own.get("gain", output.gain)
            outputs.append(dataclasses.replace(output, gain=gain, dead_band=own.get("dead_band", output.dead_band)))
        speed = model.speed if self.speed is None else self.speed
        lock = "" if self.lock == OFF else self.lock or model.lock
        return dataclasses.replace(
            model,
            outputs=tuple(outputs),
            speed=speed,
            thumb=self.thumb or model.thumb,
            lock=lock,
            gestures=model.gestures | self.gestures,
            two_site=model.two_site and (self.two_site or model.two_site),
        )


@dataclass(frozen=True)
class Profile:
    """A calibration's `profile.json`."""

    id: str
    wearer: str  # This copy of the name yields to the wearer's own file.
    date: str
    kind: str
    stored: Json  # The whole file is kept, so that unknown keys are still listed and written back.
    decoder: str = ""
    outputs: tuple[str, ...] = ()
    previous: str | None = None  # This profile was active before.
    tuning: Adjustments = field(default_factory=Adjustments)
    is_date_guessed: bool = False

    @classmethod
    def read(cls, folder: Path, identity: str) -> "Profile":
        stored = documents.read(folder / DOCUMENT, VERSION)
        return documents.parsed(cls, folder / DOCUMENT, stored | {"id": identity, "stored": stored})

    @classmethod
    def unreadable(cls, identity: str, problem: InputError) -> "Profile":
        shown = {"wearer": "?", "date": "", "kind": UNREADABLE, "problem": str(problem)}
        return cls(identity, shown["wearer"], shown["date"], UNREADABLE, shown)

    @property
    def code(self) -> str:
        return code_of(self.id)

    @property
    def is_two_site(self) -> bool:
        return self.decoder == TWO_SITE

    @property
    def when(self) -> str:
        return f"{self.date} or later" if self.is_date_guessed else self.date

    @property
    def scores(self) -> Scores:
        """The routine's scores. They are parsed only on demand, so that an odd score never keeps a profile from use."""
        try:
            return schema.parse(Scores, self.stored.get("scores") or {}, ignore_unknown=True)
        except ValueError:
            return Scores()

    def model_in(self, folder: Path, max_bytes: int = modelfile.MAX_BYTES) -> Model:
        """Load the profile's model with the clinician's settings, marked as this profile's."""
        model = self.tuning.applied_to(modelfile.load(folder / MODEL, max_bytes))
        return dataclasses.replace(model, info=model.info | {"profile": self.id})

    def to_json(self) -> Json:
        return self.stored | {"id": self.id}
