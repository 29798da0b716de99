"""Writes the commands' reference from their --help: python -m scripts.commands"""

import contextlib
import io
import os
from pathlib import Path
from unittest import mock

from myoedge import cli
from myoedge.edge.common import plugins

PAGE = Path(__file__).parents[1] / "docs/reference/commands.md"
INTRODUCTION = """# Commands

<!-- `make generated` writes this page from each command's --help. -->

A command exits with 0 if it succeeded, with 1 if a check failed or a recording was cut short, and with 2 for bad input
or a device that cannot be used. Progress and notices go to standard error.
"""
READING_TITLE = "how recordings are read"
READING_LINK = "This command also takes the [options for reading recordings](#options-for-reading-recordings)."


def help_of(command: str) -> str:
    """Give the help as it is on any machine, whatever the terminal's width and the installed plug-ins."""
    with (
        mock.patch.dict(os.environ, COLUMNS="100", NO_COLOR="1"),
        mock.patch.object(plugins, "offered", return_value={}),
        contextlib.redirect_stdout(io.StringIO()) as printed,
        contextlib.suppress(SystemExit),
    ):
        cli.main([command, "--help"])
    return printed.getvalue().strip()


def page() -> str:
    rows = [f"| [`{name}`](#{name}) | {summary[0].upper()}{summary[1:]} |" for name, summary in cli.COMMANDS.items()]
    parts = [INTRODUCTION.strip(), "\n".join(["| Command | Purpose |", "|---|---|", *rows])]
    reading = next(part for part in help_of("train").split("\n\n") if part.startswith(READING_TITLE))
    for name in cli.COMMANDS:
        paragraphs = help_of(name).split("\n\n")
        own = "\n\n".join(paragraph for paragraph in paragraphs if paragraph != reading)
        parts += [f"## {name}", f"```text\n{own}\n```"]
        if reading in paragraphs:
            parts.append(READING_LINK)
    parts += ["## Options for reading recordings", f"```text\n{reading}\n```"]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page())
