"""The example of each language, in every job, against calls that momentcube has no part in."""

import itertools
import shutil
import tomllib

import numpy as np
import psutil
import pytest

import momentcube as mc
from tests.engine.adapters.languages.support import (
    EXAMPLES,
    column,
    compile_fortran,
    contents,
    each,
    edit,
    printed_rows,
    run,
)
from tests.support import NO_EQUILIBRIUM, OK, TIMEOUT, calibrate, momentcube, sweep, write

every_language = each("fortran", "octave", "r", "dynare")
SOURCES = {"fortran": "growth.f90", "octave": "job_search.m", "r": "tree.R", "dynare": "keynes.mod"}
GRIDS = {
    "fortran": {"beta": [0.9, 20 / 21, 0.97], "sigma": [1.0, 7 / 3]},
    "octave": {"beta": [0.9, 20 / 21, 0.97], "benefit": [0.2, 1 / 3]},
    "r": {"beta": [0.9, 20 / 21, 0.97], "gamma": [2.0, 7 / 3]},
    "dynare": {"theta": [0.6, 2 / 3], "phi_pi": [1.5, 7 / 3]},
}
MOMENTS = {
    "fortran": ["K/Y", "half_life"],
    "octave": ["value_of_searching", "still_searching[3]"],
    "r": ["price_dividend", "premium[boom]"],
    "dynare": ["sd_y", "irf_pie_e[2]"],
}


def example(language, folder):
    """Its model and fixed values."""
    shutil.copytree(EXAMPLES / language, folder, dirs_exist_ok=True)
    study = tomllib.loads((folder / f"{language}.toml").read_text())
    if language == "fortran":
        compile_fortran(folder / "growth.f90")
    return study.get("model") or mc.program(**study["program"]), study.get("fixed")


def direct_calls(language, folder, points):
    """MOMENTS at each point, as a user would get them by hand."""
    if language == "fortran":
        rows = []
        for beta, sigma in points:
            text = f"&params alpha=0.36, delta=0.1, beta={beta!r}, sigma={sigma!r} /\n"
            write(folder / "params.nml", text)
            (folder / "policy.bin").unlink(missing_ok=True)
            run("./growth", cwd=folder)
            lines = dict(
                line.split()[:2] for line in (folder / "moments.txt").read_text().splitlines()
            )
            rows.append([float(lines[name]) for name in MOMENTS[language]])
        return rows
    if language == "r":
        code = "source('tree.R')" + "".join(
            f"; m <- tree(list(beta={beta.hex()}, gamma={gamma.hex()}, growth=c(0.98, 1.05)));"
            "cat('ROW', sprintf('%.17g', c(m$price_dividend, m$premium[2])), '\\n')"
            for beta, gamma in points
        )
        return printed_rows(run("Rscript", "-e", code, cwd=folder))
    code = ""
    for number, (first, second) in enumerate(points):
        if language == "octave":
            fields = f"'beta', {first!r}, 'benefit', {second!r}, 'top_wage', 2, 'warm_start', []"
            code += f"m = job_search(struct({fields}));"
            values = "m.value_of_searching, m.still_searching(4)"
        else:
            file = shutil.copy(folder / "keynes.mod", folder / f"edited{number}.mod")
            edit(file, "theta = 0.75", f"theta = {first!r}")
            edit(file, "phi_pi = 1.5", f"phi_pi = {second!r}")
            code += f"dynare edited{number} nograph;"
            values = "sqrt(oo_.var(1, 1)), oo_.irfs.pie_e(2)"
        code += f"printf('\\nROW %.17g %.17g\\n', {values});"
    return printed_rows(run("octave-cli", "--eval", code, cwd=folder))


@every_language
def test_init_gives_an_example_that_runs(language, folder):
    *compiling, running = momentcube("init", language).stdout.split("Next: ")[1].split(" && ")
    for command in compiling:
        run(*command.split())
    momentcube(*running.split()[1:], "--executor", "serial")
    status = mc.open(f"{language}.zarr").status.values
    assert set(status.flat) <= {OK, NO_EQUILIBRIUM} and (status == OK).mean() > 0.6


