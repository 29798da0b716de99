"""Which of a network's outputs are its scores, or its fingers. Both sides of the comparison use the same ones."""

import re

from myoedge.edge.common.arrays import Array
from myoedge.edge.control.anatomy import JOINTS
from myoedge.export.sources.base import TOLERANCE, Request

KEY = "use_output"
RESULT_WORDS = re.compile(r"(?i)prob|logit|score|softmax|pred|class|gesture|force|angle")
Tables = dict[str, Array]  # each output's values on the same inputs


def _shown(names: list[str]) -> str:
    return ", ".join(name.strip(":.") for name in names)


def _asked(tables: Tables, request: Request) -> list[str]:
    for place, name in enumerate(tables):
        if request.output in (name.strip(":"), str(place + 1)):
            return [name]
    raise request.error(f"has no output {request.output!r}", f"set `{KEY}` to one of {_shown([*tables])}")


def _one_of(fitting: list[str], request: Request, notes: list[str]) -> list[str]:
    """The first, unless the name of exactly one says that it is the result."""
    telling = [name for name in fitting if RESULT_WORDS.search(name)]
    chosen = telling if len(telling) == 1 else fitting[:1]
    if len(fitting) > 1:
        words = f"several outputs that fit ({_shown(fitting)}), of which {_shown(chosen)} is used; `{KEY}` chooses."
        notes.append(f"{request.name} has {words}")
    return chosen


def _of_gestures(tables: Tables, request: Request, width: int | None, notes: list[str]) -> list[str]:
    fitting = [name for name, table in tables.items() if table.shape[1] == width]
    fitting = fitting or [name for name, table in tables.items() if (table.shape[1], width) == (1, 2)] or [*tables][:1]
    if len({tables[name].argmax(axis=1).tobytes() for name in fitting}) > 1 or tables[fitting[0]].shape[1] == 1:
        return _one_of(fitting, request, notes)
    shares = [name for name in fitting if tables[name].min() >= 0 and tables[name].max() <= 1 + TOLERANCE]
    return (shares or fitting)[:1]  # They all say the same, as logits and their softmax do.


def _words(name: str) -> set[str]:
    return {name.strip(":").lower(), *re.findall(r"[a-z]+", name.lower())}


def _of_fingers(tables: Tables, request: Request, notes: list[str]) -> list[str]:
    fingers = [finger.lower() for finger in request.fingers]
    named = [[name for name in tables if finger in _words(name)] for finger in fingers]
    if fingers and all(len(names) == 1 for names in named) and len({names[0] for names in named}) == len(fingers):
        return [names[0] for names in named]
    if sum(table.shape[1] for table in tables.values()) != request.width and (
        fitting := [name for name, table in tables.items() if table.shape[1] == request.width]
    ):
        return _one_of(fitting, request, notes)
    if len(tables) > 1:
        if any(_words(name) & {*JOINTS, *fingers} for name in tables):
            raise request.error(f"names its outputs {_shown([*tables])}", "list those fingers in `outputs`")
        notes.append(f"The outputs of {request.name} are taken in their order ({_shown([*tables])}) for the fingers.")
    return [*tables]


def outputs_for(tables: Tables, request: Request, width: int | None, notes: list[str]) -> list[str]:
    """`width` is the count of classes. A choice that the file left open is told in `notes`."""
    if request.output is not None:
        return _asked(tables, request)
    return _of_gestures(tables, request, width, notes) if request.is_gesture else _of_fingers(tables, request, notes)
