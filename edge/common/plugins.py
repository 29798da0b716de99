"""What other packages add through entry points."""

from typing import TYPE_CHECKING, Any

from myoedge.edge.common.errors import InputError, reason

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint


def offered(group: str) -> dict[str, "EntryPoint"]:
    """List the "amplifiers", "hands" or "trainers" of installed plug-ins by name, without running their code."""
    from importlib import metadata

    return {entry.name.lower(): entry for entry in metadata.entry_points(group=f"myoedge.{group}")}


def load(entry: "EntryPoint") -> Any:
    try:
        return entry.load()
    except Exception as error:  # Another package can fail in any way.
        raise InputError(
            f"The plug-in {entry.name} ({entry.value}) does not load: {reason(error)}; mend it."
        ) from error
