"""The numbers in the paper, which mostly do not follow from its stated parameters.

A tolerance is about two standard errors of a 6,000-year sample like the paper's, plus rounding.
"""

from collections.abc import Sequence

from momentcube.contract import Case, Published, Replication

Columns = Sequence[tuple[str, float]]


def _claim(name: str, premium_tolerance: float, std_tolerance: float) -> Columns:
    return (
        (f"{name}_premium", premium_tolerance),
        (f"{name}_std", std_tolerance),
        (f"{name}_sharpe", 0.03),
    )


def _overview(stock: Columns) -> Columns:
    """Return the columns of Table 1, panel A, and of Table 2, with their tolerances."""
    return (
        ("max_sharpe", 0.015),
        ("price_of_risk_std", 0.004),
        *stock,
        *_claim("consumption", 0.002, 0.003),
        *_claim("perpetuity", 0.0015, 0.003),
        ("rf_mean", 0.002),
        ("rf_std", 0.002),
    )


def _row(columns: Columns, numbers: str, note: str = "") -> tuple[Published, ...]:
    """Pair a row of decimals with its columns. A dash skips a ratio of zero to zero."""
    return tuple(
        Published(moment, float(number), tolerance, note)
        for (moment, tolerance), number in zip(columns, numbers.split(), strict=True)
        if number != "-"
    )


def _predictions(*rows: tuple[str, int, str, str]) -> tuple[Published, ...]:
    """Read slopes from their first horizon on, with tolerances of two printed standard errors."""
    return tuple(
        Published(f"predict_{name}_{years}y", float(slope), 2 * float(error), _UNDEFINED_RETURN)
        for name, first, slopes, errors in rows
        for years, (slope, error) in enumerate(
            zip(slopes.split(), errors.split(), strict=True), start=first
        )
    )


# The paper calls both the dividend claim, but the benchmark's is three consumption claims.
_WITH_EQUITY = _overview(_claim("equity", 0.006, 0.008))
_WITH_DIVIDEND = _overview(_claim("dividend", 0.004, 0.003))
_SLOPES = tuple(
    (f"slope_{n}y_{statistic}", tolerance)
    for statistic, tolerance in (("mean", 0.0015), ("std", 0.002))
    for n in (3, 5, 10, 20, 30)
)
_RATE_CORRELATIONS = tuple((f"corr_rf_{name}", 0.03) for name in ("premium", "sharpe", "slope"))
_TRADE_CORRELATIONS = (("corr_trade_rf", 0.03), ("corr_trade_premium", 0.03))

_HEADLINE = "the paper's prices do not follow from its parameters"
_UNEXPLAINED = "unexplained"
_OPPOSITE_SIGN = "the sign is opposite; unexplained"
_UNDEFINED_RETURN = "the paper does not define its log levered return, and its prices differ"
_SLACK = "the paper's shares depend on (y, z) alone, but constraints go slack on leaving z1"

