"""The parts of the page that every store has: outcomes, the audit and provenance."""

import hashlib
import json

from momentcube._core.status import Status
from momentcube._core.wording import plural, with_exceptions
from momentcube._results.plots.failure_marks import MARKS
from momentcube._results.plots.labels import label_text
from momentcube._results.report.markup import Html, joined, section, table, tag
from momentcube._store.folder import Folder
from momentcube._store.status_counts import StatusTally
from momentcube._store.summary import describe_audit

_LONGEST_TEXT = 4000


def _words(status: Status) -> str:
    return "ok" if status == Status.OK else MARKS[status].words


def _cut(text: str) -> str:
    return text if len(text) <= _LONGEST_TEXT else text[:_LONGEST_TEXT] + "…"


def status_chips(tally: StatusTally, noun: str) -> Html:
    chips = (
        tag("li", tag("b", f"{count:,}"), f" {_words(status)}", class_=status.label)
        for status, count in tally.counts.items()
        if count
    )
    return tag("ul", tag("li", plural(tally.total, noun)), *chips, id="tally")


def outcomes(tally: StatusTally, noun: str) -> Html:
    failures = []
    for status, count in tally.counts.items():
        if status > Status.OK and count:
            causes = [cause for cause in tally.causes if cause.status == status]
            failures += [
                [_words(status), cause.count, tag("pre", _cut(cause.message)), cause.example]
                for cause in causes
            ]
            if rest := count - sum(cause.count for cause in causes):
                failures.append([_words(status), rest, "Other messages, or not read.", ""])
    warned = [
        [cause.count, tag("pre", _cut(cause.message)), cause.example]
        for cause in tally.causes
        if cause.status == Status.OK
    ]
    counted = f"{noun}s" if tally.causes_are_complete else f"{noun}s, at least"
    return section(
        "failures",
        "Failures and warnings",
        table(["cause", counted, "message", "as at"], failures)
        if failures
        else tag("p", f"No {noun} has failed."),
        joined(
            tag("h3", "Solved, with a warning (the commonest kinds)"),
            table([counted, "warning", "as at"], warned),
        )
        if warned
        else tag("p", "No warning was found."),
    )


def audit(folder: Folder) -> Html:
    lines = describe_audit(folder) or [
        "No audit is stored. One is made when a sweep with warm starts finishes."
    ]
    return section(
        "audit",
        "Warm-start audit",
        *(tag("p", line.strip().removeprefix("Warm-start audit: ")) for line in lines),
    )


def model_changes(folder: Folder) -> list[str]:
    return [
        f"The model changed on {change['at']}, after {plural(change['solved_before'], 'cell')} had "
        f"been solved: {'; '.join(change['changes'])}."
        for change in folder.listed("model_changes")
    ]


def provenance(folder: Folder) -> Html:
    attrs = folder.attrs
    values = with_exceptions(folder.listed("fixed"), folder.parameters)
    fixed = (f"{name} = {label_text(value)}" for name, value in values.items())
    rows = {
        "store": folder.path.resolve().name,  # not its path, which the page's readers need not know
        "model": attrs["model"],
        "begun": attrs["created"],
        "fixed parameters": _cut(", ".join(fixed)) or "none",
        "seed": str(attrs["seed"]),
        "digest of the model's fingerprint": hashlib.sha256(
            attrs["fingerprint"].encode()
        ).hexdigest()[:16],
        "versions": ", ".join(f"{name} {v}" for name, v in folder.listed("versions").items()),
    }
    study = json.dumps(folder.listed("study"), indent=1, ensure_ascii=False)
    return section(
        "provenance",
        "Provenance",
        table([], rows.items()),
        tag("details", tag("summary", "The study, as last run"), tag("pre", study[:100_000])),
    )
