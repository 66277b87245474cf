"""`momentcube solve`."""

import contextlib
import json
import math
import sys
import warnings
from enum import StrEnum
from typing import Annotated, Any

import typer

from momentcube._cli.arguments import parse_assignments
from momentcube._cli.plain_text import table
from momentcube._core.errors import InputError, Origin, RunError
from momentcube._files.export.escapes import for_terminal


class Format(StrEnum):
    TABLE = "table"
    JSON = "json"


def solve(
    model: Annotated[str, typer.Argument(help="A built-in name, file:function or file.mod.")],
    params: Annotated[list[str] | None, typer.Argument(metavar="[NAME=VALUE]...")] = None,
    format: Annotated[Format, typer.Option(help="How to print the moments.")] = Format.TABLE,
    seed: Annotated[int, typer.Option(help="For a model that simulates.")] = 0,
) -> None:
    """Solve a model at one point and print its moments."""
    from momentcube._adapters.loading import load_model
    from momentcube._core.labelled_arrays import by_element, has_several_values
    from momentcube._core.status import Status
    from momentcube._jobs.solve import solve_point
    from momentcube._runtime.host.failures import classify, model_traceback
    from momentcube._runtime.orchestrator.provenance import to_json
    from momentcube._study.parameters import fixed_values
    from momentcube.contract import MomentcubeError

    with contextlib.redirect_stdout(sys.stderr), warnings.catch_warnings(record=True) as caught:
        loaded = load_model(model, Origin())
        given = fixed_values(loaded, parse_assignments(params or []), (), Origin(), "params")
        try:
            solution = solve_point(loaded, given, seed)
        except Exception as error:
            status, message = classify(error)
            if status != Status.ERROR:
                raise RunError(f"{status.label}: {message}") from None
            if isinstance(error, MomentcubeError):
                raise InputError(message) from None
            raise RunError(model_traceback(error)) from None
    for text in dict.fromkeys(str(warning.message) for warning in caught):
        print(f"Warning: {for_terminal(text)}", file=sys.stderr)
    flat: dict[str, Any] = {}
    for name, value in solution.moments.items():
        flat |= by_element(name, value) if has_several_values(value) else {name: value}
    if format is Format.TABLE:
        print(
            table([(str(k), v if isinstance(v, str) else f"{v:.6g}") for k, v in flat.items()], [1])
        )
        return
    # JSON has no NaN or infinity.
    values = json.loads(to_json({**loaded.defaults, **given}), parse_constant=lambda _: None)
    moments = {k: v if isinstance(v, str) or math.isfinite(v) else None for k, v in flat.items()}
    result = {"model": loaded.name, "params": values, "moments": moments}
    print(json.dumps(result | {"iterations": int(solution.iterations or 0)}, indent=2))
