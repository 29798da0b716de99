"""Figures for people, or as JSON."""

import json
import math
from collections.abc import Sequence
from typing import Any

from myoedge.edge.common.schema import Json
from myoedge.edge.common.text import shown

MAX_LISTED = 16  # keeps a list of channels on one line


def finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def cell(value: Any) -> str:
    if value is None or (isinstance(value, list | tuple | dict) and not value):
        return "-"
    if isinstance(value, float):
        return f"{value:.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.4g}"
    if isinstance(value, dict):
        return ", ".join(f"{cell(key)} {cell(item)}" for key, item in value.items())
    if isinstance(value, list | tuple):
        parts = [f"({cell(item)})" if isinstance(item, list | tuple) else cell(item) for item in value[:MAX_LISTED]]
        return ", ".join(parts) + (f", ... ({len(value)} in all)" if len(value) > MAX_LISTED else "")
    return shown(str(value), "?")


def table(rows: Sequence[Sequence[Any]]) -> str:
    cells = [[cell(value) for value in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def report(figures: Json, as_json: bool, text: str | None = None) -> None:
    if as_json:
        print(json.dumps(finite(figures), indent=1), flush=True)
    else:
        print(table(list(figures.items())) if text is None else text, flush=True)
