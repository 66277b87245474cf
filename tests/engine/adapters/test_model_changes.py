import functools
import json
import shutil

import numpy as np
import pytest

import momentcube as mc
from tests.support import sweep, write

MODEL = """
from pathlib import Path

def economy(a=0.0):
    from helpers import SCALE

    shift = float((Path(__file__).parent / "data" / "shift.txt").read_text())
    return {"x": SCALE * a + shift}
"""


def project(folder, scale=2):
    write(folder / "model.py", MODEL)
    write(folder / "helpers.py", f"SCALE = {scale}")
    write(folder / "data" / "shift.txt", "1")
    return f"{folder}/model.py:economy"


@pytest.mark.parametrize(
    ("file", "text", "named"),
    [
        ("model.py", MODEL.replace("+", "-"), "the source of model.py"),
        ("helpers.py", "SCALE = 3", "the source of helpers.py"),
        ("data/shift.txt", "5", "the data file data/shift.txt"),
    ],
)
def test_an_edit_stops_the_run_and_is_named(tmp_path, store, file, text, named):
    model = project(tmp_path)
    sweep(model, {"a": [1]}, out=store)
    write(tmp_path / file, text)
    with pytest.raises(mc.MomentcubeError, match=named):
        sweep(model, {"a": [1, 2]}, out=store)
    with pytest.warns(UserWarning, match="did change its results"):
        cube = sweep(model, {"a": [1, 2]}, out=store, allow_model_change=True)
    assert cube.x.values[0] == 3 and cube.x.values[1] != 5
    assert json.loads(cube.model_changes)[0]["changes"] == [named]


def test_comments_docstrings_and_moving_the_project_are_no_change(tmp_path):
    sweep(project(tmp_path / "old"), {"a": [1]}, out=tmp_path / "old" / "cube.zarr")
    new = shutil.move(tmp_path / "old", tmp_path / "new")
    write(
        new / "model.py", f'"""An economy."""\n# why\n{MODEL}\nif __name__ == "__main__":\n    pass'
    )
    cube = sweep(f"{new}/model.py:economy", {"a": [1, 2]}, out=new / "cube.zarr")
    assert cube.x.values.tolist() == [3, 5]


def test_two_projects_with_the_same_file_names_stay_apart(tmp_path):
    first, second = project(tmp_path / "first", 2), project(tmp_path / "second", 7)
    values = [mc.solve(model, {"a": 1}).moments["x"] for model in (first, second, first)]
    assert values == [3, 8, 3]


NOTEBOOK = """
import numpy as np
from fractions import Fraction
from numba import njit

DELTA = 0.1
CONFIG = {"tax": 0.2}
NODES = np.arange(3.0)
CACHE = {}
UTILITY = np.log
SHARE = Fraction(1, 3)

class Firm:
    markup = 1.5
    def price(self):
        return self.markup + self.cost

FIRM = Firm()
FIRM.cost = 1.0

@njit
def kernel(a):
    return a * 2

def economy(a=0.0):
    CACHE[a] = UTILITY(2.0) * SHARE
    return {"x": kernel.py_func(a) + DELTA + CONFIG["tax"] + NODES.sum() + FIRM.price()}
"""


@pytest.mark.parametrize(
    ("cell", "named"),
    [
        ("DELTA = 0.2", "the value of DELTA"),
        ("CONFIG['tax'] = 0.3", "the value of CONFIG"),
        ("NODES[1] = 5", "the value of NODES"),
        ("UTILITY = np.sqrt", "the value of UTILITY"),
        ("SHARE = Fraction(1, 4)", "the value of SHARE"),
        ("FIRM.cost = 2.0", "the value of FIRM.cost"),
        ("Firm.markup = 2.0", "the value of Firm.markup"),
        ("@njit\ndef kernel(a):\n    return a * 3", "the source of kernel"),
        (NOTEBOOK.replace("+ DELTA", "- DELTA"), "the source of model"),
    ],
)
def test_a_change_in_a_notebook_is_noticed_but_a_cache_is_not(store, cell, named):
    notebook = {"__name__": "__main__"}
    exec(NOTEBOOK, notebook)
    sweep(notebook["economy"], {"a": [1]}, out=store)
    exec(NOTEBOOK, notebook)
    sweep(notebook["economy"], {"a": [1, 2]}, out=store)
    exec(cell, notebook)
    with pytest.raises(mc.MomentcubeError, match=named):
        sweep(notebook["economy"], {"a": [1, 2, 3]}, out=store)


def test_a_file_that_a_notebooks_function_imports_is_part_of_it(tmp_path, store, monkeypatch):
    write(tmp_path / "late_helpers.py", "SCALE = 2")
    monkeypatch.syspath_prepend(tmp_path)
    notebook = {"__name__": "__main__"}
    exec("def f(a):\n    from late_helpers import SCALE\n    return {'x': SCALE * a}", notebook)
    sweep(notebook["f"], {"a": [1]}, out=store)
    write(tmp_path / "late_helpers.py", "SCALE = 3")
    with pytest.raises(mc.MomentcubeError, match=r"the source of late_helpers\.py"):
        sweep(notebook["f"], {"a": [1, 2]}, out=store)


def scaled(scale):
    return lambda a=0.0: {"x": np.sum(scale) * a}


def shifted(shift, a=0.0):
    return {"x": a + shift}


@pytest.mark.parametrize("make", [scaled, lambda value: functools.partial(shifted, value)])
def test_a_closure_or_partial_with_other_contents_is_another_model(store, make):
    sweep(make(1.0), {"a": [1]}, out=store)
    sweep(make(1.0), {"a": [1, 2]}, out=store)
    with pytest.raises(mc.MomentcubeError, match="The model has changed"):
        sweep(make(2.0), {"a": [1, 2]}, out=store)


def test_a_module_in_a_package_is_found_and_followed(tmp_path, store, monkeypatch):
    write(tmp_path / "thesis" / "__init__.py", "")
    write(tmp_path / "thesis" / "tastes.py", "GAMMA = 2")
    write(
        tmp_path / "thesis" / "tree.py", "from .tastes import GAMMA\nf = lambda a: {'x': a**GAMMA}"
    )
    monkeypatch.chdir(tmp_path)
    assert sweep("thesis.tree:f", {"a": [3]}, out=store).x == 9
    write(tmp_path / "thesis" / "tastes.py", "GAMMA = 3")
    with pytest.raises(mc.MomentcubeError, match=r"the source of thesis/tastes\.py"):
        sweep("thesis.tree:f", {"a": [3]}, out=store)
    assert sweep("thesis.tree:f", {"a": [3]}, out=store, overwrite=True).x == 27


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("def economie(): pass", "no function 'economy'. Did you mean 'economie'"),
        ("x = 1\nimport absent_package", r"ModuleNotFoundError.*model.py, line 2"),
        ("def economy(:", r"SyntaxError.*model.py, line 1"),
    ],
)
def test_a_file_that_does_not_load_is_explained(tmp_path, text, complaint):
    with pytest.raises(mc.MomentcubeError, match=complaint):
        mc.solve(f"{write(tmp_path / 'model.py', text)}:economy")
