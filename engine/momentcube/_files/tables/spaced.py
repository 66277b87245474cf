"""The rows of a table whose columns are parted by spaces, as Fortran, R and Stata print them."""

import re
from pathlib import Path
from statistics import mode

from momentcube._core.errors import InputError
from momentcube._files.tables.cell_values import Row, is_number, is_value, resembles_number, trim

_WORD = re.compile(r'"([^"]*)"|(\S+)')
_WIDE_GAP = re.compile(r"\s{2,}|\t")
_RULE = re.compile(r"[-=_+\s]*")
_TWO_GROUPS = re.compile(r"\d{1,3} \d{3}")


def is_spaced(lines: list[str], rows: list[Row], separator: str, path: Path) -> bool:
    """Whether spaces part these lines better than the `separator` that gave these rows."""
    lines = [line.strip() for line in lines if not _RULE.fullmatch(line)]
    _refuse_thousands_or_columns(lines, path)
    data = [at for at, line in enumerate(lines) if _is_row(line) and not is_value(line)]
    split = sum(len(row.cells) > 1 and any(map(is_value, row.cells)) for row in rows)
    if not data or len(data) < split:
        return False
    header = lines[data[0] - 1] if data[0] else ""
    if separator in lines[data[-1]]:
        return separator == "," and separator not in header and len(header.split()) > 1
    if 2 * len(data) <= sum(map(is_value, lines)):
        return False
    # A lone column may hold text such as "run 1".
    is_text = not any(lines[at].startswith('"') or is_value(_words(lines[at])[0]) for at in data)
    return not (is_text and data[0] == 1 and len(header.split()) == 1)


def spaced_rows(lines: list[str], sample: list[str]) -> list[Row]:
    data = [line for line in sample if _is_row(line)]
    data = data[len(data) // 2 :]
    phrases = [phrase for line in data for phrase in _phrases(line)]
    runs_together = any(
        len(words := _words(text)) > 1 and is_number(words[-1]) and not is_value(text)
        for text in phrases
    )
    is_aligned = len({len(_phrases(line)) for line in data}) == 1 and len(phrases) > len(data)
    split = _phrases if is_aligned and not runs_together else _words
    width = mode(len(split(line)) for line in data)
    rows = []
    for number, line in enumerate(lines, 1):
        cells = split(line)
        if len(cells) != width:
            cells = _odd_line(line, width)
        rows.append(Row(number, list(cells)))
    return rows


def _odd_line(line: str, width: int) -> list[str]:
    """A header, a row with too few or too many cells, or else a sentence, which stays whole."""
    words, phrases = _words(line), _phrases(line)
    if words[:1] in (["#"], ["%"], ["Data:"]) and len(words) == width + 1:
        return [f"# {words[1]}", *words[2:]] if words[0] != "Data:" else words[1:]
    for cells in (phrases, words):
        if len(cells) == width:
            return cells
    if len(phrases) == width - 1 > 1:
        return phrases
    if len(words) == width - 1 or 2 * sum(map(is_value, words)) >= len(words):
        return words
    return [trim(line)]


def _words(line: str) -> list[str]:
    return [quoted or bare for quoted, bare in _WORD.findall(line)] if '"' in line else line.split()


def _phrases(line: str) -> list[str]:
    return _words(line) if '"' in line else _WIDE_GAP.split(line.strip())


def _is_row(line: str) -> bool:
    words = _words(line)
    if any(word[:1] in ",;|" or word[-1:] in ",;|" for word in words if word):
        return False
    numbers = sum(resembles_number(word) or is_value(word) for word in words)
    return (
        len(words) > 1
        and numbers > 0
        and 2 * numbers >= len(_phrases(line))
        and (len(_phrases(line)) > 1 or 3 * numbers >= len(words))
    )


def _refuse_thousands_or_columns(lines: list[str], path: Path) -> None:
    if len(lines) > 1 and len(lines[0].split()) == 2 and all(map(_TWO_GROUPS.fullmatch, lines[1:])):
        raise InputError(
            f"{path}: '{lines[1]}' under '{lines[0]}' could be one number or two. "
            "Part the columns with commas, or write the numbers without spaces."
        )
