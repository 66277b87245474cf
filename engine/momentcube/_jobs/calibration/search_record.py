"""Writing down what a search found, with what a reader must know about it."""

from collections.abc import Collection, Iterator

import numpy as np

from momentcube._core.wording import plural
from momentcube._jobs.calibration.evaluations import EvaluationLog
from momentcube._jobs.calibration.inference_jacobian import DOUBTFUL
from momentcube._jobs.calibration.minima import group_minima
from momentcube._jobs.calibration.multistart import Search
from momentcube._jobs.calibration.problem import Evaluation, Problem, Stage, best_of
from momentcube._results.inference.record import Minimum, ProfilePoint, Record
from momentcube._study.calibration import CalibrationStudy


def record_search(
    study: CalibrationStudy,
    problem: Problem,
    search: Search,
    log: EvaluationLog,
) -> Record:
    settings, targets, used = study.settings, study.targets, log.used.values()
    descent = search.final or search.best
    converged = descent is not None and descent.converged
    best = descent.best if descent and converged else best_of(used)
    minima = [
        Minimum(found.point.tolist(), found.loss, len(group))
        for group in group_minima(problem, search.descents)
        for found in [best if converged and group[0] is search.best else group[0].best]
    ]
    columns = [column for column in search.derivatives or () if column]
    has_jacobian = len(columns) == len(problem.names)
    worst_error = max((column.error for column in columns), default=0.0)
    assert log.targeted is not None
    return Record(
        model=study.model.name,
        parameters=list(problem.names),
        low=problem.low.tolist(),
        high=problem.high.tolist(),
        moments=list(log.targeted),
        targets=targets.values.tolist(),
        covariance=None if targets.covariance is None else targets.covariance.tolist(),
        errors_only=targets.errors_only,
        simulation_ratio=settings.simulation_ratio,
        weighting=study.weighting,
        weights=study.weights.tolist(),
        confidence=settings.confidence,
        estimate=best.point.tolist(),
        fitted=log.all_moments(best),
        loss=best.loss,
        n_solves=len(used),
        converged=converged,
        ending=_ending(search, minima, converged),
        jacobian=np.column_stack([c.values for c in columns]).tolist() if has_jacobian else None,
        jacobian_error=min(max(problem.precision ** (2 / 3), worst_error / 2), 0.02),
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
            *_search_notes(problem, search),
            *_lost_fit(problem, best, best_of(used)),
            *percent_warnings(log.targeted, problem, best, used),
        ],
    )


def _ending(search: Search, minima: list[Minimum], converged: bool) -> str:
    budget = "The budget ran out" if search.cut_short else ""
    resume = " Raise it and run the study again to go on." if budget else ""
    if not converged:
        why = budget or (
            "The best refinement did not settle" if search.descents else "No refinement ran"
        )
        return f"NOT CONVERGED. {why}, so this is only the best point so far.{resume}"
    found, tried = minima[0].times_found, len(search.descents)
    agreement = f"{found} of {plural(tried, 'refinement')} ended at this estimate."
    if search.cut_short:
        stage = {Stage.INFERENCE: "the derivatives", Stage.PROFILE: "the profiles"}
        unfinished = stage.get(search.cut_short, "the other refinements")
        return f"{agreement} {budget} before {unfinished} were finished.{resume}"
    return agreement if found > 1 or tried == 1 else f"{agreement} A lower minimum may exist."


def _search_notes(problem: Problem, search: Search) -> Iterator[str]:
    for name, column in zip(problem.names, search.derivatives or (), strict=False):
        if column is None:
            yield f"The model fails on both sides of the estimate of {name}."
        elif column.error > DOUBTFUL:
            yield (
                f"The derivatives in {name} change by {column.error:.0%} with the step's size or "
                "direction, so standard errors are no more certain than that. The moments may be "
                "kinked or jagged there, or the bounds far too wide. A larger simulation, a "
                "tighter solver or narrower bounds may help."
            )
    groups = group_minima(problem, search.descents)
    is_stopped = any(d.at_edge for d in [*search.descents, search.final] if d)
    if len(groups) > 1 and is_stopped:
        yield (
            "Some refinements were stopped by failing solves, so some of the listed minima may be "
            "only points along the failing region's edge."
        )
    if search.depends_on_start:
        yield (
            "A cold solve at the estimate does not give the moments that the search found from a "
            "warm start. The model may have several equilibria; the results are the warm ones."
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


def percent_warnings(
    names: Collection[str], problem: Problem, best: Evaluation, used: Collection[Evaluation]
) -> Iterator[str]:
    """A target that the model misses from far below, but that would be ordinary over 100."""
    sizes = np.abs([evaluation.moments for evaluation in used if evaluation.is_usable])
    columns = zip(names, problem.targets, best.moments, sizes.T, strict=True)
    for name, target, fitted, seen in columns:
        is_out_of_reach = abs(target) > 8 * max(abs(fitted), np.median(seen))
        is_ordinary = abs(target) / 100 <= min(10 * fitted * np.sign(target), 1)
        if is_out_of_reach and is_ordinary and np.median(seen) < 1:
            yield (
                f"The target for {name}, {target:g}, looks like a percentage: the model gives "
                f"{fitted:.3g} at the estimate. If so, write it as {target / 100:g}."
            )
