"""Brings the controller's state in a run log of an earlier release into today's shape."""

from myoedge.edge.common.schema import Json
from myoedge.edge.model import Target


def _law(old: Json, votes: list[int | None], tones: list[float]) -> Json:
    """Convert the law of an earlier release, which had one law for every kind of control and kept its state apart."""
    if old["target"] == Target.GESTURE:
        reader = {"confidence": old["confidence"], "ballots": old["votes"], "votes": votes}
        return {"intent": {"reader": reader}, "speed": old["speed"], "grips": old["grips"]}
    reader = {"outputs": old["outputs"], "is_driving": [bool(joints) for joints in old["joints"]]}
    law: Json = {key: old[key] for key in ("speed", "outputs", "joints", "rotator") if key in old}
    if old["target"] == Target.FORCE:
        reader |= {"update_s": old.get("update_s"), "tones": tones}
        law["mode"] = old["mode"]
    return law | {"intent": {"reader": reader}}


def upgraded(record: Json) -> Json:
    """Return a record with its snapshot converted. Raise ValueError for a snapshot that no release wrote."""
    old = record.get("controller")
    if not isinstance(old, dict):
        return record
    new = {key: value for key, value in old.items() if key not in ("votes", "tones")}
    try:
        if "votes" in old:
            new["law"] = old["law"] and _law(old["law"], old["votes"], old.get("tones", []))
        # The earliest gates let go without delay, and later ones counted the delay in ticks alone.
        new["gate"] = old["gate"] | {"release": {"late_s": 0} | old["gate"].get("release", {"late_ticks": 0})}
    except (KeyError, TypeError, AttributeError) as error:
        raise ValueError("a snapshot lacks part of its law or its gate") from error
    return record | {"controller": new}
