"""Helpers that tests in several folders use."""

import subprocess
import sys
import textwrap
from pathlib import Path

import xarray as xr

import momentcube as mc

ROOT = Path(__file__).resolve().parents[1]
COMMAND = [sys.executable, "-P", "-m", "momentcube"]
OK, NO_EQUILIBRIUM, NOT_CONVERGED, ERROR, TIMEOUT, CRASHED = range(1, 7)


def momentcube(*arguments, cwd=None, env=None, code=0):
    """Run the real command, and insist on its exit code."""
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)],
        cwd=cwd,
        env=env,
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert done.returncode == code, done.stdout + done.stderr
    return done


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(textwrap.dedent(text).lstrip("\n"), encoding="utf-8")
    return path


def sweep(model, grid, *arguments, **options):
    return mc.sweep(model, grid, *arguments, **{"executor": "serial", "progress": False} | options)


def assert_same_cube(left, right, rtol=0.0, atol=0.0):
    """Equal in all but how the solves went."""
    effort = ["solve_seconds", "iterations", "warm_started", "message"]
    xr.testing.assert_allclose(left.drop_vars(effort), right.drop_vars(effort), rtol, atol)


def encoded(a=0.0, b=0.0, c=0.0):
    """A model whose value spells out its coordinates."""
    return {"code": a * 10_000 + b * 100 + c}


def recording(function):
    """`function`, and the list of the points at which it is called."""
    calls = []

    def model(a=0.0, b=0.0, c=0.0):
        calls.append((a, b, c))
        return function(a, b, c)

    return model, calls


def calibrate(model, targets, free, **options):
    return mc.calibrate(model, targets, free, **{"executor": "serial", "progress": False} | options)


def said(result):
    """A calibration's summary, without its line breaks."""
    return " ".join(result.summary().split())
