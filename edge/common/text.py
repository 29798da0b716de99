"""Which characters may be shown as they are."""

import unicodedata

STEERING = ("Cc", "Cs", "Zl", "Zp")  # These categories are controls, lone surrogates, and line and paragraph breaks.
# These bidirectional controls would reverse the text that follows them.
OVERRIDES = ("LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI")


def is_text(character: str) -> bool:
    """Tell whether a character is safe to show. Unlike `str.isprintable`, allow the spaces and joiners of names."""
    return unicodedata.category(character) not in STEERING and unicodedata.bidirectional(character) not in OVERRIDES


def shown(text: str, stand_in: str) -> str:
    """Replace unsafe characters with `stand_in`, so that a name cannot send control codes to a terminal."""
    return "".join(character if is_text(character) else stand_in for character in text)


def csv_text(text: str) -> str:
    """Quote text as a CSV field that a spreadsheet shows as text and never evaluates."""
    text = f"'{text}" if text.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r")) else text
    return '"' + text.replace('"', '""') + '"' if set(text) & set(',;"\r\n') else text
