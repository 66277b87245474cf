"""Deciding which refinements lead to the same minimum, and which end at none."""

from collections.abc import Sequence

import numpy as np

from momentcube._jobs.calibration.descent import Descent
from momentcube._jobs.calibration.problem import Evaluation, Problem, Steps, together
from momentcube._jobs.calibration.significance import chi_square_unit
from momentcube._numerics.minimum_distance import identified

_SAME_PLACE = 1e-3  # in the unit box
_SAME_FIT = 1e-6
_LINEAR = 0.4  # the relative miss within which a minimum's slopes account for a point
_INDISTINCT = 4.0  # in χ², between rough fits


def joins_a_rival(problem: Problem, descent: Descent) -> bool:
    """Whether it is heading into a known minimum, which is then noted in `joined`."""
    descent.joined = attractor(problem, descent.rivals, descent.best)
    return descent.joined is not None


def attractor(problem: Problem, descents: Sequence[Descent], here: Evaluation) -> Descent | None:
    """The known minimum in whose bowl a point lies."""
    known = (d for d in descents if d.converged and not d.is_stranded and not d.joined)
    return next((d for d in known if here.is_usable and _attracts(problem, d, here)), None)


def _attracts(problem: Problem, minimum: Descent, here: Evaluation) -> bool:
    """If the minimum's slopes give the residual here and the way back, the loss is one bowl."""
    slopes, there = minimum.slopes, minimum.best
    if slopes is None or minimum.at_edge or here.loss < there.loss:
        return False
    offset, change = (here.point - there.point) / problem.width, here.residual - there.residual
    expected = slopes @ offset
    indistinct = (_INDISTINCT + 2 * len(offset)) * chi_square_unit(problem, there)
    if minimum.is_jagged and expected @ expected <= indistinct:
        return problem.distance(here.point, there.point) < 0.1
    if here.loss - there.loss < 0.5 * expected @ expected:  # lower than that bowl would put it
        return False
    norm = np.linalg.norm
    return bool(
        norm(change - expected) <= _LINEAR * norm(expected)
        and norm(np.linalg.lstsq(slopes, change)[0] - offset) <= _LINEAR * norm(offset)
    )


def group_minima(problem: Problem, descents: Sequence[Descent]) -> list[list[Descent]]:
    """The descents by the minimum that they lead to, best first."""
    groups: list[list[Descent]] = []
    ranked = sorted(descents, key=lambda descent: descent.best.loss)
    for descent in ranked:
        if descent.converged and not descent.is_stranded and not descent.joined:
            group = next((g for g in groups if _agree(problem, g[0], descent)), None)
            if group is None:
                groups.append([descent])
            else:
                group.append(descent)
    for descent in ranked:
        leader = descent
        while leader.joined:
            leader = leader.joined
        if leader is not descent:
            next((group for group in groups if leader in group), []).append(descent)
    return groups


def confirm_minima(problem: Problem, descents: Sequence[Descent]) -> Steps[None]:
    """Where slopes cannot vouch for a minimum, a ridge must part it from every better one."""
    leaders = [group[0] for group in group_minima(problem, descents)]
    yield from together(
        [
            _look_for_ridges(problem, descent, leaders[:rank])
            for rank, descent in enumerate(leaders)
            if descent.is_jagged or descent.at_edge or has_flat_direction(problem, descent)
        ]
    )


def _look_for_ridges(problem: Problem, descent: Descent, betters: list[Descent]) -> Steps[None]:
    here = descent.best
    unit = chi_square_unit(problem, here)
    slack = _INDISTINCT * unit if descent.is_jagged else _SAME_FIT * here.loss
    if betters and descent.slopes is not None and _is_plateau(descent.slopes, here.loss):
        descent.is_stranded = True
        return
    for better in betters:
        way = better.best.point - here.point
        found = yield from problem.evaluate(here.point + part * way for part in (0.1, 0.4, 0.7))
        if max(evaluation.loss for evaluation in found) <= here.loss + slack:
            is_as_good = here.loss <= better.best.loss + slack
            descent.joined, descent.is_stranded = better if is_as_good else None, not is_as_good
            return


def _is_plateau(slopes: np.ndarray, loss: float) -> bool:
    return bool(np.sum(slopes**2) <= 1e-16 * loss)


def has_flat_direction(problem: Problem, descent: Descent) -> bool:
    slopes = descent.slopes
    if slopes is None or _is_plateau(slopes, descent.best.loss):
        return True
    return identified(slopes, 30 * problem.precision**0.5)[0] < slopes.shape[1]


def _agree(problem: Problem, better: Descent, worse: Descent) -> bool:
    one, two = better.best, worse.best
    if problem.distance(one.point, two.point) <= _SAME_PLACE:
        return True
    if better.slopes is None:
        return False
    # Far apart with the same fit, they share a flat valley, unless each is a minimum on its own.
    rounding = np.sum((1e-8 * better.slopes) ** 2)  # which matters where the targets are zero
    tolerance = _SAME_FIT * one.loss + 1e6 * problem.noise(one.moments) + rounding
    if np.sum((two.residual - one.residual) ** 2) > tolerance:
        return False
    expected = better.slopes @ ((two.point - one.point) / problem.width)
    return has_flat_direction(problem, better) or bool(expected @ expected <= tolerance)
