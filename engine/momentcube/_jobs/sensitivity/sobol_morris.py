"""The two global methods, by SALib. A larger sample begins with the points of a smaller one."""

import warnings
from typing import Any, ClassVar

import numpy as np
from SALib.analyze import morris as morris_analysis
from SALib.analyze import sobol as sobol_analysis
from SALib.sample import morris as morris_sampling
from SALib.sample import sobol as sobol_sampling

from momentcube._jobs.sensitivity.method import (
    FIRST_HEADING,
    SHARES,
    TOTAL_HEADING,
    Estimate,
    constant_note,
)
from momentcube._jobs.sensitivity.unit_cube import UnitCube
from momentcube._study.sensitivity import SensitivityStudy

_HALF_WIDTH = "half the width of the 95% bootstrap interval of"


def _unit_problem(names: list[str]) -> dict[str, Any]:
    return {"num_vars": len(names), "names": list(names), "bounds": [[0.0, 1.0]] * len(names)}


class _Sampled:
    averages_groups = True
    group_noun = "sample group"
    when_dropped = "The indices leave out the region {}, and may be biased."
    weights = None
    checks: ClassVar[dict[str, str]] = {}

    def __init__(self, study: SensitivityStudy) -> None:
        self._cube = UnitCube(study)
        self._names = sorted(study.factors)
        self._as_listed = [self._names.index(name) for name in study.factors]
        self._precision = study.model.precision
        self._bootstrap_seed = study.options.seed + 1  # to SALib, a seed of 0 means none


class Sobol(_Sampled):
    """S_i = Var(E[y | x_i]) / Var(y) and T_i = E[Var(y | all but x_i)] / Var(y).

    The estimators are those of Saltelli et al. (2010), "Variance based sensitivity analysis of
    model output". A sample group is a point A, then A with each parameter (or group of them) in
    turn taken from B, then B.
    """

    title = "Sobol indices"
    indices: ClassVar = {
        "first_order": SHARES["first_order"],
        "first_order_conf": f"{_HALF_WIDTH} first_order",
        "total_order": SHARES["total_order"],
        "total_order_conf": f"{_HALF_WIDTH} total_order",
    }
    shown: ClassVar = {
        f"{FIRST_HEADING} (± 95%)": ("first_order", "first_order_conf"),
        f"{TOTAL_HEADING} (± 95%)": ("total_order", "total_order_conf"),
    }

    def __init__(self, study: SensitivityStudy) -> None:
        super().__init__(study)
        samples, parameters = study.settings.samples, self._cube.names
        with warnings.catch_warnings():  # any size is valid, and the report says which are best
            warnings.filterwarnings("ignore", "The balance properties of Sobol")
            unit = sobol_sampling.sample(
                _unit_problem(parameters), samples, calc_second_order=False, seed=study.options.seed
            )
        unit = unit.reshape(samples, -1, len(parameters))
        a, b = unit[:, :1], unit[:, -1:]
        # Groups keep the A and B of a study without them, and so reuse its solves.
        from_b = np.array([np.isin(parameters, study.factors[name]) for name in self._names])
        self.points = self._cube.points(np.concatenate([a, np.where(from_b, b, a), b], axis=1))

    def estimate(self, moment: str, values: np.ndarray, groups: np.ndarray) -> Estimate:
        if constant := constant_note(values, self._precision):
            return Estimate(note=f"{constant}, so there is no variance to share out")
        if constant_note(values[:, [0, -1]], self._precision):  # these give the variance
            return Estimate(note="varies at too few points to measure its variance; raise samples")
        found = sobol_analysis.analyze(
            _unit_problem(self._names),
            values.ravel() / np.abs(values).max(),  # so that squares neither overflow nor vanish
            calc_second_order=False,
            seed=self._bootstrap_seed,
        )
        keys = zip(self.indices, ("S1", "S1_conf", "ST", "ST_conf"), strict=True)
        return Estimate({name: found[key][self._as_listed] for name, key in keys})


class Morris(_Sampled):
    """Elementary effects, (y(x + Δ·e_i) − y(x)) / Δ, with every range scaled to length 1.

    See Morris (1991), "Factorial sampling plans for preliminary computational experiments". A
    group is a trajectory, which moves each parameter once.
    """

    title = "Morris screening"
    indices: ClassVar = {
        "mu_star": "mean absolute effect, in the moment's units per whole range of the parameter",
        "mu_star_conf": f"{_HALF_WIDTH} mu_star",
        "effect_mean": "mean effect, with its sign",
        "effect_std": "standard deviation of the effects, from curvature and interactions",
    }
    shown: ClassVar = {
        "mu_star: the mean absolute effect of crossing each parameter's range (± 95%)": (
            "mu_star",
            "mu_star_conf",
        ),
        "effect_std: how much that effect varies, from curvature and interactions": (
            "effect_std",
            "",
        ),
    }

    def __init__(self, study: SensitivityStudy) -> None:
        super().__init__(study)
        samples, self._levels = study.settings.samples, study.settings.levels
        unit = morris_sampling.sample(
            _unit_problem(self._names), samples, self._levels, seed=study.options.seed
        )
        # Rounding would make two points of one level, and each would be solved.
        unit = np.rint(unit * (self._levels - 1)) / (self._levels - 1)
        self._unit = unit.reshape(samples, -1, len(self._names))
        self.points = self._cube.points(self._unit)

    def estimate(self, moment: str, values: np.ndarray, groups: np.ndarray) -> Estimate:
        if constant := constant_note(values, self._precision):
            zeros = dict.fromkeys(self.indices, np.zeros(len(self._names)))
            return Estimate(zeros, f"{constant}, so every effect is zero")
        size = np.abs(values).max()
        found = morris_analysis.analyze(
            _unit_problem(self._names),
            self._unit[groups].reshape(values.size, -1),
            values.ravel() / size,
            num_levels=self._levels,
            seed=self._bootstrap_seed,
        )
        keys = zip(self.indices, ("mu_star", "mu_star_conf", "mu", "sigma"), strict=True)
        return Estimate({n: size * np.asarray(found[key])[self._as_listed] for n, key in keys})
