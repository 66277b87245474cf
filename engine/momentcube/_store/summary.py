"""A store's state in a few lines, for the end of a run and for `momentcube status`."""

import shlex
from pathlib import Path
from typing import Any

from momentcube._core.status import Status
from momentcube._core.wording import duration, plural, run_option, with_exceptions
from momentcube._files.export.escapes import for_terminal
from momentcube._store.folder import Folder
from momentcube._store.status_counts import StatusTally, tally_statuses
from momentcube._store.trace_variable import describe_trace, stored_trace

REPORT_HINT = "Next: momentcube report"
_CAUSES_SHOWN = 3
_LONGEST_MESSAGE = 240


def _one_line(message: str) -> str:
    message = for_terminal(" ".join(message.split()))
    return message if len(message) <= _LONGEST_MESSAGE else message[: _LONGEST_MESSAGE - 3] + "..."


def describe_cells(tally: StatusTally, noun: str = "cell") -> list[str]:
    """The counts by status, then what failed or warned, and why."""
    counts = ", ".join(f"{n:,} {status.label}" for status, n in tally.counts.items() if n)
    lines = [f"{plural(tally.total, noun)}: {counts}"]
    at_least = "" if tally.causes_are_complete else "at least "
    for status in sorted(Status, key=lambda status: status == Status.OK):
        causes = [cause for cause in tally.causes if cause.status == status]
        label = "ok, with a warning" if status == Status.OK else status.label
        for cause in causes[:_CAUSES_SHOWN]:
            message = _one_line(cause.message)
            lines.append(f"  {at_least}{cause.count:,} {label}, as at {cause.example}: {message}")
        if len(causes) > _CAUSES_SHOWN:
            lines.append(f"  more {label}, for other reasons: see the variable `message`")
    return lines


def check_warnings(folder: Folder) -> list[str]:
    """What checks by solving have found, in any run on this store."""
    return list((folder.listed("checks") or {}).values())


def audit_warnings(folder: Folder) -> list[str]:
    return [*check_warnings(folder), *_warm_start_warnings(folder)]


def _warm_start_warnings(folder: Folder) -> list[str]:
    audit = folder.listed("audit")
    if not audit or not audit["material"]:
        return []
    warm, cold = (v if isinstance(v, str) else f"{v:.6g}" for v in (audit["warm"], audit["cold"]))
    blending = (
        "With predict=True, so does any part of the state that the solver never corrects, such as "
        "a distribution's mass: rescale it, or do not predict. "
        if audit.get("predicted")
        else ""
    )
    return [
        f"The warm-start audit found {audit['disagreeing']:,} of {plural(audit['cells'], 'cell')} "
        f"to differ when solved cold. The worst is {audit['moment']} at {audit['cell']}: {warm} "
        f"stored, {cold} cold ({100 * audit['disagreement']:.3g}% apart). With several equilibria "
        f"or a loose tolerance, the path chooses the answer. {blending}To solve every cell cold, "
        f"run with {run_option('warm_start', False)} and {run_option('overwrite')}."
    ]


def describe_audit(folder: Folder) -> list[str]:
    audit = folder.listed("audit")
    if not audit:
        return []
    finding = "none could be compared"
    if audit["disagreement"] is not None:
        finding = f"the largest relative disagreement is {audit['disagreement']:.2g}"
        finding += f" ({audit['moment']})" if audit["disagreement"] else ""
    lines = [f"Warm-start audit: {plural(audit['cells'], 'cell')} solved again cold; {finding}."]
    if failure := audit.get("cold_failure"):
        lines.append(
            f"  {audit['cold_failures']:,} solved warm but failed cold, and so went unchecked, as "
            f"at {failure['cell']} ({failure['status']}): {_one_line(failure['why'])}"
        )
    lines += _describe_savings(audit)
    return lines + [f"Warning: {warning}" for warning in _warm_start_warnings(folder)]


def _describe_savings(audit: dict[str, Any]) -> list[str]:
    if "seconds" not in audit:
        return []
    warm, cold = (
        duration(seconds) if seconds >= 1 else f"{1000 * seconds:.3g} ms"
        for seconds in audit["seconds"]
    )
    if counts := audit.get("iterations"):
        warm, cold = f"{counts[0]:,.1f} iterations in {warm}", f"{counts[1]:,.1f} in {cold}"
    lines = [f"  From a warm start, a cell took {warm}; cold, {cold}."]
    if audit.get("can_predict") and not audit["material"]:
        lines.append(
            "  If the state varies smoothly with the parameters, @mc.model(predict=True) may "
            "save more."
        )
    return lines


def _describe_findings(folder: Folder) -> list[str]:
    warnings = (f"Warning: {text}" for text in check_warnings(folder))
    return [*map(for_terminal, describe_trace(folder)), *describe_audit(folder), *warnings]


def describe_run(
    folder: Folder, solves: int, seconds: float, checks: list[str], shown_path: Path | None
) -> str:
    tally = tally_statuses(folder)
    work = f"Solved {plural(solves, 'cell')} in {duration(seconds)}."
    enough = "all that the trace needs" if stored_trace(folder) else "them all"
    lines = [work if solves else f"Solved 0 cells: the store already has {enough}."]
    lines += describe_cells(tally)
    if any(tally.counts[status] for status in Status if status > Status.NO_EQUILIBRIUM):
        retry = f"To solve failed cells again, add {run_option('retry_failed')}."
        lines += [retry] if shown_path else []
    lines += [*checks, *_describe_findings(folder)]
    if shown_path:
        lines.append(f"Store: {shown_path}")
        lines.append(f"{REPORT_HINT} {shlex.quote(str(shown_path))}")
    return "\n".join(lines)


def _describe_indices(record: Any) -> list[str]:
    if not record:
        return ["No indices: the run has not finished, or solves failed. Run the study again."]
    size = f", from {record['samples']:,} samples" if "samples" in record else ""
    return [f"Indices: {record['method']}{size}", *(f"Warning: {w}" for w in record["warnings"])]


def describe_store(folder: Folder) -> str:
    attrs = folder.attrs
    lines = [f"{folder.path}: {attrs['kind']} of '{attrs['model']}', begun {attrs['created']}"]
    for names in folder.listed("parameters").values():
        for name in names if attrs["kind"] != "calibration" else ():
            labels = sorted(set(folder.read(name).tolist()))
            span = f"{len(labels):,} values from {labels[0]} to {labels[-1]}"
            lines.append(f"  {name}: {span if len(labels) > 6 else ', '.join(map(str, labels))}")
    values = with_exceptions(folder.listed("fixed"), folder.parameters)
    fixed = (f"{name}={value}"[:60] for name, value in values.items())
    lines.append(f"Fixed: {' '.join(fixed) or 'nothing'}")
    for kind in ("moments", "arrays"):
        if names := folder.listed(kind):
            listed = ", ".join(names[:8]) + (", ..." if len(names) > 8 else "")
            lines.append(f"{kind.capitalize()} ({len(names)}): {listed}")
    for change in folder.listed("model_changes"):
        lines.append(
            f"The model changed on {change['at']}, after {plural(change['solved_before'], 'cell')}"
            f": {'; '.join(change['changes'])}"
        )
    if attrs["kind"] == "sensitivity":
        lines += _describe_indices(folder.listed("sensitivity"))
    noun = "solve" if attrs["kind"] == "calibration" else "cell"
    return "\n".join(
        [*lines, *describe_cells(tally_statuses(folder), noun), *_describe_findings(folder)]
    )
