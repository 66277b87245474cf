"""The PDE solution against Proposition 2 and against the paper's own discretisation."""

import numpy as np
import pytest

from benchmarks.two_trees import PaperMethod
from momentcube.contract import MomentcubeError
from momentcube_models.two_trees import two_trees
from momentcube_models.two_trees.closed_form import closed_form_ratios
from tests.models.two_trees.support import FINE, UNEQUAL_TREES, arrays, economy


@pytest.mark.parametrize("margin", [0.0, 1.0])
@pytest.mark.parametrize(("x0", "y0"), [(0.5, 0.25), (0.2, 0.8), (0.9, 0.05)])
@pytest.mark.parametrize(
    "params",
    [
        {},
        UNEQUAL_TREES,
        {"gamma_b": 1.0},
        {"gamma_b": 1.05, "gamma_a": 10.0},
        {"gamma_b": 0.7, "gamma_a": 3.0, "rho": 0.03},
        {"sigma1": 0.056, "sigma2": 0.056},
    ],
)
def test_ratios_match_the_closed_form(params, x0, y0, margin):
    params = params | {"m1": margin, "m2": margin}
    moments = two_trees(**params, x0=x0, y0=y0).moments
    exact = closed_form_ratios(economy(**params), x0, y0)
    assert [moments["pd_1"], moments["pd_2"], moments["wc_b"]] == pytest.approx(exact, rel=1e-4)


@pytest.mark.parametrize(
    ("margin", "pd", "wc_b"), [(0.0, 16.906103, 23.679704), (1.0, 17.442127, 24.234479)]
)
def test_both_methods_reach_the_known_values(margin, pd, wc_b):
    exact = closed_form_ratios(economy(m1=margin, m2=margin), 0.5, 0.25)
    assert exact == pytest.approx([pd, pd, wc_b], rel=1e-6)
    moments = two_trees(m1=margin, m2=margin, **FINE).moments
    assert (moments["pd_1"], moments["wc_b"]) == pytest.approx((pd, wc_b), rel=1e-6)


def test_the_closed_form_confirms_the_peak_correlation():
    free, x, y, step = economy(m1=0, m2=0), 0.14, 0.16, 1e-4

    def log_prices(shock):
        # Without margins, y keeps the investors' marginal utilities in proportion.
        dividends = np.array([x, 1 - x]) * np.exp(0.036 * shock)
        total = dividends.sum()
        share = y + (8 - 2) * np.log(total) / (2 / y + 8 / (1 - y))
        return np.log(dividends * closed_form_ratios(free, dividends[0] / total, share)[:2])

    first, second = np.transpose([log_prices(s) - log_prices(-s) for s in step * np.eye(2)])
    correlation = first @ second / np.linalg.norm(first) / np.linalg.norm(second)
    peak = two_trees(m1=0.0, m2=0.0, **FINE).moments["max_correlation"]
    assert peak == pytest.approx(correlation, rel=1e-4)


def test_the_closed_form_confirms_the_largest_price_rise():
    rise = arrays(m1=1.0, m2=1.0)["pd_grid"] / arrays(m1=0.0, m2=0.0)["pd_grid"]
    tight, free = (closed_form_ratios(economy(m1=m, m2=m), 1e-12, 0.23)[0] for m in (1, 0))
    assert rise.max() == pytest.approx(tight / free, rel=1e-4)


def test_other_margins_have_no_closed_form():
    with pytest.raises(MomentcubeError, match="no closed form"):
        closed_form_ratios(economy(), 0.5, 0.25)


def test_the_papers_scheme_agrees_under_unequal_margins():
    params = UNEQUAL_TREES | {"m1": 0.6, "m2": 0.9}
    paper = PaperMethod(60)
    theirs = paper.moments(economy(**params), paper.solve(economy(**params))[0], 0.4, 0.25)
    ours = two_trees(**params, x0=0.4).moments
    assert ours["shadow_cost"] < 0
    assert {name: ours[name] for name in theirs} == pytest.approx(theirs, rel=1e-3)
