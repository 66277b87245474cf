"""Reading moments as Fortran, C, MATLAB and R print them."""

import contextlib
import json
import math
import re
from typing import Any

import numpy as np

from momentcube.contract import Array

_DECIMAL = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[edq]([+-]?\d+))?", re.ASCII)
# Fortran drops the letter from an exponent of three digits.
_WIDE_EXPONENT = re.compile(r"([+-]?\d*\.\d+)([+-]\d{3})", re.ASCII)
_HEXADECIMAL = re.compile(r"[+-]?0x[\da-f]+\.?[\da-f]*p[+-]?\d+", re.ASCII)
_INFINITY = re.compile(r"([+-]?)(?:inf|infinity|1\.#inf0*(?:e\+0+)?)")
_NAN = re.compile(r"[+-]?(?:na|nan[qs]?(?:\(\w*\))?|1\.#(?:ind|[qs]nan)0*(?:e\+0+)?)")
_TRUTH = {"t": 1.0, "true": 1.0, ".true.": 1.0, "f": 0.0, "false": 0.0, ".false.": 0.0}
_REPEATED = re.compile(r"([1-9]\d{0,6})\*(.+)")  # list-directed output, as in 3*0.5

_NAME = re.compile(
    r"""(?: "(?P<double>[^"]*)" | '(?P<single>[^']*)'
          | (?P<bare>(?:[^\s=,;\[(]|\[[^\]]*\]|\([^)]*\))+) )
        (?P<mark>\s*[=:,;]|(?=\s)|$)""",
    re.VERBOSE,
)
_COMMA_IN_A_NUMBER = re.compile(r"(?<![^\s;])[+-]?(\d+,\d\S*|\d+(\.\d{3})+,\d+(?![^\s;]))")
_QUOTED_CELL = re.compile(r'(?<![^\s,;])"([^\s,;"]+)"(?![^\s,;])')  # as CSV writers may give
_COMMENT = re.compile(r"(?:^|\s)(?:[#!%]|//).*")
_JSON_TEXT_OR_WORD = re.compile(r'"(?:[^"\\]|\\.)*"|[^\s,:\[\]{}"]+')


class Unreadable(Exception):
    """The caller adds the file's name."""


def read_number(word: str) -> float | None:
    text = word.lower()
    if match := _DECIMAL.fullmatch(text) or _WIDE_EXPONENT.fullmatch(text):
        return float(f"{match[1]}e{match[2] or 0}")
    if match := _INFINITY.fullmatch(text):
        return float(f"{match[1]}inf")
    if _NAN.fullmatch(text):
        return math.nan
    return float.fromhex(text) if _HEXADECIMAL.fullmatch(text) else _TRUTH.get(text)


def _numbers(text: str) -> list[float]:
    numbers = []
    for word in re.findall(r"[^\s,;]+", _QUOTED_CELL.sub(r"\1", text)):
        count, single = match.groups() if (match := _REPEATED.fullmatch(word)) else ("1", word)
        number = read_number(single)
        if number is None:
            overflow = " The number did not fit its format; widen that." * ("**" in word)
            raise Unreadable(f"{word!r} is not a number.{overflow}")
        numbers += [number] * int(count)
    return numbers


def read_lines(text: str, *, skips_prose: bool = False) -> dict[str, Any]:
    """Lines of a name and its values, which may run on. Standard output has prose between them."""
    moments: dict[str, list[float]] = {}
    last = None
    for number, whole in enumerate(text.split("\n"), start=1):
        line = whole.strip()
        if not line or _COMMENT.match(line):
            continue
        try:
            last = _read_line(line, moments, last, skips_prose)
        except Unreadable as problem:
            raise Unreadable(f"line {number}, {line[:80]!r}: {problem}") from None
    if empty := [name for name, values in moments.items() if not values]:
        raise Unreadable(f"'{empty[0]}' has no value. Write a name and its values on each line.")
    return {name: values[0] if len(values) == 1 else values for name, values in moments.items()}


