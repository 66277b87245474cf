"""A store's state in a few lines, for the end of a run and for `momentcube status`."""

import shlex
from pathlib import Path

from momentcube._status import Status
from momentcube._store.census import Census, take_census
from momentcube._store.folder import Folder
from momentcube._words import duration, plural

_CAUSES_SHOWN = 3
_LONGEST_MESSAGE = 240


def describe_cells(census: Census, noun: str = "cell") -> list[str]:
    """The counts by status, then what failed or warned, and why."""
    counts = ", ".join(f"{n:,} {status.label}" for status, n in census.counts.items() if n)
    lines = [f"{plural(census.total, noun)}: {counts}"]
    at_least = "" if census.causes_are_complete else "at least "
    for status in sorted(Status, key=lambda status: status == Status.OK):
        causes = [cause for cause in census.causes if cause.status == status]
        label = "ok, with a warning" if status == Status.OK else status.label
        for cause in causes[:_CAUSES_SHOWN]:
            message = " ".join(cause.message.split())
            if len(message) > _LONGEST_MESSAGE:
                message = message[: _LONGEST_MESSAGE - 3] + "..."
            lines.append(f"  {at_least}{cause.count:,} {label}, as at {cause.example}: {message}")
        if len(causes) > _CAUSES_SHOWN:
            lines.append(f"  more {label}, for other reasons: see the variable `message`")
    return lines


def describe_run(folder: Folder, solves: int, seconds: float, shown_path: Path | None) -> str:
    census = take_census(folder)
    work = f"Solved {plural(solves, 'cell')} in {duration(seconds)}."
    lines = [work if solves else "Solved 0 cells: the store already has them all."]
    lines += describe_cells(census)
    if any(census.counts[status] for status in Status if status > Status.NO_EQUILIBRIUM):
        lines += ["To solve failed cells again, add --retry-failed."] if shown_path else []
    if shown_path:
        lines.append(f"Store: {shown_path}")
        lines.append(f"Next: momentcube status {shlex.quote(str(shown_path))}")
    return "\n".join(lines)


def describe_store(folder: Folder) -> str:
    attrs = folder.attrs
    lines = [f"{folder.path}: {attrs['kind']} of '{attrs['model']}', begun {attrs['created']}"]
    for names in folder.listed("parameters").values():
        for name in names if attrs["kind"] != "calibration" else ():
            labels = sorted(set(folder.read(name).tolist()))
            span = f"{len(labels):,} values from {labels[0]} to {labels[-1]}"
            lines.append(f"  {name}: {span if len(labels) > 6 else ', '.join(map(str, labels))}")
    fixed = (f"{name}={value}"[:60] for name, value in folder.listed("fixed").items())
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
    noun = "solve" if attrs["kind"] == "calibration" else "cell"
    return "\n".join([*lines, *describe_cells(take_census(folder), noun)])
