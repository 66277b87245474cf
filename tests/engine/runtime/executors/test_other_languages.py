"""Models in other languages, on a cluster that cannot see their folder."""

import subprocess

import xarray as xr

from tests.engine.adapters.languages.support import compile_fortran, each, edit
from tests.engine.runtime.faults.support import in_namespace
from tests.support import COMMAND, assert_same_cube, momentcube, write


@each("fortran", "octave", "r", "dynare")
def test_the_model_travels_with_its_files(language, cluster, tmp_path):
    project, seen_as = tmp_path / "project", tmp_path / "mounted"
    for folder in (project, seen_as):
        folder.mkdir()
    momentcube("init", language, cwd=project)
    if language == "fortran":
        compile_fortran(project / "growth.f90")
    if language == "dynare":
        edit(project / "keynes.mod", "rho = 0.5;", '@#include "parts/rho.inc"')
        write(project / "parts" / "rho.inc", "rho = 0.7;\n")
    options = ["run", f"{language}.toml", "--no-warm-start"]
    # Only the driver sees the files at this path.
    prefix = in_namespace(f"mount --bind '{project}' '{seen_as}'; cd '{seen_as}'")
    node = cluster.add_node(cpus=2)
    command = [*prefix, *COMMAND, *options, "--address", cluster.address]
    done = subprocess.run(command, env=cluster.environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    momentcube(*options, "--executor", "serial", "--out", "serial.zarr", cwd=project)
    cubes = (xr.open_zarr(project / f"{name}.zarr").load() for name in (language, "serial"))
    assert_same_cube(*cubes)
    assert not list(node.temporary.glob("*.scratch"))
