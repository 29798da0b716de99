"""Which characters may be shown as they are."""

import unicodedata

STEERING = ("Cc", "Cs", "Zl", "Zp")  # controls, lone surrogates, and breaks of line or paragraph
OVERRIDES = ("LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI")  # they would turn the text after them round


def is_text(character: str) -> bool:
    """Unlike `str.isprintable`, this allows the spaces and joiners with which many names are spelt."""
    return unicodedata.category(character) not in STEERING and unicodedata.bidirectional(character) not in OVERRIDES


def shown(text: str, stand_in: str) -> str:
    """So that a name cannot steer a terminal."""
    return "".join(character if is_text(character) else stand_in for character in text)


def csv_text(text: str) -> str:
    """A CSV field that a spreadsheet shows as text and never evaluates."""
    text = f"'{text}" if text.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r")) else text
    return '"' + text.replace('"', '""') + '"' if set(text) & set(',;"\r\n') else text
