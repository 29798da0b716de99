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
    own = (
        [str(int(label) if isinstance(label, bool) else label).strip() for label in found.classes]
        if found.classes
        else None
    )
    count = len(own) if own else max(2, width)
    if listed is None and own is None:
        remedy = f"list its {count} gestures in the order of its scores, as in classes = {list(range(count))}"
        raise description.error("classes", "is missing, and the model does not name its classes", remedy)
    if listed is not None and len(listed) != count:
        has = f"{count} classes ({', '.join(own)})" if own else f"{width} score{'s' * (width > 1)}"
        remedy = f"list {count}" + ", or if it scores each time step, export only the last" * (count > 2 * len(listed))
        raise description.error("classes", f"lists {len(listed)}, but the model has {has}", remedy)
    if own and len(set(map(key_of, own))) < len(own) and listed is None:
        raise description.error("classes", f"is needed, as some of {own} are spelt alike", "name each in that order")
    if listed is None or own is None:
        return listed or own or []
    pairs = [(one, other) for one, other in zip(own, listed, strict=True) if key_of(one) != key_of(other)]
    are_words = [not all(is_number(key_of(label)) for label in labels) for labels in (own, listed)]
    if all(are_words) and set(map(key_of, own)) == set(map(key_of, listed)):
        return own
    if all(are_words) and len(pairs) > 1:  # Tools sort their words, so the order that their user has in mind is lost.
        remedy = "leave it out, and name the class that is rest with `rest`"
        raise description.error("classes", f"does not hold the model's own words ({', '.join(own)})", remedy)
    if pairs and [key_of(label) for label in own] != list(map(str, range(len(own)))):
        found.notes.append(f"The model's classes are renamed: {', '.join(f'{old} is {new}' for old, new in pairs)}.")
    return listed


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
