"""Models in other languages, on a cluster that cannot see their folder."""

import subprocess

import xarray as xr

from tests.engine.adapters.languages.support import compile_fortran, each, edit, script
from tests.engine.runtime.faults.support import in_namespace
from tests.support import COMMAND, assert_same_cube, momentcube, write


@each("fortran", "octave", "r", "dynare")
def test_the_model_travels_with_its_files(language, cluster, tmp_path):
    (project := tmp_path / "project").mkdir()
    momentcube("init", language, cwd=project)
    if language == "fortran":
        compile_fortran(project / "growth.f90")
    if language == "dynare":
        edit(project / "keynes.mod", "rho = 0.5;", '@#include "parts/rho.inc"')
        write(project / "parts" / "rho.inc", "rho = 0.7;\n")
    run_on(cluster, project, language)


def test_a_live_process_travels_with_its_template_data_and_run_bit(cluster, tmp_path):
    project = tmp_path / "project"
    write(project / "data" / "shift.txt", "10\n")
    write(project / "values.tpl", "a={a}\n")
    script(
        project / "serve",
        """echo momentcube ready
        while read ticket; do
          . ./values.sh; echo "x $((a + $(cat data/shift.txt)))" > out.txt; echo $ticket
        done
        """,
    )
    write(
        project / "live.toml",
        """
        [program]
        command = ["./serve"]
        parameters = { a = 0 }
        template = "values.tpl"
        input = "values.sh"
        output = "out.txt"
        files = ["data/*"]
        keep_alive = true
        [sweep]
        a = [1, 2, 3]
        """,
    )
    assert run_on(cluster, project, "live").x.values.tolist() == [11, 12, 13]


def run_on(cluster, project, study):
    """The cube, which must be that of a serial run."""
    (seen_as := project.with_name("mounted")).mkdir()
    options = ["run", f"{study}.toml", "--no-warm-start"]
    # Only the driver sees the files at this path.
    prefix = in_namespace(f"mount --bind '{project}' '{seen_as}'; cd '{seen_as}'")
    node = cluster.add_node(cpus=2)
    command = [*prefix, *COMMAND, *options, "--address", cluster.address]
    done = subprocess.run(command, env=cluster.environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    momentcube(*options, "--executor", "serial", "--out", "serial.zarr", cwd=project)
    cubes = [xr.open_zarr(project / f"{name}.zarr").load() for name in (study, "serial")]
    assert_same_cube(*cubes)
    assert not list(node.temporary.glob("*.scratch"))
    return cubes[0]
