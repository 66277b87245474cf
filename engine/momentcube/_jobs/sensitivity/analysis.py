"""From solved points to every moment's indices. Nothing is ever put in place of a missing value."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from momentcube._core.errors import RunError
from momentcube._core.grid import describe_point
from momentcube._core.status import Status
from momentcube._core.wording import listed, plural
from momentcube._jobs.sensitivity.method import Estimate, Method
from momentcube._store.folder import Folder
from momentcube._store.moment_values import numeric_moments, read_moments
from momentcube._study.sensitivity import SensitivityStudy


@dataclass(frozen=True, eq=False)
class Indices:
    moments: list[str]
    tables: dict[str, np.ndarray]  # an index is (moments, parameters), and a check is by moment
    groups_used: np.ndarray  # by moment
    notes: list[str]  # by moment
    groups_dropped: int  # for failed solves
    warnings: list[str]


def analyse(
    folder: Folder, cells: np.ndarray, method: Method, study: SensitivityStudy, *, is_kept: bool
) -> Indices:
    """`cells` (groups, members) says where each of the method's points lies in the store."""
    is_solved = (folder.read("status")[cells] == Status.OK).all(axis=1)
    may_drop, fewest = study.settings.drop_failed, 2 if method.averages_groups else 1
    warnings = []
    if not is_solved.all():
        if not may_drop or is_solved.sum() < fewest:
            can_drop = is_solved.sum() >= fewest
            raise RunError(_refusal(folder, cells, is_solved, method, study, can_drop, is_kept))
        warnings.append(_dropped(folder, cells, is_solved, method, study))
    moments = [name for elements in numeric_moments(folder).values() for name in elements]
    shape = (len(moments), len(study.factors))
    tables: dict[str, np.ndarray] = {name: np.full(shape, np.nan) for name in method.indices}
    tables |= {name: np.full(len(moments), np.nan) for name in method.checks}
    used, notes, thinned = np.zeros(len(moments), dtype=np.int64), [], []
    for row, (moment, stored) in enumerate(read_moments(folder)):
        values = stored[cells]
        is_gap = ~np.isfinite(values) & is_solved[:, None]
        groups = np.flatnonzero(is_solved & ~is_gap.any(axis=1))
        is_enough = len(groups) >= fewest
        remarks = []
        if is_gap.any():
            count = len(np.unique(cells[is_gap]))
            remarks.append(f"NaN or infinite at {plural(count, 'point')}")
        if method.averages_groups and is_gap.any() and is_enough:
            lost = plural(int(is_gap.any(axis=1).sum()), method.group_noun)
            if may_drop:
                remarks.append(f"{lost} dropped")
                thinned.append(moment)
            else:
                remarks.append(f"drop_failed would leave out their {lost}")
                is_enough = False
        estimate = method.estimate(moment, values[groups], groups) if is_enough else Estimate()
        for name, found in estimate.indices.items():
            tables[name][row] = found
        used[row] = len(groups) if is_enough else 0
        notes.append("; ".join(filter(None, [*remarks, estimate.note])))
    if thinned:
        warnings.append(
            f"{method.group_noun.capitalize()}s with NaN or infinite values were dropped for "
            f"{listed(thinned)}. {method.when_dropped.format('where the moment is undefined')}"
        )
    return Indices(moments, tables, used, notes, int((~is_solved).sum()), warnings)


def _failures(folder: Folder, cells: np.ndarray) -> tuple[str, np.ndarray]:
    """The count in words, and the cells."""
    points = np.unique(cells)
    status = folder.read("status")[points]
    failed = status != Status.OK
    causes = Counter(Status(code).label for code in status[failed]).most_common()
    by_cause = ", ".join(f"{count:,} {label}" for label, count in causes)
    return f"{failed.sum():,} of {len(points):,} solves failed ({by_cause})", points[failed]


def _dropped(
    folder: Folder,
    cells: np.ndarray,
    is_solved: np.ndarray,
    method: Method,
    study: SensitivityStudy,
) -> str:
    count, _ = _failures(folder, cells)
    if not method.averages_groups:
        names = [name for name, solved in zip(study.ranges, is_solved, strict=True) if not solved]
        return f"{count}, so there are no elasticities for {listed(names)}."
    return (
        f"{count}, so {(~is_solved).sum():,} of {len(is_solved):,} {method.group_noun}s were "
        f"dropped. {method.when_dropped.format('where the model fails')}"
    )


def _refusal(
    folder: Folder,
    cells: np.ndarray,
    is_solved: np.ndarray,
    method: Method,
    study: SensitivityStudy,
    can_drop: bool,
    is_kept: bool,
) -> str:
    count, failed = _failures(folder, cells)
    first = describe_point({name: folder.read(name, [failed[:1]]) for name in study.ranges})
    remedy = "Narrow the ranges to where the model solves"
    if not method.averages_groups:
        remedy = "Move the point, or end a parameter's range at it to step to one side only"
    if can_drop:
        option = (
            "drop_failed = true under [sensitivity]" if study.origin.file else "drop_failed=True"
        )
        remedy += f"; or set {option} to leave out those {method.group_noun}s"
    kept = f" The solves are kept in {folder.path}." if is_kept else ""
    if cells.shape[1] > 1:
        count += f", in {(~is_solved).sum():,} of {plural(len(is_solved), method.group_noun)}"
    return (
        f"No indices: {count}. Failed solves are never imputed.\n"
        f"  As at {first}: {folder.read('message', [failed[:1]])[0]}\n{remedy}.{kept}"
    )