_BENCHMARK = (
    *_row(
        _WITH_EQUITY,
        ".44 .0760 .0884 .2288 .38 .0295 .0754 .40 .0156 .0586 .26 .0238 .0562",
        _HEADLINE,
    ),
    *_row(_SLOPES, ".0026 .0074 .0114 .0134 .0140 .0370 .0446 .0504 .0536 .0547", _HEADLINE),
    *_row(_RATE_CORRELATIONS, "-.988 -.973 -.992", _HEADLINE),
    *_row(_TRADE_CORRELATIONS, ".803 -.804", _OPPOSITE_SIGN),
    *_predictions(
        ("rf", 1, "-.774 -.971 -.915 -.890", ".059 .133 .175 .222"),
        ("slope", 1, ".871 1.035 .954 .962", ".074 .166 .220 .278"),
        ("bond", 2, ".157 .222 .261 .278", ".016 .017 .020 .021"),
    ),
    Published("collateral_ratio", 4.01, 0.1, _UNEXPLAINED),
    Published("share_growth_std", 0.075, 0.003, _UNEXPLAINED),
    Published("trade_volume_mean", 0.20, 0.05, "read from the figures as 0.15 to 0.25"),
)
_RISK_AVERSE_5 = _predictions(
    ("rf", 1, "-.962 -1.293 -1.483 -1.570", ".082 .178 .231 .289"),
    ("slope", 1, "1.365 1.675 1.865 1.995", ".109 .237 .307 .386"),
    ("bond", 2, ".089 .124 .152 .162", ".016 .016 .019 .021"),
)
_REPRESENTATIVE = (
    *_row(
        _WITH_DIVIDEND,
        ".28 0 .0204 .1322 .15 .0123 .0406 .30 0 0 - .1625 0",
        "the stated dividend process does not give this",
    ),
    *_row(_SLOPES, "0 0 0 0 0 0 0 0 0 0"),
)
_TWO_STATE = _row(
    _WITH_DIVIDEND,
    ".43 .0720 .0697 .1671 .41 .0437 .1054 .41 .0296 .0736 .40 .0007 .0530",
    _UNEXPLAINED,
)
_TWO_AGENT = (
    *_row(
        _WITH_DIVIDEND,
        ".38 .0520 .0200 .0532 .37 -.0137 .0382 -.35 -.0278 .0696 -.39 .0389 .0667",
        _SLACK,
    ),
    *_row(_SLOPES, "-.0223 -.0261 -.0289 -.0303 -.0308 .0452 .0540 .0606 .0639 .0650", _SLACK),
    *_row(_RATE_CORRELATIONS, ".839 .988 -.998", _SLACK),
    *_predictions(
        ("rf", 1, ".045 .098 .122 .151", ".012 .024 .030 .037"),
        ("slope", 1, "-.054 -.116 -.145 -.178", ".014 .029 .037 .044"),
        ("bond", 2, ".0712 .0681 .0681 .0681", ".018 .018 .017 .048"),
    ),
)
_TABLE_2 = {
    ("gamma", 5.0): ".26 .0445 .0398 .1532 .26 .0133 .0504 .26 .0037 .0274 .13 .0763 .0276",
    ("gamma", 6.0): ".34 .0624 .0595 .1857 .32 .0198 .0608 .33 .0083 .0430 .19 .0528 .0427",
    ("gamma", 8.0): ".53 .1049 .1205 .2749 .44 .0402 .0904 .44 .0258 .0765 .34 -.0104 .0735",
    ("beta", 0.90): ".51 .1037 .1270 .2880 .44 .0424 .0951 .45 .0276 .0807 .34 .0101 .0787",
    ("beta", 0.92): ".47 .0894 .1073 .2585 .42 .0357 .0848 .42 .0225 .0708 .32 .0140 .0697",
    ("beta", 0.96): ".39 .0598 .0714 .1904 .38 .0238 .0621 .38 .0109 .0449 .24 .0332 .0456",
    ("alpha", 0.175): ".48 .0913 .1175 .2647 .44 .0392 .0868 .45 .0257 .0732 .35 -.0193 .0707",
    ("alpha", 0.225): ".33 .0293 .0451 .1443 .31 .0150 .0476 .32 .0029 .0218 .13 .1176 .0236",
}

REPLICATION = Replication(
    source='Chien and Lustig, "The Market Price of Aggregate Risk and the Wealth Distribution", '
    "NBER Working Paper 11132",
    cases=(
        Case("Tables 1, 3 and 4 and the text: benchmark", _BENCHMARK),
        Case("Table 1: representative agent", _REPRESENTATIVE, {"economy": "representative"}),
        Case("Table 1: two states", _TWO_STATE, {"economy": "two_state", "alpha": 0.095, "k": 3}),
        Case("Tables 1, 3 and 5: two agents", _TWO_AGENT, {"economy": "two_agent", "alpha": 0.075}),
        *(
            Case(f"Table 2: {name} = {value:g}", _row(_WITH_EQUITY, row, _HEADLINE), {name: value})
            for (name, value), row in _TABLE_2.items()
        ),
        Case("Table 4: gamma = 5", _RISK_AVERSE_5, {"gamma": 5.0}),
        Case(
            "The benchmark's numbers against alpha = 0.102, which is not their stated value",
            _BENCHMARK,
            {"alpha": 0.102},
            diagnostic=True,
        ),
    ),
    notes=(
        "The paper's headline results do not follow from its stated parameters, and nothing here "
        "is adjusted to meet them. At the paper's prices, the tree would be worth about twice "
        "what households hold.",
        "The paper does not state k, the length of a history, and k changes the answers. The "
        "values used here (4, and 3 with two states) and alpha = 0.102 were chosen after seeing "
        "the results, so agreement that depends on them is only suggestive.",
    ),
)
