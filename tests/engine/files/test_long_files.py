"""The short cut through a long file gives what reading it row by row gives."""

import warnings

import numpy as np
import pytest

from momentcube._core.errors import InputError
from momentcube._files.tables import reader
from momentcube._files.tables.table import Table

ROWS = [f"{'ab'[at % 2]},{at},{at / 7:.4f}" for at in range(2100)]


def outcome(path):
    with warnings.catch_warnings(record=True, action="always") as said:
        try:
            table = reader.open_series(path)
        except InputError as error:
            return str(error)
    return table, [str(warning.message) for warning in said]


@pytest.mark.parametrize("separator", [",", " ; ", "  "])
@pytest.mark.parametrize("at", [399, 1000, 2100])
@pytest.mark.parametrize(
    ("line", "is_regular"),
    [
        ("é,NA,-1", True),
        ("", False),
        ("# a,b,c", False),
        ("Source: ours,2020,2021", False),
        ("---,---,---", False),
        ("K,N,X", False),
        (",,", False),
        ("a,1", False),
        ("a,1,2,3", False),
        ('"a,b",1', False),
        ('a,1,"2', False),
        ('"a\n,",1,2', False),
        (f"Total,{sum(range(2100))},1", False),
    ],
)
def test_both_ways_agree(tmp_path, monkeypatch, separator, at, line, is_regular):
    text = "\n".join(["k,n,x", *ROWS[:at], line, *ROWS[at:], ""]).replace(",", separator)
    (path := tmp_path / "t.csv").write_text(text, encoding="utf-8")
    assert not is_regular or reader.read_sheets(path, ())[0].middle
    quick = outcome(path)
    monkeypatch.setattr(reader, "cut_out_middle", lambda text: None)
    assert quick == outcome(path)


@pytest.mark.parametrize(
    ("cells", "semicolons", "expected"),
    [
        (["1.5", "NA", "-2e3", ".", 4], False, [1.5, np.nan, -2e3, np.nan, 4]),
        (["1,5", "", "2,250"], True, [1.5, np.nan, 2.25]),
        (["1.234", "2"], True, None),
        (["1,234", "2"], False, None),
        (["1,5", "2.5"], False, None),
        (["1_000"], False, None),
        (["1-2"], False, None),
        ([True], False, None),
    ],
)
def test_only_plain_numbers_are_read_at_once(cells, semicolons, expected):
    table = Table("t", list(range(len(cells))), {"x": cells}, semicolons=semicolons)
    np.testing.assert_equal(table.plain_numbers("x"), expected)
