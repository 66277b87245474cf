import math
import warnings

import numpy as np
import pandas as pd
import pytest

import momentcube as mc
from momentcube._results.report import thinning
from tests.support import calibrate, encoded, sweep


def rows(page, table):
    page.wait_for_selector(table)
    return page.eval_on_selector_all(
        f"{table} tbody tr", "rows => rows.map(row => [...row.cells].map(c => c.textContent))"
    )


def listed(page):
    """The table of the picture's values."""
    if not page.locator("#slice").count():
        page.click("text=Every value in this picture")
    return rows(page, "#slice")


def point_at(page, across, up):
    """Move the pointer to shares of the plotting area."""
    page.locator("#chart").scroll_into_view_if_needed()
    box = page.locator("#chart").bounding_box()
    left, right, top, bottom = page.evaluate("[FRAME.left, FRAME.right, FRAME.top, FRAME.bottom]")
    zoom = box["width"] / page.evaluate("WIDTH")
    x = box["x"] + zoom * (left + across * (right - left))
    y = box["y"] + zoom * (bottom + up * (top - bottom))
    page.mouse.move(x, y)
    return x, y


def irrational(a=1.0, b=1.0, c=1.0):
    if (a, b) == (2, 3):
        raise mc.NoEquilibrium("no prices")
    return {"root": math.sqrt(a + b / 7) / c, "tiny": 1e-200 * math.exp(a * c) - b * 1e-199}


def test_the_values_shown_are_the_stores_for_every_choice(store, visit):
    grid = {"a": [4, 1, 2, 3, 5], "b": [5, 4, 3, 2, 1], "c": [0.1, 0.3, 0.2]}
    cube = sweep(irrational, grid, out=store)
    page = visit(store)
    for moment, x, second, held in [("root", "a", "b", "c"), ("tiny", "c", "a", "b")]:
        page.select_option("#moment", label=moment)
        page.select_option("#x", label=x)
        page.select_option("#second", label=second)
        for step, value in enumerate(sorted(grid[held])):
            page.locator("input[type=range]").fill(str(step))
            assert f"Held at {held} = {value}." in page.inner_text("#held")
            table = listed(page)
            assert len({tuple(row[:3]) for row in table}) == len(grid[x]) * len(grid[second])
            for a, b, c, shown, message in table:
                cell = cube.sel(a=float(a), b=float(b), c=float(c))
                assert cell[held] == value
                if cell.status == 1:
                    assert float(shown) == cell[moment].item()
                else:
                    assert (shown, message) == ("no equilibrium", "no prices")


def test_the_picture_agrees_with_what_is_read_off_it(store, visit):
    cube = sweep(irrational, {"a": [4, 1, 2, 3, 5], "b": [5, 4, 3, 2, 1]}, out=store)
    page = visit(store)
    fill = "([x, y]) => document.elementFromPoint(x, y).getAttribute('fill')"
    assert page.evaluate(fill, point_at(page, 0.05, 0.05)) == "rgb(68,1,84)"  # the least
    assert page.evaluate(fill, point_at(page, 0.95, 0.95)) == "rgb(253,231,37)"
    page.mouse.click(*point_at(page, 0.7, 0.3))
    assert page.inner_text("#where") == "a = 4, b = 2"
    assert float(page.inner_text("#value")) == cube.root.sel(a=4, b=2)
    page.click("text=Every moment at the chosen cell")
    shown = {name: float(value) for name, value, _ in rows(page, "#cell")}
    assert shown == {name: cube[name].sel(a=4, b=2).item() for name in ("root", "tiny")}
    point_at(page, 0.3, 0.5)
    assert page.inner_text("#value") == page.inner_text("#legend") == "no equilibrium"
    page.select_option("#style", "lines")
    paths = page.eval_on_selector_all("#chart .line", "all => all.map(p => p.getAttribute('d'))")
    assert [path.count("M") for path in paths] == [1, 1, 2, 1, 1]  # b = 3 is broken


def test_names_and_messages_with_html_stay_text(store, visit):
    name = "<img src=x onerror=console.log(1)> & $a_b$"
    message = "</script><script>console.log(2)</script><!-- <b>bold</b>"
    label = "\"><svg onload=console.log(3)>'"
    meaning = "</style><iframe src=x>"

    @mc.model(parameters={"a": mc.Parameter("<u>α", meaning)}, moments={name: meaning})
    def model(a=1.0, rule="plain", note=message):
        if a == 2:
            raise mc.NotConverged(message)
        if a == 3:
            warnings.warn("<marquee>loose", stacklevel=1)
        return {name: a / 3}

    model.__name__ = "<blink>economy"
    with warnings.catch_warnings():
        warnings.simplefilter("always")
        sweep(model, {"a": [1, 2, 3], "rule": [label, "plain"]}, out=store)
    page = visit(store)
    assert listed(page)[:2] == [
        ["1", label, repr(1 / 3), ""],
        ["2", label, "not converged", message],
    ]
    assert page.inner_text("h1") == "<blink>economy"
    assert page.inner_text("#moment") == name and page.inner_text("#explorer h3") == meaning
    assert f"<u>α: {meaning}" in page.text_content("#chart")
    assert rows(page, "#failures")[0][:3] == ["not converged", "2", message]
    assert "<marquee>loose" in page.inner_text("#failures")
    assert message in page.inner_text("#provenance")
    assert page.locator("img, iframe, u, marquee, blink, [onload], [onerror]").count() == 0
    assert page.locator("script").count() == 2


