"""The C kernels, or their NumPy twins where the package was installed without a compiler."""

import importlib
import logging
from typing import Any

from myoedge.edge.kernels import reference
from myoedge.edge.kernels.reference.program import Call, Given, Program

__all__ = ["Call", "Given", "Program", "active", "reference"]

active: Any
try:
    active = importlib.import_module("myoedge.edge.kernels._native")
except ImportError:
    active = reference
    logging.getLogger("myoedge").warning(
        "The C kernels are not built, so a far slower NumPy path is in use; install a C compiler and reinstall myoedge."
    )
