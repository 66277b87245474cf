import pytest

import momentcube as mc
from tests.support import encoded, momentcube, sweep, write


def study(folder, run):
    write(folder / "model.py", "def square(a=1.0):\n    return {'square': a * a}\n")
    text = f'model = "model.py:square"\n[sweep]\na = [1, 2]\n[run]\nexecutor = "serial"\n{run}\n'
    return write(folder / "study.toml", text)


def test_a_report_goes_beside_the_store_and_replaces_only_a_report(tmp_path):
    store, page = tmp_path / "run.v2.zarr", tmp_path / "run.v2.html"
    sweep(encoded, {"a": [1, 2]}, out=store)
    page.write_text("<p>my own page about a momentcube report")
    assert "--force" in momentcube("report", store, code=2).stderr
    assert page.read_text().startswith("<p>my own")
    assert momentcube("report", store, "--force").stdout == f"Wrote {page}\n"
    sweep(encoded, {"a": [1, 2, 3]}, out=store)
    momentcube("report", ".", cwd=store)
    assert "3 cells" in page.read_text(encoding="utf-8")
    assert str(tmp_path) not in page.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("out", "words"),
    [
        ("page.pdf", "end its name with .html"),
        ("nowhere/page.html", "a folder that exists"),
        ("cube.zarr/page.html", "inside the store"),
    ],
)
def test_bad_places(store, out, words):
    sweep(encoded, {"a": [1]}, out=store)
    assert words in momentcube("report", store, "--out", out, cwd=store.parent, code=2).stderr


def test_a_run_writes_the_report_or_suggests_it(tmp_path):
    study(tmp_path, "")
    done = momentcube("run", "study.toml", cwd=tmp_path)
    assert done.stdout.endswith("Next: momentcube report study.zarr\n")
    assert not list(tmp_path.glob("*.html"))
    study(tmp_path, "report = true")
    done = momentcube("run", "study.toml", cwd=tmp_path)
    assert done.stdout.endswith("Store: study.zarr\nReport: study.html (open it in a browser)\n")
    assert "2 cells" in (tmp_path / "study.html").read_text(encoding="utf-8")


def test_the_path_starts_from_the_study_file_and_the_page_follows_the_store(tmp_path):
    mc.run(study(tmp_path, 'report = "page.html"'), progress=False)
    mc.run(study(tmp_path, "report = true"), tmp_path / "new" / "cube.zarr", progress=False)
    assert set(tmp_path.rglob("*.html")) == {tmp_path / "page.html", tmp_path / "new/cube.html"}


@pytest.mark.parametrize(
    ("run", "words"), [("report = true", "did not make it"), ("report = 3", r"\[run\] report")]
)
def test_a_run_that_could_not_write_its_report_stops_before_solving(tmp_path, run, words):
    (tmp_path / "study.html").write_text("mine")
    with pytest.raises(mc.MomentcubeError, match=words):
        mc.run(study(tmp_path, run))
    assert not (tmp_path / "study.zarr").exists()
