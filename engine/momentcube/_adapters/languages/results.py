"""From the files that a solve wrote to a Solution."""

from pathlib import Path
from typing import Any

from momentcube._adapters.languages.external_model import SolveFailed
from momentcube._adapters.languages.output_files import (
    Unreadable,
    read_json,
    read_lines,
)
from momentcube._core.errors import InputError
from momentcube._files.decoding import decode
from momentcube.contract import MomentcubeError, NoEquilibrium, NotConverged, Solution

FAILURES: dict[str, type[MomentcubeError]] = {
    "no_equilibrium": NoEquilibrium,
    "not_converged": NotConverged,
    "error": SolveFailed,
}


def read_output(file: Path, shown: str, *, is_stream: bool = False) -> dict[str, Any]:
    """`shown` names the file in messages."""
    try:
        content = file.read_bytes()
    except OSError:
        raise SolveFailed(f"the program ended without writing {shown}.") from None
    try:
        if is_stream:  # a log may hold any bytes
            text = content.decode("utf-8-sig", errors="replace").replace("\r", "\n")
        else:
            text = decode(content, Path(shown))
        if file.suffix.lower() == ".json" or (is_stream and text.lstrip().startswith("{")):
            found = read_json(text) if text.strip() else {}
        else:
            found = read_lines(text, skips_prose=is_stream)
    except Unreadable as problem:
        raise SolveFailed(f"{shown}: {problem}") from None
    except InputError as error:
        raise SolveFailed(str(error)) from None
    if not found:
        raise SolveFailed(f"there are no moments in {shown}.")
    return found


def as_solution(moments: dict[str, Any], state: Path | None = None) -> Solution:
    """A whole number named `iterations` is the solver's count."""
    count = moments.get("iterations")
    is_count = isinstance(count, float) and count.is_integer() and abs(count) < 2**62
    iterations = int(moments.pop("iterations")) if is_count else 0
    saved = state.read_bytes() if state and state.is_file() else None
    return Solution(moments, state=saved, iterations=iterations)
