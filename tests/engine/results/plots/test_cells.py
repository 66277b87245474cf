import math

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import momentcube as mc
from momentcube._results.plots.scales import natural_scale
from tests.support import encoded, sweep


def patchy(a=1.0, b=1.0, c=0.0):
    if (a, b) == (3, 1):
        raise mc.NoEquilibrium("no prices")
    if (a, b) == (2, 2):
        raise mc.NotConverged("stalled")
    return {"code": math.nan if (a, b) == (8, 2) else encoded(a, b, c)["code"]}


def data_lines(panel):
    return [line for line in panel.lines if line.get_transform() == panel.transData]


def test_a_line_ascends_and_breaks_at_a_failed_cell(store, picture):
    sweep(patchy, {"a": [8, 1, 3, 2, 4]}, out=store)
    drawn = picture(store)
    line, mark = drawn.panels[0].lines
    np.testing.assert_array_equal(
        line.get_xydata(), [[1, 10100], [2, 20100], [3, np.nan], [4, 40100], [8, 80100]]
    )
    assert list(mark.get_xdata()) == [3] and list(drawn.legend) == ["no equilibrium"]
    assert drawn.caption == "Fixed at b = 1, c = 0."


def test_a_heatmap_puts_uneven_unsorted_cells_in_place_and_marks_each_cause(store, picture):
    sweep(patchy, {"b": [2, 1], "c": [5, 9, 7], "a": [8, 2, 3]}, out=store)
    drawn = picture(store, x="a", y="b")
    tiles = drawn.panels[0].collections[0]
    assert tiles.get_coordinates()[0, :, 0].tolist() == [1.5, 2.5, 5.5, 10.5]
    assert tiles.get_array().tolist() == [[20107, None, 80107], [None, 30207, None]]
    marks = dict(zip(drawn.legend, drawn.panels[0].lines, strict=True))
    assert {words: line.get_xydata().tolist() for words, line in marks.items()} == {
        "no equilibrium": [[3, 1]],
        "not converged": [[2, 2]],
        "NaN or infinite": [[8, 2]],
    }
    assert drawn.caption == "Held at c = 7."


def test_what_is_drawn_unasked(store, picture):
    sweep(encoded, {"a": range(5), "b": range(7), "c": range(3)}, out=store)
    heatmap = picture(store)
    assert heatmap.panels[0].collections[0].get_array().shape == (5, 7)
    assert heatmap.caption == "Held at c = 1."
    listed = picture(store, at={"a": "0,4", "c": "2"})
    assert list(listed.legend) == ["a = 0", "a = 4"] and listed.caption == "Held at c = 2."
    assert listed.panels[0].lines[1].get_ydata().tolist() == [40002 + 100 * b for b in range(7)]
    single = picture(store, at={"a": "1", "b": "2", "c": "1"})
    assert single.panels[0].lines[0].get_ydata().tolist() == [10201]


def test_a_parameter_is_not_held_where_nothing_solves(store, picture):
    def model(a=0.0, c=0.0):
        if c < 2:
            raise mc.NoEquilibrium("too low")
        return {"sum": a + c}

    sweep(model, {"a": range(6), "c": range(3)}, out=store)
    assert picture(store, x="a", at={"c": "1"}).legend.keys() == {"no equilibrium"}
    sweep(model, {"a": range(40), "c": [*np.linspace(0, 1, 20), 2]}, out=store)
    assert picture(store, x="a").caption == "Held at c = 2."


@pytest.mark.parametrize(
    ("labels", "scale"),
    [
        (np.geomspace(1e-3, 10, 9), "log"),
        (np.array([100, 1, 2, 5, 10, 20, 50]), "log"),
        (np.linspace(0.01, 10, 50), "linear"),
        (np.array([0, 1, 10, 100]), "linear"),
        (np.array([2, 4, 8]), "linear"),
        (np.array([1, 2, np.inf]), "category"),
        (np.array([True, False]), "category"),
    ],
)
def test_the_scale_follows_the_spacing(labels, scale):
    assert natural_scale(labels) == scale


