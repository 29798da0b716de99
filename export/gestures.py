"""What a classifier's scores mean: which gesture each stands for, and how they become a confidence."""

import numpy as np

from myoedge.edge.common.arrays import Array
from myoedge.edge.common.settings import Section
from myoedge.edge.model import StageSpec
from myoedge.edge.model.conventions import is_number, key_of, numbered_with_rest, rest_among
from myoedge.export.sources.base import TOLERANCE, Imported, then, with_both_classes, with_link

# A margin of 1 is where an SVM begins to be sure. At this slope, that passes the usual confidence among 50 classes.
MARGIN_SLOPE = 2.0
PERCENT = 100


def listed_classes(description: Section) -> list[str] | None:
    given = description.get("classes", list, "a list of the gestures, in the order of the model's scores", None)
    if given is None:
        return None
    labels = [str(label).strip() for label in given]
    is_plain = all(type(label) in (int, str) for label in given) and all(label.isprintable() for label in labels)
    if not (is_plain and labels and all(labels)) or len(set(map(key_of, labels))) < len(labels):
        raise description.error("classes", f"is {given!r}", "list each gesture once, as a word or a whole number")
    return labels


def labels_of(description: Section, found: Imported, width: int) -> list[str]:
    """In the order of the scores. Words that the model has itself keep its order, however they are listed."""
    listed = listed_classes(description)
    own = [str(label).strip() for label in found.classes] if found.classes else None
    count = len(own) if own else max(2, width)
    if listed is None and own is None:
        remedy = f"list its {count} gestures in the order of its scores, as in classes = {list(range(count))}"
        raise description.error("classes", "is missing, and the model does not name its classes", remedy)
    if listed is not None and len(listed) != count:
        has = f"{count} classes ({', '.join(own)})" if own else f"{width} score{'s' * (width > 1)}"
        raise description.error("classes", f"lists {len(listed)}, but the model has {has}", f"list {count}")
    if own and len(set(map(key_of, own))) < len(own) and listed is None:
        raise description.error("classes", f"is needed, as some of {own} are spelt alike", "name each in that order")
    if listed is None or own is None:
        return listed or own or []
    own_keys, listed_keys = list(map(key_of, own)), list(map(key_of, listed))
    moved = [key for place, key in enumerate(own_keys) if key in listed_keys and listed_keys[place] != key]
    if not any(not is_number(key) for key in moved):
        if moved:
            found.notes.append(
                f"The model's classes {', '.join(own)} are taken for {', '.join(listed)}, in that order."
            )
        return listed
    if set(own_keys) != set(listed_keys):
        raise description.error("classes", f"is not in the model's order ({', '.join(own)})", "list them in that order")
    return own


def numbers_of(description: Section, labels: list[str]) -> tuple[tuple[int, ...], dict[int, str]]:
    """Each label's number, with 0 for rest, and the labels that are not simply their numbers."""
    given = description.get("rest", (str, int), "the class that is rest", None)
    rest = rest_among(labels)
    if given is not None:
        rest = next((label for label in labels if key_of(label) == key_of(str(given))), None)
        if rest is None:
            raise description.error("rest", f"is {given!r}, which is no class", f"choose from {', '.join(labels)}")
    return numbered_with_rest(labels, rest)


def as_probabilities(found: Imported, scores: Array, are_logits: bool | None) -> list[StageSpec]:
    """The stages that follow the model. `are_logits` is what the description says, and `scores` show the truth."""
    scores = scores[np.isfinite(scores).all(axis=1)]
    is_positive, is_single = scores.min() >= -TOLERANCE, scores.shape[1] == 1
    is_whole = not is_single and np.allclose(scores.sum(axis=1), 1, atol=10 * TOLERANCE)
    stages: list[StageSpec] = []
    if is_positive and scores.max() <= 1 + TOLERANCE and (is_whole or not are_logits or np.ptp(scores) > 0.5):
        if are_logits:
            found.notes.append("The model gives probabilities already, so `logits` has no effect.")
    elif is_positive and not is_single and np.allclose(scores.sum(axis=1), PERCENT, rtol=10 * TOLERANCE):
        stages = then(stages, "scale", "probabilities", by=[1 / PERCENT])
    else:
        slope = MARGIN_SLOPE if found.gives_margins else 1.0
        if found.gives_margins:
            found.notes.append("The model gives margins and no probabilities, so its confidence is only a rough guide.")
        elif not are_logits:
            words = f"run from {scores.min():.3g} to {scores.max():.3g}, so they are taken for logits."
            found.notes.append(f"The model's scores {words}")
        if is_single:
            stages = with_link(stages, "probability", "sigmoid", slope)
        else:
            stages = then(
                then(stages, "scale", "sharpened", by=[slope]) if slope != 1 else [], "softmax", "probabilities"
            )
    return with_both_classes(stages, "probabilities") if is_single else stages
