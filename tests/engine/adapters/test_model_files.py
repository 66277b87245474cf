"""The fingerprint alone, with no audit, names an edited program or declared file."""

import numpy as np
import pytest

import momentcube as mc
from momentcube._adapters.object_digests import MemoryScan
from tests.support import momentcube, sweep, write

DECLARED = """
from pathlib import Path
import momentcube as mc

@mc.model(files=["tables/*"])
def m(x=1.0):
    Path("notes.txt").exists()
    return {"y": x}
"""


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(*values):
    return sweep("model.py:m", {"x": values}, out="cube.zarr", audit=False)


@pytest.mark.parametrize(
    ("command", "file"),
    [("f'sh solver.sh {x}'", "solver.sh"), ("f'./bin/solver {x} | cat'", "bin/solver")],
)
def test_a_program_named_in_a_command_is_part_of_the_model(tmp_path, command, file):
    call = f"float(subprocess.check_output({command}, shell=True))"
    write(tmp_path / "model.py", f"import subprocess\ndef m(x=1):\n    return {{'y': {call}}}")
    write(tmp_path / file, "#!/bin/sh\necho $(($1 * 2))").chmod(0o700)
    assert run(1).y.item() == 2
    write(tmp_path / file, "#!/bin/sh\necho $(($1 * 30))")
    with pytest.raises(mc.MomentcubeError, match=f"file {file}"):
        run(1, 2)


def test_declared_files_count_and_no_others(tmp_path):
    write(tmp_path / "model.py", DECLARED)
    with pytest.raises(mc.MomentcubeError, match="nothing matches 'tables/"):
        run(1)
    write(tmp_path / "notes.txt", "first")
    (write(tmp_path / "tables" / "a.csv", "")).write_bytes(b"1\n2\n")
    run(1)
    write(tmp_path / "notes.txt", "second")
    (tmp_path / "tables" / "a.csv").write_bytes(b"1\r\n2\r\n")  # as Git checks it out on Windows
    run(1, 2)
    write(tmp_path / "tables" / "b.csv", "3")
    with pytest.raises(mc.MomentcubeError, match=r"tables/b\.csv is new"):
        run(1, 2)


@pytest.mark.parametrize(
    ("here", "there"),
    [
        ("data/income.csv", "data\\income.csv"),
        ("/home/a/income.csv", "C:\\Users\\a\\income.csv"),
        (0.3, np.nextafter(0.3, 1).item()),
        (np.array([0.3, np.e]), np.nextafter([0.3, np.e], 3)),
    ],
)
def test_digests_are_blind_to_how_systems_differ(here, there):
    values = (here, there, "data/wealth.csv" if isinstance(here, str) else here * 1.000001)
    one, other, edited = (MemoryScan(value, is_portable=True).values for value in values)
    assert one == other != edited


def test_numpys_masked_constant_has_a_digest():
    assert MemoryScan([np.ma.masked]).values != MemoryScan([0.0]).values


def test_a_cached_kernel_follows_an_edit_to_a_helper_in_another_file(tmp_path):
    helper = "import numba\n@numba.njit(cache=True)\ndef scaled(x):\n    return {} * x"
    model = """
    import numba
    from helper import scaled

    @numba.njit(cache=True)
    def kernel(x):
        return scaled(x)

    def m(x=1.0):
        return {"y": kernel(x)}
    """
    write(tmp_path / "model.py", model)
    write(tmp_path / "s.toml", 'model = "model.py:m"\n[sweep]\nx = [1.0]')
    for scale in (2, 30):
        write(tmp_path / "helper.py", helper.format(scale))
        momentcube("run", "s.toml", "--overwrite", cwd=tmp_path)
        assert mc.open(tmp_path / "s.zarr").y.item() == scale
