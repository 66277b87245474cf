"""The `momentcube` command: its subcommands, and its exit codes."""

import sys
import warnings
from typing import Annotated

import typer

from momentcube._cli.init import init
from momentcube._cli.models import models
from momentcube._cli.moments import moments
from momentcube._cli.plot import plot
from momentcube._cli.query import query
from momentcube._cli.replicate import replicate
from momentcube._cli.report import report
from momentcube._cli.run import run
from momentcube._cli.solve import solve
from momentcube._cli.status import status
from momentcube._core.errors import InputError
from momentcube._core.wording import ON_COMMAND_LINE
from momentcube._files.export.escapes import for_terminal
from momentcube.contract import MomentcubeError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (init, run, status, query, plot, report, solve, models, replicate, moments):
    app.command()(command)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"momentcube {version('momentcube')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Sweep, calibrate and query slow economic models. Start with `momentcube init`."""


def _printable(message: object) -> str:
    """A message may quote a model or a file, and the terminal must obey neither."""
    return "\n".join(for_terminal(line.expandtabs()) for line in str(message).splitlines())


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # Greek letters must not crash a legacy console
            stream.reconfigure(errors="backslashreplace")
    ON_COMMAND_LINE.set(True)
    warnings.formatwarning = lambda message, *_, **__: f"Warning: {_printable(message)}\n"  # type: ignore[assignment]
    try:
        app(prog_name="momentcube")
    except MomentcubeError as error:
        print(_printable(error), file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
