"""A program written against a release keeps working: nothing that it could name may go."""

import json
from pathlib import Path

import pytest

import momentcube as mc
from tests.releases.surface import surface
from tests.support import momentcube, write

RELEASES = {
    file.parent.name: json.loads(file.read_text(encoding="utf-8"))
    for file in sorted(Path(__file__).parent.glob("*/surface.json"))
}


def released(part):
    return [
        pytest.param(name, old, id=f"{commit}-{name}")
        for commit, recorded in RELEASES.items()
        for name, old in recorded[part].items()
    ]


@pytest.fixture(scope="module")
def today():
    return surface()


@pytest.mark.parametrize(("name", "old"), released("signatures"))
def test_every_call_means_what_it_did(today, name, old):
    new = today["signatures"][name]
    by_position = [argument for argument in old if argument[1].startswith("POSITIONAL")]
    assert new[: len(by_position)] == by_position
    assert [argument for argument in old if argument not in new] == []
    added = [argument for argument in new if argument not in old]
    assert [a for a in added if a[2] is None and not a[1].startswith("VAR")] == []


@pytest.mark.parametrize(("name", "old"), released("classes"))
def test_every_class_keeps_its_members_and_every_error_its_bases(today, name, old):
    assert set(old) <= set(today["classes"][name])


@pytest.mark.parametrize(("name", "old"), released("outputs"))
def test_every_built_in_model_keeps_its_outputs(today, name, old):
    assert set(old) <= set(today["outputs"][name])


@pytest.mark.parametrize(("name", "old"), released("commands"))
def test_every_command_keeps_its_arguments_flags_and_choices(today, name, old):
    new = today["commands"][name]
    assert new["arguments"][: len(old["arguments"])] == old["arguments"]
    assert set(new["required"]) <= set(old["required"])
    for flag, choices in old["flags"].items():
        assert set(choices) <= set(new["flags"][flag])


MODEL = """
    import momentcube as mc

    @mc.model(parameters={}, moments={}, arrays={}, precision=1e-12, replication=None)
    def model(a=1.0, b=1.0, c=1.0):
        if a < 0:
            raise mc.NoEquilibrium("a is negative")
        return mc.Solution({"x": a * c, "y": a + b}, {"curve": [a, b]})
"""
RUN = {
    "executor": "serial",
    "workers": 1,
    "cpus_per_solve": 1,
    "seed": 3,
    "warm_start": False,
    "audit": 2,
    "progress": False,
    "retry_failed": True,
    "overwrite": True,
    "allow_model_change": True,
}
RUN_TABLE = "[run]\n" + "".join(f"{key} = {json.dumps(value)}\n" for key, value in RUN.items())


@pytest.fixture
def study(tmp_path):
    write(tmp_path / "model.py", MODEL)

    def study(job, run=""):
        text = f'model = "model.py:model"\n[fixed]\nc = 2\n{job}\n{RUN_TABLE}{run}'
        return write(tmp_path / "study.toml", text)

    return study


def test_the_keys_of_a_sweep(study, tmp_path):
    write(tmp_path / "points.csv", "a\n1\n2\n")
    job = '[sweep]\npoints = "points.csv"\nb = { from = 1, to = 100, num = 3, scale = "log" }'
    cube = mc.run(study(job, 'out = "here.zarr"\narrays = ["curve"]\nreport = "page.html"'))
    assert cube.y.values.tolist() == [[2, 11, 101], [3, 12, 102]] and "curve" in cube
    assert (tmp_path / "here.zarr").is_dir() and (tmp_path / "page.html").is_file()
    stepped = mc.run(study("[sweep]\na = { from = 1, to = 2, step = 0.5 }", "report = true"))
    assert stepped.x.values.tolist() == [2, 3, 4] and (tmp_path / "study.html").is_file()


@pytest.mark.parametrize("key", ["timeout = 5", 'address = "auto"'])
def test_the_keys_that_need_ray(study, key):
    with pytest.raises(mc.MomentcubeError, match="this needs Ray"):
        mc.run(study("[sweep]\na = [1]", key))


@pytest.mark.parametrize(
    "keys",
    [
        *(f'weights = "{w}"' for w in ("auto", "identity", "relative", "diagonal", "optimal")),
        'weights = "covariance.csv"',
        *(f'sampler = "{name}"\nsamples = 16' for name in ("sobol", "cmaes", "tpe", "random")),
        *(f'refinement = "{name}"' for name in ("least_squares", "derivative_free")),
        "simulation_ratio = 10\nconfidence = 0.9\nprofiles = true",
        'max_refinements = 2\nmax_solves = 500\nmax_seconds = 600\nprofiles = ["a"]',
        "start = { a = 1, b = 1 }\nsamples = 0",
        'start_from = "earlier.zarr"',
    ],
)
def test_the_keys_of_a_calibration(study, tmp_path, keys):
    write(tmp_path / "targets.csv", "moment,value,se\nx,3,0.1\ny,2,0.1\n")
    write(tmp_path / "covariance.csv", "moment,x,y\nx,0.01,0\ny,0,0.01\n")
    mc.run(study("[sweep]\na = [1, 2]\nb = [1, 2]"), tmp_path / "earlier.zarr")
    job = f'[calibrate]\ntargets = "targets.csv"\ncovariance = "covariance.csv"\n{keys}\n'
    fit = mc.run(study(f"{job}[calibrate.free]\na = [0, 3]\nb = [0, 3]"))
    assert fit.params == pytest.approx({"a": 1.5, "b": 0.5}, abs=1e-3)
    assert {"estimates", "fit", "covariance", "jacobian", "sensitivity"} <= set(fit.tables)


@pytest.mark.parametrize(
    ("keys", "index", "value"),
    [
        ('method = "sobol"\nsamples = 64\ndrop_failed = true', "total_order", 1),
        ('method = "morris"\nsamples = 4\nlevels = 6', "mu_star", 2),
        ('method = "local"\nat = { a = 1.5 }', "elasticity", 1),
    ],
)
def test_the_keys_of_a_sensitivity_study(study, keys, index, value):
    found = mc.run(study(f"[sensitivity]\n{keys}\n[sensitivity.ranges]\na = [1, 2]"))
    assert found[index].sel(moment="x").item() == pytest.approx(value, abs=0.05)


def test_the_run_options_are_keywords_of_every_function_that_solves(study, tmp_path):
    model, options = f"{tmp_path}/model.py:model", RUN | {"timeout": None, "address": None}
    assert mc.sweep(model, {"a": [2]}, **options).x == 2
    assert mc.calibrate(model, {"x": 2}, {"a": (0, 3)}, **options).converged
    assert "elasticity" in mc.sensitivity(model, None, "local", at={"a": 1}, **options)
    assert mc.run(study("[sweep]\na = [2]"), **options).x == 4


@pytest.mark.parametrize(
    ("job", "code", "says"),
    [
        ("[sweep]\na = [-1, 1]", 0, "1 ok"),
        (
            "[calibrate]\ntargets = { x = 3 }\nmax_solves = 3\nfree = { a = [0, 9] }",
            0,
            "NOT CONVERGED",
        ),
        ("[sweep]\na = [-1]", 1, "1 no_equilibrium"),
        ("[sensitivity]\nsamples = 8\nranges = { a = [-1, 1] }", 1, "No indices"),
        ("[sweep]\nd = [1]", 2, "no such parameter"),
    ],
)
def test_the_exit_codes(study, job, code, says):
    done = momentcube("run", study(job), code=code)
    assert says in done.stdout + done.stderr
