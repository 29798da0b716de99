"""A report's frame and its figures, as HTML and SVG."""

import math
from collections.abc import Sequence
from html import escape

import numpy as np

from myoedge.edge.common.arrays import Array, Grids

CELL = 10
LOOSE_COLUMNS = 8  # Electrodes that are in no grid are drawn in this many columns.
WIDTH, HEIGHT = 640, 150  # A chart has this size.
LEFT, TOP, BOTTOM = 64, 12, 26  # A chart has these margins.
MAX_BAR = 36
MAX_BARS = 120  # A chart of a wearer's history shows only this many of the newest bars.


def document(title: str, parts: Sequence[str]) -> str:
    head = f'<meta charset="utf-8"><meta name="viewport" content="width=device-width"><title>{escape(title)}</title>'
    head += '<link rel="icon" href="data:,"><link rel="stylesheet" href="/style.css">'
    body = f"<h1>{escape(title)}</h1>{''.join(parts)}"
    return f'<!doctype html><html lang="en"><head>{head}</head><body class="report">{body}</body></html>'


def section(title: str, *parts: str) -> str:
    return f"<section><h2>{escape(title)}</h2>{''.join(parts)}</section>"


def paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def _svg(title: str, width: float, height: float, parts: Sequence[str], kind: str) -> str:
    attributes = f'class="{kind}" viewBox="0 0 {width} {height}" role="img" aria-label="{escape(title)}"'
    return f"<svg {attributes}>{''.join(parts)}</svg>"


def electrode_map(title: str, amplitudes: Array, grids: Grids, bad: Sequence[int]) -> str:
    """Draw the electrodes' amplitudes, scaled to the strongest. `bad` counts channels from 0."""
    if not grids or all(rows * columns == 1 for rows, columns in grids):
        grids = ((math.ceil(len(amplitudes) / LOOSE_COLUMNS), min(LOOSE_COLUMNS, len(amplitudes))),)
    tops = np.cumsum([0, *(rows + 0.5 for rows, _ in grids)])
    places = [(n % c, top + n // c) for top, (r, c) in zip(tops, grids, strict=False) for n in range(r * c)]
    cells = []
    for channel, ((x, y), share) in enumerate(zip(places, amplitudes / (amplitudes.max() + 1e-12), strict=False)):
        fill = "#e08a00" if channel in bad else f"hsl(191 62% {95 - 72 * share:.0f}%)"
        cells.append(f'<rect x="{CELL * x}" y="{CELL * y}" width="{CELL - 1}" height="{CELL - 1}" fill="{fill}"/>')
    picture = _svg(title, CELL * max(columns for _, columns in grids), CELL * (tops[-1] - 0.5), cells, "map")
    return f"<figure>{picture}<figcaption>{escape(title)}</figcaption></figure>"


def bar_chart(title: str, labels: Sequence[str], values: Sequence[float | None], top: float, unit: str) -> str:
    """Draw bars, labelling only the first and the last. A value of None leaves a gap."""
    step = (WIDTH - LEFT) / max(len(values), (WIDTH - LEFT) // MAX_BAR)
    base = HEIGHT - BOTTOM
    parts = []
    for level in (0, top / 2, top):
        y = base - (base - TOP) * level / top
        parts.append(f'<line x1="{LEFT}" x2="{WIDTH}" y1="{y}" y2="{y}"/>')
        parts.append(f'<text x="{LEFT - 6}" y="{y + 4}" text-anchor="end">{level:g} {unit}</text>')
    for n, value in enumerate(values):
        if value is not None:
            height = max(1.0, (base - TOP) * min(value, top) / top)
            size = f'width="{0.8 * step:.1f}" height="{height:.1f}"'
            parts.append(f'<rect x="{LEFT + step * n:.1f}" y="{base - height:.1f}" {size}/>')
    ends = labels[0] if labels[0] == labels[-1] else f"{labels[0]} to {labels[-1]}"
    parts.append(f'<text x="{LEFT}" y="{HEIGHT - 6}">{escape(ends)}</text>')
    picture = _svg(title, WIDTH, HEIGHT, parts, "chart")
    return f"<figure><figcaption>{escape(title)}</figcaption>{picture}</figure>"
