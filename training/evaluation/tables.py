"""Tables in HTML, for the reports."""

from collections.abc import Sequence
from html import escape


def _text(value: object) -> str:
    if value is None:
        return "–"
    return escape(f"{value:.3g}" if isinstance(value, float) else str(value))


def _row(cells: Sequence[object], tag: str) -> str:
    first, *others = map(_text, cells)
    return f"<tr><th>{first}</th>" + "".join(f"<{tag}>{text}</{tag}>" for text in others) + "</tr>"


def html_table(head: Sequence[object], rows: Sequence[Sequence[object]]) -> str:
    """Each row starts with its title. Every cell stays text, and None is a dash."""
    body = "".join(_row(row, "td") for row in rows)
    return f"<table><thead>{_row(head, 'th')}</thead><tbody>{body}</tbody></table>"
