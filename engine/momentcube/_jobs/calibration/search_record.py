"""Writing down what a search found, with what a reader must know about it."""

from collections.abc import Collection, Iterator

import numpy as np

from momentcube._core.wording import plural
from momentcube._jobs.calibration.descent import Descent
from momentcube._jobs.calibration.evaluations import EvaluationLog
from momentcube._jobs.calibration.inference_jacobian import DOUBTFUL
from momentcube._jobs.calibration.minima import group_minima
from momentcube._jobs.calibration.multistart import Search
from momentcube._jobs.calibration.problem import Evaluation, Problem, Stage, best_of
from momentcube._numerics.steady_slopes import Slopes, jitter_covariance
from momentcube._results.inference.record import Minimum, ProfilePoint, Record, Roughness
from momentcube._study.calibration import CalibrationStudy


def record_search(
    study: CalibrationStudy,
    problem: Problem,
    search: Search,
    log: EvaluationLog,
    used: Collection[Evaluation],
) -> Record:
    settings, targets = study.settings, study.targets
    descent = search.estimate.descent if search.estimate else search.best
    converged = descent is not None and descent.converged
    best = descent.best if descent and converged else best_of(used)
    minima = _minima(problem, search, descent if converged else None)
    derivatives = search.estimate.derivatives if search.estimate and converged else None
    columns = [column for column in derivatives or () if column]
    has_jacobian = 0 < len(columns) == len(problem.names)
    worst_error = max((_share(problem, c, c.errors * ~c.is_rough) for c in columns), default=0.0)
    assert log.targeted is not None
    return Record(
        model=study.model.name,
        parameters=list(problem.names),
        low=problem.low.tolist(),
        high=problem.high.tolist(),
        moments=list(log.targeted),
        targets=targets.values.tolist(),
        covariance=targets.covariance,
        errors_only=targets.errors_only,
        simulation_ratio=settings.simulation_ratio,
        weighting=study.weighting,
        weights=study.weights,
        confidence=settings.confidence,
        estimate=best.point.tolist(),
        fitted=log.all_moments(best),
        loss=best.loss,
        n_solves=len(used),
        converged=converged,
        ending=_ending(search, minima, converged, _is_rejected(problem, best)),
        jacobian=np.column_stack([c.values for c in columns]).tolist() if has_jacobian else None,
        jacobian_error=min(max(problem.precision ** (2 / 3), worst_error), 0.02),
        at_edge=[problem.names[at] for at in descent.at_edge] if descent and converged else [],
        minima=minima,
        profiles=[
            ProfilePoint(name, value, found.best.loss, found.best.point.tolist())
            if found and found.converged
            else ProfilePoint(name, value, np.nan, [np.nan] * len(problem.names))
            for name, line in search.profiles.items()
            for value, found in line
        ],
        notes=[
            *_derivative_notes(problem, derivatives or []),
            *_search_notes(search, minima),
            *_lost_fit(problem, best, best_of(used)),
            *_percent_notes(log.targeted, problem, best, used),
        ],
        n_rounds=search.budget.rounds,
        draws=targets.draws,
        warning=log.warning(best),
        is_out_of_budget=search.cut_short is not None,
        roughness=_roughness(columns) if has_jacobian else None,
    )


def _minima(problem: Problem, search: Search, final: Descent | None) -> list[Minimum]:
    """The estimate stands for the minimum that it was settled from."""
    groups = group_minima(problem, search.descents)
    origin = search.settled if search.estimate else search.best
    groups.sort(key=lambda group: not (final and origin in group))
    ends = [final.best if final and origin in group else group[0].best for group in groups]
    return [
        Minimum(end.point.tolist(), end.loss, len(group))
        for end, group in zip(ends, groups, strict=True)
    ]


def _roughness(columns: list[Slopes]) -> Roughness | None:
    if not any(column.is_rough.any() for column in columns):
        return None
    return Roughness(
        windows=np.column_stack([column.windows for column in columns]).tolist(),
        errors=np.column_stack([column.errors for column in columns]).tolist(),
        scatter=np.max([column.scatter for column in columns], axis=0).tolist(),
        jitter=jitter_covariance(columns).tolist(),
    )


def _share(problem: Problem, column: Slopes, part: np.ndarray) -> float:
    """The weighted size of `part`, over that of the column on its steeper side."""
    sides = (column.values + side * column.kinks / 2 for side in (1, -1))
    whole = max(np.linalg.norm(problem.root @ slopes) for slopes in sides)
    return float(np.linalg.norm(problem.root @ part) / whole) if whole else 0.0


def _is_rejected(problem: Problem, best: Evaluation) -> bool:
    """By so much that sampling error is no explanation at all."""
    worst = np.abs(best.moments - problem.targets)
    return problem.covariance is not None and bool(
        (worst**2 > 100 * np.diag(problem.covariance)).any()
    )


