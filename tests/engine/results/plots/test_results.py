import numpy as np
import pandas as pd
import pytest
from matplotlib.container import BarContainer

import momentcube as mc
from tests.support import calibrate, sweep

RANGES = {"b": (1, 2), "a": (1, 3)}


def product(a=2.0, b=1.5):
    return {"flat": 1.0, "elasticity": a**2 / b}  # the second takes a name of the store's own


def bars(panel):
    """For each measure, the bars' lengths and their whiskers' half widths."""
    for container in panel.containers:
        if isinstance(container, BarContainer):
            whiskers = container.errorbar and container.errorbar.lines[2][0].get_segments()
            yield container.datavalues, whiskers and [np.ptp(w[:, 0]) / 2 for w in whiskers]


@pytest.mark.parametrize(
    ("method", "measures"),
    [
        ("sobol", {"first_order": "first_order_conf", "total_order": "total_order_conf"}),
        ("morris", {"mu_star": "mu_star_conf", "effect_std": None}),
        ("local", {"elasticity_": "elasticity_error"}),
    ],
)
def test_bars_are_the_stored_indices(store, picture, method, measures):
    samples = {} if method == "local" else {"samples": 16}
    result = mc.sensitivity(
        product, RANGES, method, out=store, executor="serial", progress=False, **samples
    ).sel(moment="elasticity")
    (panel,) = picture(store).panels  # the constant moment is passed over
    assert [label.get_text() for label in panel.get_yticklabels()] == ["b", "a"]
    for (lengths, whiskers), (index, error) in zip(bars(panel), measures.items(), strict=True):
        np.testing.assert_array_equal(lengths, result[index])
        assert whiskers == (error and pytest.approx(result[error].values, abs=1e-14))
    assert "flat: constant at 1" in picture(store, moments=["flat"]).caption
    points = picture(store, x="a", y="b").panels[0].collections[0]
    assert points.get_offsets().tolist() == np.c_[result.a, result.b].tolist()


def test_a_polynomial_that_failed_its_check_gets_no_bars(store, picture):
    def model(a, b):
        return {"jump": float(a > b), "y": a + 4 * b}

    mc.sensitivity(model, RANGES, "chaos", 64, out=store, executor="serial", progress=False)
    drawn = picture(store)
    (panel,) = drawn.panels
    for lengths, whiskers in bars(panel):
        assert lengths == pytest.approx([0.8, 0.2], abs=1e-4) and not whiskers
    assert 'failed its check on unseen points for jump: use method "sobol"' in drawn.caption
    asked = picture(store, moments=["jump"])
    assert [np.isnan(lengths).all() for lengths, _ in bars(asked.panels[0])] == [True, True]
    assert "jump: no indices, since the polynomial may miss" in asked.caption


def test_bars_of_a_grid_are_its_variance_shares(store, picture):
    sweep(lambda a, b, c: {"y": a + 2 * b + c}, dict.fromkeys("abc", (0, 1)), out=store)
    drawn = picture(store, kind="sensitivity", at={"c": "1"})
    for lengths, whiskers in bars(drawn.panels[0]):
        assert lengths == pytest.approx([0.2, 0.8]) and not whiskers
    assert "Held at c = 1." in drawn.caption


def two_moments(a=1.0):
    if a > 2.4:
        raise mc.NoEquilibrium("too large")
    return {"low": a, "high": a}


def test_fit_search_and_profiles(store, picture):
    targets = pd.DataFrame({"moment": ["low", "high"], "value": [1.5, 2.5], "se": [0.25, 0.25]})
    result = calibrate(two_moments, targets, {"a": (0, 3)}, out=store, profiles=True)
    dots = picture(store).panels[0].lines[-1]
    assert dots.get_xdata() == pytest.approx([2, -2])

    search, solves = picture(store, kind="search"), mc.open(store)
    best = search.legend["best so far"].get_ydata()
    assert best[-1] == solves.calibration_loss.min() and (np.diff(best[~np.isnan(best)]) <= 0).all()
    failed = solves.evaluation[solves.status != 1].values.tolist()
    assert failed and search.panels[0].lines[-1].get_xdata().tolist() == failed

    profiles, table = picture(store, kind="profiles"), result.tables["profiles"]
    np.testing.assert_array_equal(
        profiles.panels[0].lines[0].get_xydata(), table[["held at", "loss"]]
    )
    assert "nothing solved" in profiles.legend and profiles.caption.endswith("Estimated at a = 2.")


def test_a_perfect_fit_to_a_target_of_zero(store, picture):
    calibrate(
        lambda a=1.0: {"gap": a - 1}, {"gap": 0}, {"a": (0, 2)}, weights="identity", out=store
    )
    assert " the target is 0" in [text.get_text() for text in picture(store).panels[0].texts]
    search = picture(store, kind="search")
    assert search.legend["best so far"].get_ydata()[-1] == 0 >= search.panels[0].get_ylim()[0]
    with pytest.raises(mc.MomentcubeError, match="profiles = true"):
        picture(store, kind="profiles")