def _read_line(
    line: str, moments: dict[str, list[float]], last: str | None, skips_prose: bool
) -> str | None:
    """Returns the name that a further line of bare numbers would continue."""
    match = _NAME.match(line)
    rest = _COMMENT.sub("", line[match.end() :]).strip() if match else ""
    is_unnamed = bool(re.match(r"[+-]?\.?\d|\*+(\s|$)", line)) or _is_special(line.split()[0], rest)
    if is_unnamed and (not match or not match["bare"] or _is_numeric(match["bare"])):
        if skips_prose and (last is None or _has_prose(line)):
            return None
        if last is None:
            raise Unreadable("these numbers have no name. Begin each line with the moment's.")
        moments[last] += _values(_COMMENT.sub("", line), "")
        return last
    if skips_prose and (not match or (_has_prose(rest) if rest else "=" not in match["mark"])):
        return None
    if not match:
        raise Unreadable("write a name and its values. A name with spaces needs quotes.")
    name = (match["bare"] or "").removesuffix(":") or (match["double"] or match["single"] or "")
    name = name.strip()
    if name in moments:
        log = ", and progress to standard error" * skips_prose
        raise Unreadable(f"'{name}' comes twice. Write each moment once{log}.")
    moments[name] = _values(rest, match["mark"].strip())
    return name


def _is_special(first: str, rest: str) -> bool:
    """`NaN 0.5` continues a vector, while `inf 0.02` and `T 40` are moments."""
    word = first.rstrip(",;")
    return word in ("NaN", "nan", "Inf", "Infinity") or (
        read_number(word) is not None and (word[0] in "+-" or not rest)
    )


def _is_numeric(word: str) -> bool:
    """Unlike a name that begins with a digit, such as 10y_yield or 90/10."""
    return not re.search(r"[^\d.+*edq-]", word.lower()) or read_number(word) is not None


def _has_prose(text: str) -> bool:
    """A damaged or complex number is not prose, or its moment would be lost without a word."""
    words = re.findall(r"[^\s,;\[\]()]+", text)
    others = [w for w in words if read_number(w) is None and not re.match(r"[+-]?\.?\d|\*+$", w)]
    return len(others) == len(words) or any(word not in ("+", "-") for word in others)


def _values(text: str, mark: str) -> list[float]:
    if text.startswith("[") and text.rstrip(";").endswith("]"):
        return _numbers(text.rstrip(";")[1:-1])
    if mark != "," and (comma := _COMMA_IN_A_NUMBER.search(text)):
        raise Unreadable(
            f"{comma[0]!r} could be one number or two. Use a decimal point, and part values with "
            "spaces."
        )
    return _numbers(text)


def read_json(text: str) -> dict[str, Any]:
    """Also as a print statement writes it, with numbers such as .5, 1.0D+00 and nan."""
    try:
        content = json.loads(text, object_pairs_hook=_unique)
    except ValueError:
        try:
            content = json.loads(_JSON_TEXT_OR_WORD.sub(_as_json, text), object_pairs_hook=_unique)
        except ValueError as error:
            raise Unreadable(f"this is not valid JSON: {error}.") from None
    if not isinstance(content, dict):
        raise Unreadable('write moments by name, as in {"premium": 0.06}.')
    return {name: _json_moment(name, value) for name, value in content.items()}


def _as_json(word: re.Match[str]) -> str:
    number = read_number(word[0])
    return word[0] if number is None else json.dumps(number)


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(pairs)
    if len(found) < len(pairs):
        names = [name for name, _ in pairs]
        twice = next(name for name in names if names.count(name) > 1)
        raise Unreadable(f"'{twice}' comes twice. Write each moment once.")
    return found


def _json_moment(name: str, value: Any) -> Any:
    if isinstance(value, dict):
        if value.keys() == {"values", "coords"} and isinstance(value["coords"], dict):
            values = _json_moment(name, value["values"])
            if tuple(np.size(labels) for labels in value["coords"].values()) != np.shape(values):
                raise Unreadable(f"the labels of '{name}' do not match its values in number.")
            return Array(values, value["coords"])
        return {key: _json_moment(f"{name}.{key}", part) for key, part in value.items()}
    if isinstance(value, int | float):
        return float(value)
    with contextlib.suppress(TypeError, ValueError):
        array = np.array(value, dtype=object)
        if array.size and str not in map(type, array.flat):
            return array.astype(float)  # null becomes NaN
    raise Unreadable(f"'{name}' is {value!r:.80}, not a number or a rectangular array of them.")
