"""The manual's models in HARK and sequence-jacobian recover the parameters behind their data."""

import importlib.util
import json
import os
import subprocess
import sys

import pytest

from tests.project.test_manual import BLOCK
from tests.support import ROOT, write

# By the New Keynesian model's closed form, the second give impacts of -1.609 and -0.396.
TRUTHS = {"HARK": {"crra": 3.0, "beta": 0.85}, "sequence_jacobian": {"kappa": 0.1, "rho": 0.6}}
REPORT = "\nimport json; print(json.dumps([fit.params, fit.standard_errors, fit.j_pvalue]))"


@pytest.mark.parametrize("library", TRUTHS)
def test_the_example_recovers_known_parameters(library, tmp_path):
    if not os.environ.get("CI") and not importlib.util.find_spec(library):
        pytest.skip(f"{library} is not installed")
    blocks = BLOCK.findall((ROOT / "docs" / "estimation.md").read_text())
    (example,) = (text for _, _, text in blocks if library in text)
    command = [sys.executable, write(tmp_path / "example.py", example + REPORT)]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "two answers" not in done.stderr and "Not checked" not in done.stderr
    params, errors, pvalue = json.loads(done.stdout.splitlines()[-1])
    for name, truth in TRUTHS[library].items():
        assert abs(params[name] - truth) < 3 * errors[name] < 0.5 * truth
    assert pvalue > 0.001