@every_language
def test_a_calibration_recovers_known_parameters(language, folder):
    model, fixed = example(language, folder)
    truth = {name: values[1] for name, values in GRIDS[language].items()}
    targets = dict(
        zip(MOMENTS[language], *direct_calls(language, folder, [truth.values()]), strict=True)
    )
    free = {name: (0.9 * value, 1.04 * value) for name, value in truth.items()}
    fit = calibrate(model, targets, free, fixed=fixed, weights="relative", max_refinements=1)
    assert dict(fit.params) == pytest.approx(truth, rel=1e-5)


@every_language
def test_a_model_calibrates_itself(language, folder):
    model, fixed = example(language, folder)
    (name, values), (other, others) = GRIDS[language].items()
    (expected,) = direct_calls(language, folder, [(values[1], others[1])])
    moments, fixed = MOMENTS[language], {other: others[1], **(fixed or {})}
    bounds = {name: (0.9 * values[1], 1.04 * values[1])}
    found = mc.solve(mc.calibrated(model, {moments[0]: expected[0]}, bounds), fixed).moments
    assert [found[name], found[moments[1]]] == pytest.approx([values[1], expected[1]], rel=1e-6)


EDITS = {
    "fortran": ("1e-13_dp", "1e-12_dp"),
    "octave": ("1:4", "1:5"),
    "r": ("c(0.6, 0.4)", "c(0.5, 0.5)"),
    "dynare": ("v(-1) + e", "v(-1) + 2 * e"),
}


@every_language
def test_a_run_resumes_and_an_edit_is_noticed(language, folder, store):
    model, fixed = example(language, folder)
    grid = GRIDS[language]
    first = sweep(model, {name: values[:1] for name, values in grid.items()}, fixed, store).load()
    grown = sweep(model, grid, fixed, store)
    assert (grown.status == OK).all()
    assert grown.solve_seconds.values[0, 0] == first.solve_seconds.item()
    edit(folder / SOURCES[language], *EDITS[language])
    if language == "fortran":
        compile_fortran(folder / "growth.f90")
    with pytest.raises(mc.MomentcubeError, match=f"has changed.*{SOURCES[language][:4]}"):
        sweep(model, grid, fixed, store)


HANGS = {
    "fortran": ("  steady = (", "  if (beta < 0.5) call execute_command_line('sleep 900')\n"),
    "octave": ("reservation = p.warm_start", "if p.beta < 0.5, system('sleep 900'); end\n"),
    "r": ("  discount <-", "  if (p$beta < 0.5) system('sleep 900')\n"),
    "dynare": ("shocks;", "if theta < 0.5, system('sleep 900'); end\n"),
}


def processes_using(temporary):
    found = []
    for process in psutil.process_iter(["environ", "status"]):
        place = (process.info["environ"] or {}).get("TMPDIR", "")
        if place.startswith(str(temporary)) and process.info["status"] != psutil.STATUS_ZOMBIE:
            found.append(process)
    return found


@every_language
def test_two_workers_give_a_direct_calls_numbers_and_a_timeout_leaves_nothing(
    language, folder, temporary
):
    model, fixed = example(language, folder)
    line, hang = HANGS[language]
    edit(folder / SOURCES[language], line, hang + line)
    if language == "fortran":
        compile_fortran(folder / "growth.f90")
    (name, values), (other, others) = GRIDS[language].items()
    before, grid = contents(folder), {name: [0.4, *values], other: others}
    cube = sweep(model, grid, fixed, executor="ray", workers=2, timeout=3, warm_start=False)
    assert (cube.status[0] == TIMEOUT).all() and (cube.status[1:] == OK).all()
    assert psutil.wait_procs(processes_using(temporary), timeout=20)[1] == []
    assert list(temporary.iterdir()) == [] and contents(folder) == before
    ours = np.stack([column(cube, moment)[1:].ravel() for moment in MOMENTS[language]], axis=1)
    assert ours.tolist() == direct_calls(language, folder, itertools.product(values, others))
