"""Loads a new model in the background, while the loop holds the hand."""

from collections.abc import Callable
from dataclasses import dataclass

from myoedge.edge.common.errors import InputError, reason
from myoedge.edge.common.threads import Spawn
from myoedge.edge.control.laws import Law
from myoedge.edge.decoding.pipeline import Pipeline
from myoedge.edge.model import Model


@dataclass(frozen=True)
class PreparedModel:
    """A model that has passed its checks against the rig. All fields are empty while the rig has no usable model."""

    model: Model | None = None
    pipeline: Pipeline | None = None
    law: Law | None = None
    problem: str = ""  # The problem says why there is no model.


class ModelSwap:
    """Loads models off the control thread. `deliver` passes each to the control thread, which then calls `offer`."""

    def __init__(self, load: Callable[[], PreparedModel], spawn: Spawn, deliver: Callable[[PreparedModel], None]):
        self._load = load
        self._spawn = spawn
        self._deliver = deliver
        self._is_loading = self._is_due_again = False
        self._ready: PreparedModel | None = None

    @property
    def is_under_way(self) -> bool:
        """Whether a model is loading, or waits to be taken."""
        return self._is_loading or self._ready is not None

    def reload(self) -> None:
        """Load the model file again. Loads run one at a time, so that the newest file wins."""
        self._is_due_again = self._is_loading
        if not self._is_loading:
            self._is_loading = True
            self._spawn(lambda: self._deliver(self._loaded()))

    def _loaded(self) -> PreparedModel:
        try:
            return self._load()
        except Exception as error:  # After any failure the old model must go, because it may be another wearer's.
            words = str(error) if isinstance(error, InputError) else f"The model failed ({reason(error)})."
            return PreparedModel(problem=words)

    def offer(self, prepared: PreparedModel) -> None:
        self._ready = prepared
        self._is_loading = False
        if self._is_due_again:
            self.reload()

    def take(self) -> PreparedModel | None:
        ready, self._ready = self._ready, None
        return ready
