"""What one cell holds: a number as people write it, a mark for a missing value, or a word."""

import re
from decimal import Decimal
from functools import lru_cache
from typing import Literal, NamedTuple

# Text files give only text. Workbooks and Stata files also give numbers.
Cell = str | int | float | bool
DecimalMark = Literal[".", ","]


class Row(NamedTuple):
    line: int
    cells: list[Cell]


class Percent(float):
    """A number that was shown with a percent sign, already divided by 100."""


_MISSING = re.compile(
    r"\.{0,3}|…|\.[a-z]|:( [a-z]{1,3})?|n/?a|n\. ?a\.?|#n/?a( n/a)?|<na>|\((na|[dsx])\)|nan|null",
    re.IGNORECASE,
)
# These could also name a column or a state, so they count only among numbers.
_MISSING_WORDS = frozenset({"ND", "None", "missing"})
_TRUTH = {"true": True, "false": False}
_INFINITY = re.compile(r"[+-]?inf(inity)?", re.IGNORECASE)
_PLAIN = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
# Fortran writes D for E, and no letter at all before three digits.
_FORTRAN = re.compile(
    r"([+-]?[0-9]*\.[0-9]+|[+-]?[0-9]+\.)(?:[dD]([+-]?[0-9]{1,3})|([+-][0-9]{3}))|([+-]?[0-9]+)[dD]([+-][0-9]{1,3}|0)"
)
MONTH_NAME = (
    r"(?:jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?"
    r"|sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)\.?"
)
_DATE = re.compile(
    r"(\d{4}[-/.]\d\d?([-/.]\d\d?)?|\d\d?[-/.]\d\d?[-/.]\d{2,4}"
    rf"|(\d\d?[-/ ]?)?{MONTH_NAME}[-/ ]?(\d\d?,?[- ])?\d{{2,4}})([ T:]\d\d?:\d\d.*)?"
    rf"|\d{{4}}([-:/._ ]?[qmwhs]\d\d?|:\d\d?|[-:. ](i{{1,3}}|iv)|[-/ ]?{MONTH_NAME}([-/ ]\d\d?)?)"
    r"|(q[1-4][-/ ]?|[1-4]q[-/ ]?|\d\d?[-/])\d{4}",
    re.IGNORECASE,
)
_WITH_A_WORD = re.compile(r"[-+$€£]*\d[\d.,]* ?(\(?[^\W\d]{1,8}\)?)|[A-Z]{3} -?\d[\d.,]*")
_TO_ASCII = {
    **{code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)},  # full-width forms
    **dict.fromkeys(map(ord, "\u2212\u2010\u2011\u2012\u2013"), ord("-")),
    **dict.fromkeys(map(ord, "\u00a0\u2009\u202f"), ord(" ")),
    ord("\u2019"): ord("'"),
}
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff"))


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}(?P<gap>[{thousands} '])[0-9]{{3}}(?:(?P=gap)[0-9]{{3}})*"
    return re.compile(
        rf"(?P<sign>[+-]?)(?=[{decimal}]?[0-9])(?P<whole>{grouped}|[0-9]*)"
        rf"(?P<fraction>[{decimal}][0-9]*)?(?P<exponent>[eE][+-]?[0-9]{{1,4}})? ?(?P<percent>%?)"
    )


_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}


def trim(text: str) -> str:
    return text.strip() if text.isascii() else text.translate(_INVISIBLE).strip()


def fold(name: object) -> str:
    """A name without its letter case and padding."""
    return " ".join(str(name).split()).casefold()


def to_number(cell: Cell, decimal: DecimalMark = ".") -> int | float | None:
    """The nearest float to what is written, an int for bare digits, or None for no number."""
    if not isinstance(cell, str):
        return None if isinstance(cell, bool) else cell
    if decimal == "." and _PLAIN.fullmatch(cell):
        return int(cell) if cell.lstrip("+-").isdigit() and len(cell) < 20 else float(cell)
    text = cell.translate(_TO_ASCII)
    if _INFINITY.fullmatch(text):
        return float(text)
    if decimal == "." and (fortran := _FORTRAN.fullmatch(text)):
        return float("e".join(filter(None, fortran.groups())))
    match = _NUMBER[decimal].fullmatch(text)
    if not match:
        return None
    digits = match["sign"] + (re.sub(r"\D", "", match["whole"]) or "0")
    if not (match["fraction"] or match["exponent"] or match["percent"]) and len(digits) < 20:
        return int(digits)
    exact = f"{digits}.{(match['fraction'] or '')[1:]}{match['exponent'] or ''}"
    # Shifting the digits gives 7.86% the very float of 0.0786, which division need not.
    return Percent(Decimal(exact).scaleb(-2)) if match["percent"] else float(exact)


def to_truth(cell: Cell) -> bool | None:
    return cell if isinstance(cell, bool) else _TRUTH.get(str(cell).casefold())


def is_number(cell: Cell) -> bool:
    return to_number(cell, ".") is not None or to_number(cell, ",") is not None


def resembles_number(cell: Cell) -> bool:
    """Also true of numbers that are dressed in ways we refuse: (0.5), 0.5-, $5, <0.01, 0.5**."""
    return is_number(cell) or is_number(str(cell).strip("()[]$€£¥<>~*- "))


def contains_number(cell: Cell) -> bool:
    """Also true of a number with a unit or a flag, such as "5 bn" or "USD 5"."""
    return resembles_number(cell) or _WITH_A_WORD.fullmatch(str(cell)) is not None


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and (cell in _MISSING_WORDS or bool(_MISSING.fullmatch(cell)))


@lru_cache(maxsize=2**14, typed=True)
def is_value(cell: Cell) -> bool:
    """Whether a cell is something that data hold, and titles and column names seldom do."""
    if not isinstance(cell, str):
        return True
    # A bare "inf" is more often inflation than infinity.
    if cell.casefold() in ("", "inf") or cell in _MISSING_WORDS:
        return False
    return is_number(cell) or is_missing(cell) or to_truth(cell) is not None or is_date(cell)


def is_date(cell: Cell) -> bool:
    return isinstance(cell, str) and _DATE.fullmatch(cell) is not None
