"""Sensitivity indices as bars would show them, from a sensitivity store or from a grid."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from momentcube._core.wording import listed, range_words
from momentcube._results.plots.labels import equations, held_sentences, symbol
from momentcube._results.query.cube import Cube
from momentcube._results.query.effects import grid_effects
from momentcube._store.folder import Folder


@dataclass(frozen=True, eq=False)
class Measure:
    words: str
    values: np.ndarray  # (moments, parameters)
    errors: np.ndarray | None  # half the interval's width


@dataclass(frozen=True, eq=False)
class Indices:
    unit: str
    moments: list[str]
    parameters: list[str]
    measures: list[Measure]
    remarks: list[str]  # by moment: why its indices are missing or doubtful
    sentences: list[str]
    warnings: list[str]


_SHARE = "share of the variance"
_FIRST, _TOTAL = "first order: alone", "total order: with interactions"
# By method: its unit, and for each measure its variable and that of its error.
_METHODS = {
    "sobol": (
        _SHARE,
        {_FIRST: ("first_order", "first_order_conf"), _TOTAL: ("total_order", "total_order_conf")},
    ),
    "chaos": (_SHARE, {_FIRST: ("first_order", ""), _TOTAL: ("total_order", "")}),
    "morris": (
        "effect of crossing the range",
        {
            "μ*: mean absolute effect": ("mu_star", "mu_star_conf"),
            "standard deviation of the effects": ("effect_std", ""),
        },
    ),
    "local": ("elasticity", {"elasticity": ("elasticity", "elasticity_error")}),
}


def stored_indices(cube: Cube, folder: Folder) -> Indices | None:
    """None until the study has finished."""
    record = folder.listed("sensitivity")
    if not record:
        return None
    # A variable gives way, by a trailing underscore, to a model's own of the same name.
    stored = {name.rstrip("_"): folder.read(name) for name in folder.listed("indices")}
    unit, variables = _METHODS[record["method"]]
    measures = [Measure(w, stored[v], stored.get(error)) for w, (v, error) in variables.items()]
    if record["method"] == "local":
        sentence = (
            f"Local elasticities at {equations(cube, record['at'])}; whiskers show the estimated "
            "numerical error."
        )
    else:
        spans = ", ".join(
            f"{symbol(cube, name)} {range_words(given)}" for name, given in record["ranges"].items()
        )
        sentence = (
            f"{record['method'].capitalize()} indices from {record['samples']:,} samples of "
            f"{spans}; whiskers show 95% bootstrap intervals."
        )
        if record["method"] == "chaos":
            sentence = (
                f"Sobol indices from a polynomial fitted to {record['samples']:,} solves over "
                f"{spans}. {_checks(stored)}"
            )
    groups = [
        f"{symbol(cube, group)} stands for {', '.join(symbol(cube, name) for name in members)}."
        for group, members in record.get("groups", {}).items()
    ]
    return Indices(
        unit,
        stored["moment"].tolist(),
        stored["parameter"].tolist(),
        measures,
        stored["index_note"].tolist(),
        [sentence, *groups, *held_sentences(cube, {})],
        record["warnings"],
    )


def _checks(stored: Mapping[str, np.ndarray]) -> str:
    has_failed = np.isfinite(stored["surrogate_error"]) & np.isnan(stored["total_order"][:, 0])
    if not has_failed.any():
        return "It is checked on unseen points."
    names = listed(stored["moment"][has_failed].tolist())
    return f'It failed its check on unseen points for {names}: use method "sobol" there.'


def grid_shares(cube: Cube, at: Mapping[str, str], moments: Sequence[str]) -> Indices:
    shares = grid_effects(cube, at, list(moments) or None, "shares")
    held = {str(name): label.item() for name, label in shares.coords.items() if not label.ndim}
    remarks = [
        "NaN or infinite in some cells" if np.isnan(sd) else "" if sd else "constant"
        for sd in shares["sd"].to_numpy()
    ]
    part = ", ".join(f"{name}={given}" for name, given in at.items())
    sentence = (
        f"Variance shares over the grid{f' ({part})' if part else ''}, with every cell given the "
        "same weight."
    )
    return Indices(
        _SHARE,
        shares["moment"].to_numpy().tolist(),
        shares["parameter"].to_numpy().tolist(),
        [
            Measure(_FIRST, shares["first_order"].to_numpy(), None),
            Measure(_TOTAL, shares["total_order"].to_numpy(), None),
        ],
        remarks,
        [sentence, *held_sentences(cube, held)],
        [],
    )