def test_log_axes(store, picture):
    sweep(encoded, {"a": [0.01, 1, 100], "b": [0, 1]}, out=store)
    tiles = picture(store, x="a", y="b").panels[0]
    assert tiles.get_xscale() == "log"
    np.testing.assert_allclose(
        tiles.collections[0].get_coordinates()[0, :, 0], [0.001, 0.1, 10, 1000]
    )
    assert picture(store, log=["none"]).panels[0].get_xscale() == "linear"
    both = picture(store, log=["a,code"]).panels[0]
    assert both.get_xscale() == both.get_yscale() == "log"
    assert not any("$" in label.get_text() for label in both.get_yticklabels())
    with pytest.raises(mc.MomentcubeError, match="--log b: it reaches 0"):
        picture(store, log=["b"])


def test_categories_keep_their_order_and_are_not_joined(store, picture):
    def model(rule="a", limit=1.0):
        return {"size": len(rule) + 1 / limit}

    sweep(model, {"rule": ["zz", "a", "mmm"], "limit": [math.inf, 1]}, out=store)
    panel = picture(store, x="rule", at={"limit": "inf"}).panels[0]
    assert [label.get_text() for label in panel.get_xticklabels()] == ["zz", "a", "mmm"]
    assert panel.lines[0].get_ydata().tolist() == [2, 1, 3]
    assert panel.lines[0].get_linestyle() == "None"
    panel = picture(store, x="limit", y="rule").panels[0]
    assert [label.get_text() for label in panel.get_xticklabels()] == ["1", "inf"]
    assert panel.collections[0].get_array().tolist() == [[3, 2], [2, 1], [4, 3]]


def test_points_are_joined_only_where_nothing_else_changes(store, picture):
    points = pd.DataFrame({"a": [3.0, 1.0, 2.0, 4.0], "b": [1.0, 1.0, 5.0, 5.0]})
    sweep(encoded, {"points": points, "c": [1, 2]}, out=store)
    loose = picture(store, x="a", by="c")
    assert {line.get_linestyle() for line in loose.panels[0].lines} == {"None"}
    assert loose.caption == "Not held, but differing from point to point: b (1 to 5)."
    grouped = picture(store, x="a", by="b")
    assert [line.get_xydata().tolist() for line in grouped.panels[0].lines] == [
        [[1, 10101], [3, 30101]],
        [[2, 20501], [4, 40501]],
    ]
    assert {line.get_linestyle() for line in grouped.panels[0].lines} == {"-"}
    dots = picture(store, x="a", y="b", at={"c": "2"}).panels[0].collections[0]
    assert dots.get_offsets().tolist() == points.to_numpy().tolist()
    assert dots.get_array().tolist() == [30102, 10102, 20502, 40502]
    one = picture(store, x="c", at={"point": "2"})
    assert one.caption == "Held at a = 2, b = 5."


def with_arrays(a=1.0):
    if a == 2:
        raise mc.NoEquilibrium("no prices")
    state = xr.DataArray([0.5, 0.0, 1.0], coords={"z": [0.5, 0.0, 1.0]})
    shock = xr.DataArray([1.0, 2.0], coords={"shock": ["low", "high"]})
    arrays = {"wealth": a * state, "price": a + state, "policy": a * state * shock}
    return mc.Solution(moments={"level": a}, arrays=arrays)


def test_arrays_are_drawn_over_their_state(store, picture):
    sweep(with_arrays, {"a": [1, 2, 3]}, arrays=["wealth", "price", "policy"], out=store)
    drawn = picture(store, moments=["price"])
    assert list(drawn.legend)[:3] == ["a = 1", "a = 2 (no equilibrium)", "a = 3"]
    assert drawn.panels[0].lines[2].get_xydata().tolist() == [[0, 3], [0.5, 3.5], [1, 4]]
    over_wealth = picture(store, moments=["price"], x="wealth")
    line = over_wealth.panels[0].lines[2]
    assert line.get_xydata().tolist() == [[0, 3], [1.5, 3.5], [3, 4]]
    assert line.get_linestyle() == "-" and "(no equilibrium) has no line" in over_wealth.caption
    by_shock = picture(store, moments=["policy"], at={"a": "3"})
    assert [line.get_ydata().tolist() for line in data_lines(by_shock.panels[0])] == [
        [0, 1.5, 3],
        [0, 3, 6],
    ]
    held = picture(store, moments=["policy"], x="a", at={"shock": "high", "z": "0.5"})
    np.testing.assert_array_equal(held.panels[0].lines[0].get_ydata(), [1, np.nan, 3])
    assert held.caption == "Held at z = 0.5, shock = high."
    with pytest.raises(mc.MomentcubeError, match="different dimensions"):
        picture(store, moments=["price,level"])


