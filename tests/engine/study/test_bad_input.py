import pandas as pd
import pytest

import momentcube as mc
from tests.support import encoded, sweep, write

HEAD = 'model = "intermediary"\n'
GRID = "[sweep]\ngamma = [2]\n"


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (
            'model = "intermediate"\n' + GRID,
            "model: there is no model 'intermediate'. Did you mean 'intermediary'?",
        ),
        ('model = "absent.py:f"\n' + GRID, "model: there is no file"),
        (GRID, "model: name one"),
        (HEAD, "exactly one of [sweep]"),
        (HEAD + "[sweep]\n", "[sweep]: there is nothing to sweep"),
        (HEAD + "[sweeps]\ngamma = [2]", "[sweeps]: unknown table. Did you mean 'sweep'?"),
        (HEAD + "rho = 1\n" + GRID, "rho: only 'model' stands before"),
        (
            HEAD + "[sweep]\ngama = [2]",
            "[sweep] gama: 'intermediary' has no such parameter. Did you mean 'gamma'?",
        ),
        (HEAD + "[sweep]\ngamma = []", "[sweep] gamma: there are no values"),
        (HEAD + "[sweep]\ngamma = 2", "[sweep] gamma: give a list"),
        (HEAD + "[sweep]\ngamma = [2, 3, 2.0]", "[sweep] gamma: 2.0 appears more than once"),
        (HEAD + "[sweep]\ngamma = [2, nan]", "[sweep] gamma: a value is missing or NaN"),
        (HEAD + '[sweep]\ngamma = ["2"]', "[sweep] gamma: it must be a number, not the text '2'"),
        (HEAD + GRID + "γ = [3]", "[sweep] γ: this is the same parameter as 'gamma'"),
        (HEAD + GRID + "[fixed]\nγ = 3", "[fixed] gamma: it is both fixed and swept"),
        (HEAD + GRID + "[fixed]\nm = [1, 2]", "[fixed] m: it takes one value"),
        (HEAD + GRID + "[fixed]\nseed = 1", "[fixed] seed: 'seed' is a run option"),
        (HEAD + "[sweep]\nm = { from = 1, to = 2 }", "[sweep] m: a range needs"),
        (HEAD + "[sweep]\nm = { from = 1, to = 2, step = -1 }", "never gets from"),
        (HEAD + "[sweep]\nm = { from = 1, to = 2, nums = 3 }", "Did you mean 'num'?"),
        (HEAD + '[sweep]\nm = { from = 0, to = 2, num = 3, scale = "log" }', "above zero"),
        (HEAD + "[sweep]\nm = { from = 1, to = 2, step = 1e-12 }", "1,000,000,000,001 cells"),
        (
            HEAD + GRID + "[run]\nworker = 2",
            "[run] worker: there is no such option. Did you mean 'workers'?",
        ),
        (
            HEAD + GRID + "[run]\nworkers = 0",
            "[run] workers: it must be greater than or equal to 1",
        ),
        (HEAD + GRID + '[run]\nexecutor = "serial"\ntimeout = 5', "[run] timeout: this needs Ray"),
        (
            HEAD + GRID + '[run]\narrays = ["densty"]',
            "[run] arrays: 'intermediary' has no array 'densty'",
        ),
        (HEAD + "[sweep]\ngamma = [.5]", "line 3"),
        (HEAD + "[sweep]\ngamma = [2", "not valid TOML"),
        ("model = “intermediary”\n" + GRID, "Use straight quotes"),
    ],
)
def test_a_bad_study_is_refused_by_file_and_key_before_anything_is_made(tmp_path, text, complaint):
    file = write(tmp_path / "study.toml", text)
    with pytest.raises(mc.MomentcubeError) as refusal:
        mc.run(file)
    assert str(refusal.value).startswith(f"{file}: ") and complaint in str(refusal.value)
    assert list(tmp_path.iterdir()) == [file]


@pytest.mark.parametrize(
    ("grid", "complaint"),
    [
        ({"a": range(10**5), "b": range(10**5)}, "10,000,000,000 cells"),
        ({"a": {1, 2}}, r"grid\['a'\]: give a list"),
        ([1, 2], "give parameters by name"),
        (pd.DataFrame({"a": [1, None]}), "row 1 has no value"),
        (pd.DataFrame({"a": [1, 2, 1]}), "row 2 repeats"),
        (pd.DataFrame({"aa": [1]}), "Did you mean 'a'"),
    ],
)
def test_a_bad_call_is_refused(grid, complaint):
    with pytest.raises(mc.MomentcubeError, match=complaint):
        sweep(encoded, grid)


def test_a_parameter_without_a_default_needs_a_value():
    with pytest.raises(mc.MomentcubeError, match=r"fixed\['b'\].*no default"):
        sweep(lambda a, b: {"x": a + b}, {"a": [1]})


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_study_saved_on_windows_runs(tmp_path, encoding):
    write(tmp_path / "model.py", "def f(gamma=1.0):\n    return {'x': 2 * gamma}")
    text = 'model = "model.py:f"\r\n[sweep]\r\nγ\u00a0= [1, 2]\r\n'
    (tmp_path / "study.toml").write_bytes(text.encode(encoding))
    assert mc.run(tmp_path / "study.toml", progress=False).x.values.tolist() == [2, 4]
