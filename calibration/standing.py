"""A snapshot of the records, which is read once so that the pages need not wait for the disk."""

import contextlib
from dataclasses import dataclass, field

from myoedge.calibration.profiles import Profiles
from myoedge.calibration.records.profile import Profile
from myoedge.calibration.records.totals import TouchUp, rows_of
from myoedge.calibration.records.unfinished import Unfinished
from myoedge.calibration.records.wearers import Wearer
from myoedge.edge.common.errors import InputError
from myoedge.edge.model import Model


@dataclass(frozen=True)
class Standing:
    """The records now. `history` covers every wearer, and `unfinished` and `last_touch_up` the chosen one."""

    model: Model | None = None
    active: str | None = None
    wearer: Wearer | None = None
    wearers: list[Wearer] = field(default_factory=list)
    history: list[Profile] = field(default_factory=list)
    can_roll_back: bool = False
    # Each routine comes with its count of recorded steps.
    unfinished: list[tuple[Unfinished, int]] = field(default_factory=list)
    last_touch_up: TouchUp | None = None
    is_date_guessed: bool = False
    is_model_unreadable: bool = False
    model_file: tuple[int, ...] = ()  # The model file is read again only when this stamp changes.

    def renewed(self, profiles: Profiles) -> "Standing":
        model_file = profiles.model_stamp()
        model = self.model if model_file == self.model_file else profiles.active_model()
        wearer = profiles.chosen(model)
        unfinished = profiles.unfinished.all(wearer.code) if wearer else []
        touch_ups = []
        with contextlib.suppress(InputError):  # The follow-up report tells of a damaged ledger.
            touch_ups = rows_of(wearer, profiles.totals.touch_ups) if wearer else []
        return Standing(
            model=model,
            active=profiles.identity_of(model),
            wearer=wearer,
            wearers=profiles.wearers.all(),
            history=profiles.history(),
            can_roll_back=profiles.to_roll_back_to(model) is not None,
            unfinished=[(routine, profiles.unfinished.steps_in(routine.id)) for routine in unfinished],
            last_touch_up=touch_ups[-1] if touch_ups else None,
            is_date_guessed=profiles.calendar.now().is_guess,
            is_model_unreadable=model is None and bool(model_file),
            model_file=model_file,
        )
