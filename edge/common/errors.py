"""The errors that users see, each as one sentence."""

import importlib
from types import ModuleType


class InputError(ValueError):
    """A file, option or array cannot be used. The message gives the cause and the remedy."""


class PlainError(InputError):
    """An input error whose message suits a wearer: it names no file, port or key, and needs no terminal."""


class NewerError(InputError):
    """A file is of a later format. Such a file is not damaged, and must be left alone."""


def too_new(file: object, kind: str, version: object) -> NewerError:
    return NewerError(f"{file} has {kind} format {version}, newer than this myoedge; upgrade myoedge.")


class DeviceError(OSError):
    """An amplifier or hand is absent, silent or answers wrongly."""


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or name the extra that brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(missing_extra(module, extra)) from error


def missing_extra(module: str, extra: str) -> str:
    return f"{module} is not installed; add it with: pip install '.[{extra}]' (in the myoedge source folder)."


def reason(error: BaseException) -> str:
    """Return a library's exception as a short clause that fits into one of our sentences."""
    text = getattr(error, "strerror", None) or str(error) or type(error).__name__
    return " ".join(text.split())[:200].rstrip(".")
