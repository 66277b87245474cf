import shlex
from pathlib import Path

import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

from momentcube._cli.moments import moments
from momentcube._core.errors import Origin
from momentcube._study.targets import load_targets
from tests.support import ROOT

PUBLIC = ROOT.parent / "shared" / "data"

app = typer.Typer()
app.command()(moments)


def public(name):
    if not (PUBLIC / name).exists():
        pytest.skip(f"{name} is not here")
    return PUBLIC / name


def run(data, options=""):
    """The written targets by name, and what was printed."""
    arguments = [str(data), "--draws", "50", *shlex.split(options)]
    printed = CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert printed.exit_code == 0, printed.output
    targets = load_targets("targets.csv", "covariance.csv", known=(), origin=Origin())
    return dict(zip(targets.names, targets.values, strict=True)), printed.stdout


def found(content, options=""):
    """The targets from a DataFrame, or from a file's text."""
    text = content.to_csv(index=False) if isinstance(content, pd.DataFrame) else content
    Path("data.csv").write_text(text, encoding="utf-8")
    return run("data.csv", f"--force {options}")[0]


def one(content, moment, options=""):
    return found(content, f"--moment {shlex.quote(f'm={moment}')} {options}")["m"]


def errors():
    return pd.read_csv("targets.csv", index_col="moment")["se"]


def exactly(expected):
    return pytest.approx(expected, rel=1e-9)