def test_users_text_stays_text(store, picture):
    name, label = r"$x^^2$ <b>_&", r"_$a^^b$ --><i>"

    def model(_rule="", scale=1.0):
        return {name: len(_rule) * scale}

    sweep(model, {"_rule": [label, "$$"], "scale": [1, 2]}, out=store)
    drawn = picture(store)  # as formulas, these would not parse
    assert drawn.panels[0].get_title("left") == name
    shown = [text.get_text() for text in drawn.figure.legends[0].get_texts()]
    assert shown == [f"_rule = {label}", "_rule = $$"]
    assert b"<i>" not in drawn.render("svg")


def test_rounding_error_is_not_blown_up_into_a_pattern(store, picture):
    sweep(lambda a: {"one": 1 + 1e-15 * a}, {"a": range(5)}, out=store)
    assert np.ptp(picture(store).panels[0].get_ylim()) > 0.01


@pytest.mark.parametrize("asked", [{}, {"kind": "heatmap"}])
def test_a_store_in_which_nothing_solved_shows_why(store, picture, asked):
    def model(a=0.0, b=0.0):
        raise mc.NoEquilibrium("never")

    sweep(model, {"a": [1, 2, 3], "b": [1, 2]}, out=store)
    assert "no equilibrium" in picture(store, **asked).legend


@pytest.mark.parametrize(
    ("asked", "words"),
    [
        ({"at": {"a": "1.5"}}, "not on the grid.*Choose 1.* or 2"),
        ({"x": "aa"}, "Did you mean 'a'"),
        ({"x": "c"}, "'c' is fixed in this store"),
        ({"x": "a", "y": "a"}, "two axes"),
        ({"y": "a", "by": "b"}, "Keep one"),
        ({"kind": "lines", "y": "a"}, "--y does not go with --kind lines"),
        ({"kind": "heatmap", "at": {"a": "1"}}, "two parameters that vary"),
        ({"kind": "fit"}, "not a calibration"),
        ({"moments": ["cod"]}, "Did you mean 'code'"),
        ({"log": ["c"]}, "not in this picture"),
    ],
)
def test_bad_wishes(store, picture, asked, words):
    sweep(encoded, {"a": [1, 2], "b": [1, 2]}, out=store)
    with pytest.raises(mc.MomentcubeError, match=words):
        picture(store, **asked)


def test_a_traced_region_is_shaded_and_outlined_on_every_map(store, picture):
    grid = {"a": list(range(33)), "b": list(range(17))}
    sweep(encoded, grid, out=store, trace="a > 9.5 and b > 2")
    region = picture(store)
    assert "can be missed unless it covers 4 values of a by 2 values of b" in region.caption
    *shades, _ = region.panels[0].collections
    counts = [shade.get_array().count() for shade in shades]
    assert sum(counts[:2]) == 23 * 14 and sum(counts) == 33 * 17 and all(counts)
    for drawn in (region, picture(store, moments=["code"])):
        assert "edge of a > 9.5 and b > 2" in drawn.legend
        sides = np.array(drawn.panels[0].collections[-1].get_segments())
        assert (sides[..., 0] == 9.5).all(axis=1).sum() == 14 and len(sides) == 14 + 23
        assert (sides[..., 1] == 2.5).all(axis=1).sum() == 23
    line = picture(store, at={"b": "8"}).panels[0].lines[0]
    assert line.get_ydata().tolist() == [0] * 10 + [1] * 23