def _ending(search: Search, minima: list[Minimum], converged: bool, is_rejected: bool) -> str:
    budget = "The budget ran out" if search.cut_short else ""
    resume = " Raise it and run the study again to go on." if budget else ""
    if not converged:
        why = budget or (
            "The best refinement did not settle" if search.descents else "No refinement ran"
        )
        return f"NOT CONVERGED. {why}, so this is only the best point so far.{resume}"
    found, tried = minima[0].times_found if minima else 1, len(search.descents)
    agreement = f"{found} of {plural(tried, 'refinement')} ended at this estimate."
    if search.cut_short:
        stage = {Stage.INFERENCE: "the derivatives", Stage.PROFILE: "the profiles"}
        unfinished = stage.get(search.cut_short, "the other refinements")
        return f"{agreement} {budget} before {unfinished} were finished.{resume}"
    if is_rejected and tried > 1:
        return f"{agreement} The fit is poor, and a lower minimum may exist."
    return agreement if found > 1 or tried == 1 else f"{agreement} A lower minimum may exist."


def _derivative_notes(problem: Problem, derivatives: list[Slopes | None]) -> Iterator[str]:
    for name, column in zip(problem.names, derivatives, strict=False):
        if column is None:
            yield f"The model fails on both sides of the estimate of {name}."
            continue
        change = max(_share(problem, column, part) for part in (column.kinks, column.breaks))
        if change > DOUBTFUL:
            yield (
                f"The derivatives in {name} change by {change:.0%} with the step's size or "
                "direction, so standard errors are no more certain than that. The moments have a "
                "kink or a jump at the estimate or near it."
            )


def _search_notes(search: Search, minima: list[Minimum]) -> Iterator[str]:
    estimate = search.estimate
    descents = [*search.descents, *([estimate.descent] if estimate else [])]
    if len(minima) > 1 and any(descent.at_edge for descent in descents):
        yield (
            "Some refinements were stopped by failing solves, so some of the listed minima may be "
            "only points along the failing region's edge."
        )
    if estimate and estimate.depends_on_start:
        yield (
            "A cold solve at the estimate does not give the moments that the search found from a "
            "warm start. The model may have several equilibria; the results are the warm ones."
        )
    if estimate and estimate.was_misled:
        yield (
            "The refinements stopped where cold solves still found a slope, so the search went on "
            "with those. The model may have several equilibria; the results are the cold ones."
        )


def _lost_fit(problem: Problem, estimate: Evaluation, lowest: Evaluation) -> Iterator[str]:
    """Refinements that solve cold leave behind an equilibrium that only a warm start reaches."""
    is_far_lower = lowest.loss < 0.5 * estimate.loss - 1e6 * problem.noise(estimate.moments)
    is_elsewhere = problem.distance(estimate.point, lowest.point) > 0.01
    is_other = is_elsewhere and not problem.same_equilibrium(estimate, lowest)
    if problem.uses_warm_starts and is_far_lower and is_other:
        yield (
            f"Evaluation {lowest.row} in the store has a lower loss, {lowest.loss:.4g}, which the "
            "refinements did not reach. The model may have several equilibria, and a warm start "
            "may lead to another than a cold one."
        )


def result_warnings(record: Record, problem: Problem, used: Collection[Evaluation]) -> list[str]:
    """The notes that must reach a caller who never prints the summary."""
    found = list(_percent_notes(record.moments, problem, best_of(used), used))
    if record.warning:
        found.append(f"The solve at the estimate warned: {record.warning}")
    return found


def _percent_notes(
    names: Collection[str], problem: Problem, best: Evaluation, used: Collection[Evaluation]
) -> Iterator[str]:
    """A target that the model misses from far below, but that would be ordinary over 100."""
    # The first solves are spread over the box, and the later ones crowd around the estimate.
    spread = [evaluation for evaluation in list(used)[:32] if evaluation.is_usable]
    sizes = np.abs([evaluation.moments for evaluation in spread or [best]])
    covariance = problem.covariance
    errors = np.zeros(len(names)) if covariance is None else np.sqrt(np.diag(covariance))
    columns = zip(names, problem.targets, best.moments, sizes.T, errors, strict=True)
    for name, target, fitted, seen, error in columns:
        if abs(target - fitted) <= 2 * error:
            continue
        is_out_of_reach = abs(target) > 8 * max(abs(fitted), np.median(seen))
        is_ordinary = abs(target) / 100 <= min(10 * fitted * np.sign(target), 1)
        if is_out_of_reach and is_ordinary and np.median(seen) < 1:
            yield (
                f"The target for {name}, {target:g}, looks like a percentage: the model gives "
                f"{fitted:.3g} at the estimate. If so, write it as {target / 100:g}."
            )
