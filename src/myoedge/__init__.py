"""Forearm EMG to the fingers of a prosthetic hand. The public Python API is the three names below."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from myoedge._api import Decoder, read, train

__all__ = ["Decoder", "read", "train"]


def __getattr__(name: str) -> Any:
    # Loaded late, so that the command line can limit NumPy's threads before NumPy starts them.
    if name not in __all__:
        raise AttributeError(f"module 'myoedge' has no attribute {name!r}")
    from myoedge import _api

    return getattr(_api, name)


def __dir__() -> list[str]:
    return __all__
