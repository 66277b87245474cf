"""Reading a study file into its tables. What each table holds is checked by its job."""

import re
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from momentcube._core.errors import InputError, Origin, suggest
from momentcube._core.limits import TOO_DEEP, TOO_LONG, beyond_limits
from momentcube._files.decoding import read_text

JOBS = ("sweep", "calibrate", "sensitivity")
_TABLES = ("program", "recalibrate", "fixed", *JOBS, "run")


@dataclass(frozen=True)
class StudyFile:
    origin: Origin
    model: str | dict[str, Any]  # a name, or the table [program]
    job: str
    settings: dict[str, Any]  # the job's own table
    fixed: dict[str, Any]
    run: dict[str, Any]
    recalibration: dict[str, Any] | None


def read_study_file(path: Path) -> StudyFile:
    origin = Origin(path)
    content = _parse(path)
    for key, value in content.items():
        if key == "model":
            continue
        if key not in _TABLES:
            if isinstance(value, dict):
                raise origin.error(f"[{key}]", "", f"unknown table. {suggest(key, _TABLES)}")
            raise origin.error(
                key,
                "",
                "only 'model' stands before the first table. Parameters go under [fixed] or "
                "[sweep], and options under [run].",
            )
        if not isinstance(value, dict):
            raise origin.error(key, "", f"this must be a table, headed [{key}].")
    if "model" in content and "program" in content:
        raise origin.error("model", "", "[program] stands in its place. Keep one of the two.")
    if "program" not in content and not isinstance(content.get("model"), str):
        raise origin.error(
            "model", "", 'name one before the first table, as in model = "intermediary".'
        )
    jobs = [job for job in JOBS if job in content]
    if len(jobs) != 1:
        found = " and ".join(f"[{job}]" for job in jobs) or "none"
        raise InputError(
            f"{path}: a study has exactly one of [sweep], [calibrate] and [sensitivity]; "
            f"this has {found}."
        )
    fixed, run = content.get("fixed", {}), content.get("run", {})
    model = content["program"] if "program" in content else content["model"]
    return StudyFile(
        origin, model, jobs[0], content[jobs[0]], fixed, run, content.get("recalibrate")
    )


# TOML wants quotes around a key that is not ASCII; people write `γ = 2`, and `chi[1] = 2`.
_BARE_KEY = re.compile(
    r"^([ \t]*)(\w*[^\W\x00-\x7f]\w*|\w[\w.]*\[[\w., -]+\])(?=[ \t]*=)", re.MULTILINE
)
# Text pasted from a page or a document has spaces that nobody can see to be different.
_ODD_SPACE_OR_QUOTED = re.compile("(\"[^\"\n]*\"|'[^'\n]*')|[\u00a0\u2009\u202f]")


def _parse(path: Path) -> dict[str, Any]:
    text = read_text(path)
    text = _ODD_SPACE_OR_QUOTED.sub(lambda match: match[1] or " ", text)
    try:
        content = tomllib.loads(_BARE_KEY.sub(r'\1"\2"', text))
    except tomllib.TOMLDecodeError as error:
        number = re.search(r"line (\d+)", str(error))
        lines = text.rstrip().split("\n")
        line = lines[min(int(number[1]), len(lines)) - 1] if number else lines[-1]
        raise InputError(
            f"{path}: this is not valid TOML: {error}.\n    {line.strip()}\n{_remedy(line, error)}"
        ) from None
    except (RecursionError, ValueError) as error:  # Python's own limits, far beyond ours
        problem = TOO_DEEP if isinstance(error, RecursionError) else TOO_LONG
        raise InputError(f"{path}: {problem}") from None
    for name, table in content.items():
        for key, value in table.items() if isinstance(table, dict) else [("", table)]:
            if excess := beyond_limits(value):
                raise InputError(f"{path}: {f'[{name}] {key}' if key else name}: {excess}")
    return content


def _remedy(line: str, error: Exception) -> str:
    if "overwrite" in str(error) or "twice" in str(error):
        return "Each key and table may appear once."
    if re.search("[“”‘’]", line):
        return 'Use straight quotes (").'
    if re.search("[−–]", line):
        return "Retype the minus signs on that line as plain hyphens."
    if line.lstrip().startswith("```"):
        return "Remove the lines of backticks."
    if "\\" in line:
        return "Write paths with forward slashes."
    if re.search(r"(?<![\w.])\.\d|\d\.(?!\d)", line):
        return "A number needs digits on both sides of its point, as in 0.5."
    return 'Write key = value, with text in "quotes", lists in [brackets] and decimals as 0.5.'
