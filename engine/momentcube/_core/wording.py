"""Counts and times in words."""

from collections.abc import Iterable, Mapping
from contextvars import ContextVar
from typing import Any


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: list[str], most: int = 5) -> str:
    more = len(names) - most
    return ", ".join(names[:most]) + (f" and {more} more" if more > 0 else "")


def range_words(given: Any) -> str:
    """A sensitivity study's range, from the two ends or the table that its store records."""
    if not isinstance(given, dict):
        return f"from {given[0]:g} to {given[1]:g}"
    if "values" in given:
        return f"among ({listed([str(value) for value in given['values']])})"
    if "scale" in given:
        return f"log-uniform from {given['from']:g} to {given['to']:g}"
    terms = ", ".join(f"{key} {value:g}" for key, value in given.items())
    return f"{'normal' if 'mean' in given else 'log-normal'} ({terms})"


def with_exceptions(fixed: Mapping[str, Any], varied: Iterable[str]) -> dict[str, Any]:
    """Fixed values to show. A vector or a mapping is named with its parts that are set apart."""
    shown, names = {}, [*varied, *fixed]
    for name, value in fixed.items():
        bases = {other: other.partition("[")[0] for other in names if other not in (name, "seed")}
        holds_all = isinstance(value, dict) and all(base in value for base in bases.values())
        parts = [other for other, base in bases.items() if holds_all or base == name]
        shown[f"{name} (but for {listed(parts)})" if parts else name] = value
    return shown


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.{1 if seconds < 10 else 0}f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


# Advice is given as the caller would type it.
ON_COMMAND_LINE = ContextVar("on_command_line", default=False)


def run_option(name: str, value: object = True) -> str:
    """`overwrite=True` for a Python caller, and `--overwrite` on the command line."""
    if not ON_COMMAND_LINE.get():
        return f"{name}={value!r}"
    flag = name.replace("_", "-")
    if name == "audit" and value is False:
        return "--audit 0"
    return (
        f"--{flag}" if value is True else f"--no-{flag}" if value is False else f"--{flag} {value}"
    )
