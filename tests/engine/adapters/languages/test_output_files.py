import math
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from momentcube._adapters.languages.output_files import (
    Unreadable,
    read_json,
    read_lines,
    read_number,
)


@given(st.floats(allow_nan=False))
def test_every_number_is_read_back_exactly(value):
    for text in (repr(value), f"{value:.17E}".replace("E", "D"), value.hex(), f"{value:+.17g}"):
        assert read_number(text) == value


@pytest.mark.parametrize("word", ["NaN", "-nan", "nan(ind)", "-1.#IND00", "1.#QNAN", "NA"])
def test_each_librarys_nan(word):
    assert math.isnan(read_number(word))


@pytest.mark.parametrize(
    ("text", "moments"),
    [
        (
            "a 0.15-299\nb -.5+100\nc 1.\nd -1.#INF",
            {"a": 1.5e-300, "b": -5e99, "c": 1, "d": -math.inf},
        ),
        ("a = 1;\nb: 2\nc,3\nd\t4 # note\n! note\n% note", {"a": 1, "b": 2, "c": 3, "d": 4}),
        (
            "v 1 2\n  3 -4\n -Infinity\nw 2*0.5, 1",
            {"v": [1, 2, 3, -4, -math.inf], "w": [0.5, 0.5, 1]},
        ),
        ("v,1,2\nw = [3, 4];\nx =\n\n  5", {"v": [1, 2], "w": [3, 4], "x": 5}),
        ('"sd of y" 1\ncov[c,y] 2\ncorr(c, y) 3', {"sd of y": 1, "cov[c,y]": 2, "corr(c, y)": 3}),
        ("r* 1\n90/10 2\n10y 3\ninf 4\nT 5", {"r*": 1, "90/10": 2, "10y": 3, "inf": 4, "T": 5}),
        ("a 1\n1d 2\n90-10 3\nInf 4", None),
        ('"a","0.5"\n"v";"1";"-2"', {"a": 0.5, "v": [1, -2]}),
        ("a 1\nb -2.5\nc=-3", {"a": 1, "b": -2.5, "c": -3}),
    ],
)
def test_lines(text, moments):
    if moments is None:
        with pytest.raises(Unreadable):
            read_lines(text)
    else:
        assert read_lines(text) == moments


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a 0,96", "one number or two"),
        ("a 1,234.5", "one number or two"),
        ("a 1.5-2.5", "not a number"),
        ("a 0.50000.6000", "not a number"),
        ('a,"1,234"', "not a number"),
        ("a 1_000", "not a number"),
        ("a 5%", "not a number"),
        ("a 1.234,5", "one number or two"),
        ("a 1 + 2i", "not a number"),
        ("a (1.0,2.0)", "not a number"),
        ("a ****", "did not fit"),
        ("a 1\na 2", "line 2, 'a 2': 'a' comes twice"),
        ("0.5 0.6", "no name"),
        ("a\nb 1", "'a' has no value"),
        ("mean sd\n1 2", "not a number"),
        ("mean,sd\n1,2", "not a number"),
        ("a =\n 1.0e+03 *\n 1.5 2.5", "not a number"),
    ],
)
def test_lines_that_could_be_misread_are_refused(text, message):
    with pytest.raises(Unreadable, match=re.escape(message)):
        read_lines(text)


def test_standard_output_may_have_prose_but_no_damaged_number():
    text = "Solving 3 equations\n-----\n*****\n 12\na 1\n2 of 3 done\n 7\nDone.\nb =\n\n 2 3"
    assert read_lines(text, skips_prose=True) == {"a": 1, "b": [2, 3]}
    for damaged in ("a ****", "a 1.2.3", "a 1 + 2i", "a 0.5 1.5\n***** 2.5"):
        with pytest.raises(Unreadable):
            read_lines(damaged, skips_prose=True)


def test_json_as_a_print_statement_writes_it():
    found = read_json('{"1.D0 nan": 1.5D+01, "b": -.5, "c": [1., inf], "d": null}')
    assert (found["1.D0 nan"], found["b"], found["c"].tolist()) == (15, -0.5, [1, math.inf])
    assert math.isnan(found["d"])


@pytest.mark.parametrize(
    "text",
    ['{"a": 1, "a": 2}', '{"a": "1"}', '{"a": [[1], [2, 3]]}', '{"a": []}', "[1]", '{"a": 1'],
)
def test_bad_json_is_refused(text):
    with pytest.raises(Unreadable):
        read_json(text)
