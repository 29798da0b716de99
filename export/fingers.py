"""What a regressor's values mean: whose they are, in which unit, and whether their range makes sense."""

import numpy as np

from myoedge.edge.common.arrays import Array
from myoedge.edge.common.settings import Section
from myoedge.edge.model import MAX_FORCE_MVC, Output, Target

KEY = "output_unit"
UNITS = {"mvc": 1.0, "percent": 100.0, "%": 100.0}
GIVE_UNIT = 'set it to "percent" if the model gives that, or to the force that counts as 100 % in the model\'s unit'

# Levels of the loudest channel. Amplifiers differ, so these leave much room.
GENTLE_UV = 40  # No one's maximum is a third of this.
LOUD_UV = 30_000  # A model that gives no more at three times this has reached its ceiling.
USUAL_PERCENTILE = 75
MAX_RANGES_AWAY = 10  # A degree is 57 times less than a radian.
LEAST_SHARE = 0.05  # of MVC or of an angle's range. Outputs that stay under it move nothing.


def listed_outputs(description: Section, target: Target) -> tuple[Output, ...]:
    names = description.get("outputs", list, "a list of the fingers, in the order of the model's outputs")
    parts = [[side.strip() for side in str(name).split("=", 1)] for name in names]
    is_sound = all(isinstance(name, str) for name in names) and all(map(all, parts))
    if not (names and is_sound) or len({part[0].lower() for part in parts}) != len(names):
        raise description.error("outputs", f"is {names!r}", "name each finger once")
    outputs = []
    for finger, column in ((part[0], part[-1]) for part in parts):
        ranges = description.section("ranges") if target == Target.ANGLE else None
        low, rest, high = ranges.numbers(finger, 3, -1e9, 1e9) if ranges else (-1.0, 0.0, 1.0)
        if ranges and (not low <= rest <= high or low == high):
            raise ranges.error(
                finger, "does not rise", "give [open, rest, closed], of a model whose angles grow with flexion"
            )
        outputs.append(Output(finger, column, low, rest, high))
    return tuple(outputs)


def values_at_mvc(description: Section, count: int) -> tuple[float, ...]:
    """What the model gives for each finger's maximum."""
    what = '"mvc", "percent", the force that counts as 100 %, or a list with that for each finger'
    given = description.get(KEY, (int, float, list, str), what, "mvc")
    if isinstance(given, list):
        return description.numbers(KEY, count, 1e-9, 1e9)
    if isinstance(given, str) and given.strip().lower() in UNITS:
        return (UNITS[given.strip().lower()],) * count
    if isinstance(given, str) and not given.strip()[:1].isdigit():
        raise description.error(KEY, f"is {given!r}", f"set it to {what}")
    return (description.number(KEY, low=1e-9, high=1e9),) * count


def _usual(sizes: Array, levels_uv: Array) -> dict[int, float]:
    return {
        level: float(np.percentile(sizes[levels_uv == level], USUAL_PERCENTILE)) for level in set(levels_uv.tolist())
    }


def _ceiling(sizes: Array, levels_uv: Array) -> float:
    """0 for a model whose outputs grow without end."""
    ceiling = float(sizes[levels_uv <= LOUD_UV].max())
    return ceiling if sizes.max() < 1.01 * ceiling else 0.0


def check_forces(description: Section, forces: Array, levels_uv: Array) -> list[str]:
    """Refuses forces on made-up EMG that no amplifier's scale could explain. Returns what is merely doubtful.

    A stated unit is doubted less than the default, so that leaving it out never gets a model through.
    """
    sizes = np.nan_to_num(np.abs(forces)).max(axis=1)
    usual, ceiling, is_stated = _usual(sizes, levels_uv), _ceiling(sizes, levels_uv), KEY in description
    for is_absurd, size, when in (
        (sizes.min() > 1, sizes.min(), "or more on any EMG, even that of a resting arm"),
        (ceiling > MAX_FORCE_MVC and not is_stated, ceiling, "at the most"),
        (usual[GENTLE_UV] > MAX_FORCE_MVC and not is_stated, usual[GENTLE_UV], f"on {GENTLE_UV} uV of EMG"),
    ):
        if is_absurd:
            cause = f"makes the model give {size:.3g} times MVC {when}"
            remedy = f'{GIVE_UNIT}; if it is shares of MVC, check `unit` in [features], and set it to "mvc"'
            raise description.error(KEY, cause if is_stated else f"is missing, which {cause}", remedy)
    if sizes.max() < LEAST_SHARE:
        cause = f"the model gives at most {sizes.max():.2g} of MVC, so the hand may never move"
        return [f"On made-up EMG {cause}. Check `{KEY}`, and `unit` in [features]; a recording in --check decides."]
    if ceiling > MAX_FORCE_MVC or (sizes.max() > MAX_FORCE_MVC and not is_stated):
        cause = f"pass {MAX_FORCE_MVC} times MVC from {levels_uv[sizes > MAX_FORCE_MVC].min()} uV of EMG"
        return [f"The model's forces {cause}. Try it with --check, and state its `{KEY}`, such as percent or mvc."]
    return []


def check_real_forces(description: Section, forces: Array, source: str) -> None:
    """A real recording leaves no doubt about the amplifier's scale."""
    if (peak := np.percentile(np.nan_to_num(np.abs(forces)).max(axis=1), 99)) > MAX_FORCE_MVC:
        raise description.error(KEY, f"does not fit, as the model gives {peak:.3g} times MVC on {source}", GIVE_UNIT)


def check_angles(description: Section, outputs: tuple[Output, ...], angles: Array, levels_uv: Array) -> list[str]:
    """Degrees against radians is the usual mistake."""
    doubts = []
    for output, own in zip(outputs, np.nan_to_num(angles).T, strict=True):
        shares = (own - output.low) / output.span(Target.ANGLE)
        cause = f"does not fit the model, whose angles run from {own.min():.3g} to {own.max():.3g}"
        away = np.abs(shares - 0.5)
        if max(min(_usual(away, levels_uv).values()), _ceiling(away, levels_uv)) > MAX_RANGES_AWAY:
            raise description.section("ranges").error(output.name, cause, "give the range in the model's own unit")
        if np.ptp(shares) < LEAST_SHARE:
            doubts.append(f"The range of {output.name} {cause}, so that finger would hardly move.")
    return doubts
