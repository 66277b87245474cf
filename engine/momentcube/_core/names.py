"""Matching the names that people type: Greek letters, their spellings and a model's symbols."""

import re
import unicodedata
from collections.abc import Mapping

_GREEK_LETTER = re.compile(r"GREEK (SMALL|CAPITAL) LETTER (?:FINAL )?(\w+)")
_LAMBDA = re.compile(r"^(lambda|lamda|lmbda|lambd)(?![a-z])")


def _spell_letter(character: str) -> str:
    match = _GREEK_LETTER.fullmatch(unicodedata.name(character, ""))
    if not match:
        return character
    return match[2].lower() if match[1] == "SMALL" else match[2].capitalize()


def _spell(name: str) -> str:
    spelled = "".join(map(_spell_letter, unicodedata.normalize("NFKC", name.strip())))
    return _LAMBDA.sub("lam", spelled).rstrip("_")


def match_name(typed: str, symbols: Mapping[str, str]) -> str | None:
    """The one name in `symbols` (name to symbol, which may be empty) that `typed` means."""
    if typed in symbols:
        return typed
    spelled = _spell(typed)
    matches = [name for name in symbols if _spell(name) == spelled] or [
        name for name, symbol in symbols.items() if symbol and _spell(symbol) == spelled
    ]
    return matches[0] if len(matches) == 1 else None