def test_a_large_cube_is_thinned_and_says_so(store, visit, monkeypatch):
    monkeypatch.setattr(thinning, "MOST_CELLS", 300)
    sweep(encoded, {"a": range(60), "b": range(40, 0, -1), "c": [1, 2, 3]}, out=store)
    page = visit(store)
    assert "300 of the store's 7,200 cells: 10 of the 60 values of a" in page.inner_text("#thinned")
    table = np.array([row[:4] for row in listed(page)], dtype=float)
    assert len(table) == 100 and (table[:, 3] == table[:, :3] @ [10_000, 100, 1]).all()
    assert table[0, :2].tolist() == [0, 1] and table[-1, :2].tolist() == [59, 40]


def test_a_table_of_points_crossed_with_a_grid(store, visit):
    points = pd.DataFrame({"a": [3.0, 1.0, 2.0], "b": [1.0, 7.0, 5.0]})
    sweep(encoded, {"points": points, "c": [1, 2]}, out=store)
    page = visit(store)
    page.select_option("#second", label="nothing")
    assert "differing from point to point: b" in page.inner_text("#held")
    assert page.locator("#chart .line").count() == 0
    assert [row[-2] for row in listed(page)] == ["30101", "10701", "20501"]
    page.select_option("#x", label="c")
    page.locator("input[type=range]").fill("2")
    assert "Held at a = 2, b = 5." in page.inner_text("#held")
    assert [row[-2] for row in listed(page)] == ["20501", "20502"]


def test_a_sensitivity_study(store, visit):
    ranges = {"c": (1, 2), "a": (3, 4)}
    result = mc.sensitivity(
        irrational, ranges, samples=8, out=store, executor="serial", progress=False
    )
    page = visit(store)
    for moment in ("root", "tiny"):
        page.select_option("#index-moment", label=moment)
        exact = page.eval_on_selector_all("#index-values [title]", "all => all.map(c => +c.title)")
        stored = result[["first_order", "total_order"]].sel(moment=moment).to_dataarray()
        assert exact == stored.values.T.ravel().tolist()
        assert [row[0] for row in rows(page, "#index-values")] == ["c", "a"]


def test_a_calibration(store, visit):
    targets = pd.DataFrame({"moment": ["<b>level"], "value": [2.0], "se": [0.1]})
    result = calibrate(
        lambda a=1.0: {"<b>level": a * a}, targets, {"a": (0, 3)}, out=store, profiles=True
    )
    page = visit(store)
    assert rows(page, "#estimates")[0][:2] == ["a", "1.41421"]
    assert (
        float(page.locator("#estimates td[title]").nth(1).get_attribute("title"))
        == result.standard_errors["a"]
    )
    assert rows(page, "#fit")[0][0] == "<b>level"
    assert page.eval_on_selector_all("img", "all => all.map(i => i.naturalWidth > 0)") == [True] * 3
    assert float(page.inner_text("#value")) == mc.open(store).calibration_loss.min()


def stopped_after(solves):
    calls = []

    def model(a=1.0, b=1.0):
        calls.append(a)
        if len(calls) > solves:
            raise KeyboardInterrupt
        return {"sum": a + b, "product": a * b}

    return model


@pytest.mark.parametrize("solves", [0, 9])
@pytest.mark.parametrize("kind", ["sweep", "sensitivity", "calibration"])
def test_an_unfinished_store(store, visit, kind, solves):
    model, ranges = stopped_after(solves), {"a": (0, 2), "b": (0, 2)}
    options = {"out": store, "executor": "serial", "progress": False}
    with pytest.raises(KeyboardInterrupt):
        if kind == "sweep":
            mc.sweep(model, {"a": range(6), "b": range(6)}, **options)
        elif kind == "sensitivity":
            mc.sensitivity(model, ranges, samples=8, **options)
        else:
            mc.calibrate(model, {"sum": 2, "product": 0.5}, ranges, **options)
    page = visit(store)
    assert "has not finished" in page.inner_text("header")
    status = mc.open(store).status.values
    assert (status == 1).any() == (solves > 0)
    if status.size:
        assert [row[-2] for row in listed(page)].count("pending") == (status == 0).sum()


def test_the_audits_warning_leads_the_page(store, visit):
    def model(a=0.0, *, warm_start=None):
        return mc.Solution(moments={"branch": 1.0 if warm_start else -1.0}, state=1)

    with pytest.warns(UserWarning, match="audit"):
        sweep(model, {"a": range(10)}, out=store, audit=3)
    page = visit(store)
    assert "differ when solved cold" in page.inner_text("header .alert")
    assert "3 cells solved again cold" in page.inner_text("#audit")


def test_a_traced_region_is_drawn_at_pending_cells_too(store, visit):
    sweep(encoded, {"a": list(range(33)), "b": list(range(33))}, out=store, trace="a > 9.5")
    page = visit(store)
    assert "holds at 759 of 1,089 cells" in page.inner_text("#traced")
    assert not page.locator(".alert").count()
    fill = "([x, y]) => document.elementFromPoint(x, y).getAttribute('fill')"
    assert page.evaluate(fill, point_at(page, 2.5 / 33, 2.5 / 33)) == "#f3f3f3"
    assert page.evaluate(fill, point_at(page, 22.5 / 33, 2.5 / 33)) == "#a9c6e4"
    assert page.inner_text("#value") == "1 (pending)"
    for moment in ("trace", "code"):
        page.select_option("#moment", label=moment)
        assert page.get_attribute("#chart .edge", "d").count("V") == 33
        assert "edge of a > 9.5" in page.inner_text("#legend")
