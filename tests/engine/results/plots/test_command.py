import subprocess
import sys
from xml.etree import ElementTree

import pytest

import momentcube as mc
from momentcube._results.plots.choose_plot import draw
from momentcube._results.plots.output_path import MAKER, require_free
from momentcube._results.plots.plot_options import PlotOptions
from tests.support import momentcube, sweep


@mc.model(parameters={"gamma": mc.Parameter("γ", "risk aversion"), "beta": mc.Parameter("β")})
def tree(gamma=2.0, beta=0.9):
    return {"premium": gamma * beta}


@pytest.fixture
def cube(store):
    sweep(tree, {"gamma": [1, 2, 3], "beta": [0.8, 0.9]}, out=store)
    return store


def test_a_picture_goes_beside_the_store_and_says_what_is_held(cube, picture):
    done = momentcube("plot", cube, "β=0.8")
    assert done.stdout == f"Wrote {cube.with_suffix('.png')}\n"
    assert done.stderr == "Held at β = 0.8.\n"
    assert cube.with_suffix(".png").read_bytes().startswith(b"\x89PNG")
    assert picture(cube).panels[0].get_xlabel() == "γ: risk aversion"


def test_formats_are_reproducible_and_fit_for_a_journal(cube):
    for format in ("png", "pdf", "svg"):
        file = cube.with_suffix(f".{format}")
        file.write_bytes(draw(cube, PlotOptions()).render(format))
        assert file.read_bytes() == draw(cube, PlotOptions()).render(format)
        require_free(file, cube, MAKER.encode(), "")  # it is known again as ours
    assert b"/Type3" not in cube.with_suffix(".pdf").read_bytes()
    assert ElementTree.parse(cube.with_suffix(".svg")).getroot().tag.endswith("svg")


def test_only_our_own_pictures_are_replaced_unasked(cube, tmp_path):
    out = tmp_path / "figure.pdf"
    out.write_text("mine")
    assert "--force" in momentcube("plot", cube, "--out", out, code=2).stderr
    assert out.read_text() == "mine"
    momentcube("plot", cube, "--out", out, "--size", "3x3", "--force")
    assert b"/MediaBox [ 0 0 216 216 ]" in out.read_bytes()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [(["--out", "a.gif"], ".png, .pdf or .svg"), (["--size", "900x600"], "in inches")],
)
def test_bad_options(cube, arguments, words):
    assert words in momentcube("plot", cube, *arguments, code=2).stderr


def test_drawing_loads_nothing_that_solves():
    code = (
        "import sys, momentcube._results.plots.choose_plot, "
        "momentcube._results.report.calibration, momentcube._results.report.page\n"
        "print({'ray', 'optuna', 'numba', 'momentcube._runtime.orchestrator'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout == "set()\n"
