"""Forearm EMG to the fingers of a prosthetic hand. The public Python API is the three names below."""

import os
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from myoedge._api import Decoder, read, train

__all__ = ["Decoder", "read", "train"]

# ONNX Runtime reports to its maker unless this is set before it loads. Every import of ours passes here first.
os.environ["ORT_DISABLE_TELEMETRY"] = "1"


def __getattr__(name: str) -> Any:
    # Loaded late, so that the command line can limit NumPy's threads before NumPy starts them.
    if name not in __all__:
        raise AttributeError(f"module 'myoedge' has no attribute {name!r}")
    from myoedge import _api

    return getattr(_api, name)


def __dir__() -> list[str]:
    return __all__
