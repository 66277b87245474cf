"""The numbers that the paper states in its text."""

from typing import Any

from momentcube.contract import Case, Published, Replication
from momentcube_models.two_trees.kernels import Floats
from momentcube_models.two_trees.model import two_trees

# Extremes lie near the edges, where arrays need a finer mesh than moments do.
_FINE = {"intervals_x": 48, "intervals_y": 192}


def _array(name: str, params: dict[str, Any]) -> Floats:
    return two_trees(**_FINE | params).arrays[name]().values


def _price_rise(**params: Any) -> dict[str, float]:
    """The range, over stocks and states, of a price relative to its value without margins."""
    rise = _array("pd_grid", params) / _array("pd_grid", params | {"m1": 0.0, "m2": 0.0}) - 1
    return {"min_price_rise": float(rise.min()), "max_price_rise": float(rise.max())}


def _correlation_multiple(**params: Any) -> dict[str, float]:
    """The peak correlation, over its peak in the one-investor economies y = 0 and y = 1."""
    correlation = _array("correlation_grid", params)
    return {"correlation_multiple": float(correlation.max() / correlation[:, [0, -1]].max())}


REPLICATION = Replication(
    source=(
        'G. Chabakauri, "Dynamic Equilibrium with Two Stocks, Heterogeneous Investors, '
        'and Portfolio Constraints"'
    ),
    cases=(
        Case(
            "Collateral premium, volatilities 5.6% (margins inferred)",
            (Published("max_collateral_premium", 0.033, 0.0005),),
            {"sigma1": 0.056, "sigma2": 0.056, "m1": 0.8, "m2": 1.0},
        ),
        Case(
            "Collateral premium, volatilities 3.6% (margins inferred)",
            (Published("max_collateral_premium", 0.013, 0.0005),),
            {"m1": 0.8, "m2": 1.0},
        ),
        Case(
            "Premium on the safer stock, leverage constraint",
            (Published("max_collateral_premium", 0.08, 0.005),),
            {"sigma1": 0.028, "sigma2": 0.056, "m1": 1.0, "m2": 1.0},
        ),
        Case(
            "Rise in prices under margins of 0.7",
            (Published("min_price_rise", 0.0, 0.005), Published("max_price_rise", 0.02, 0.005)),
            {"m1": 0.7, "m2": 0.7},
            compute=_price_rise,
        ),
        Case(
            "Rise in prices under the leverage constraint",
            (Published("min_price_rise", 0.0, 0.005), Published("max_price_rise", 0.035, 0.005)),
            {"m1": 1.0, "m2": 1.0},
            compute=_price_rise,
        ),
        Case(
            "Correlation with two investors over that with one, no margins",
            (
                Published(
                    "correlation_multiple",
                    6.0,
                    0.5,
                    "The paper does not define its sixfold ratio. Ours divides peak by peak, and "
                    "the closed form confirms the numerator. The cause of the gap is unknown.",
                ),
            ),
            {"m1": 0.0, "m2": 0.0},
            compute=_correlation_multiple,
        ),
    ),
    notes=(
        "The paper's text does not give the margins behind its two collateral premia. The pair "
        "(0.8, 1) was chosen because it fits both, so those rows are weaker evidence.",
        "The 3.5% rise under the leverage constraint is met only roughly: the closed form also "
        "gives more.",
    ),
)
