"""Every study in sweeps/, copied by `init` and run at a reduced size."""

import tomllib

import pytest

import momentcube as mc
from tests.support import ERROR, OK, ROOT, momentcube

STUDIES = sorted(path.stem for path in (ROOT / "sweeps").glob("*.toml"))


def ends(values):
    return [values["from"], values["to"]] if isinstance(values, dict) else [values[0], values[-1]]


@pytest.mark.parametrize("name", STUDIES)
def test_a_shipped_study_runs(name, tmp_path, monkeypatch, store):
    momentcube("init", name, cwd=tmp_path)
    monkeypatch.chdir(tmp_path)
    study = tomllib.loads((tmp_path / f"{name}.toml").read_text())
    options = {key: value for key, value in study.get("run", {}).items() if key != "report"}
    options |= {"fixed": study.get("fixed"), "out": store, "executor": "serial", "progress": False}
    if "recalibrate" in study:
        study["model"] = mc.calibrated(study["model"], **study["recalibrate"])
    if "sweep" in study:
        mc.sweep(study["model"], {k: ends(v) for k, v in study["sweep"].items()}, **options)
    elif "calibrate" in study:
        mc.calibrate(study["model"], **study["calibrate"] | {"max_solves": 8}, **options)
    else:
        mc.sensitivity(study["model"], **study["sensitivity"] | {"samples": 4}, **options)
    status = mc.open(store).status.values
    assert (status == OK).mean() >= 0.5 and (status < ERROR).all() and status.all()
