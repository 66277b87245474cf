"""What momentcube adds to a Dynare solve and to a program's, against loops written by hand."""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import momentcube as mc
from benchmarks.timing import seconds, time_sweep, trivial

EXAMPLES = Path(__file__).resolve().parents[1] / "sweeps" / "languages"
CELLS = 1000
REPEATS = 3

# As quick as a careful user would make it: no printing, graphs or variance decomposition.
DYNARE_LOOP = """
dynare {stem} nograph nolog
options_.noprint = true; options_.nodecomposition = true;
values = linspace({low}, {high}, {cells}); sd = NaN(size(values));
for at = 1:numel(values)
    set_param_value('{name}', values(at));
    [info, oo_, options_, M_] = stoch_simul(M_, options_, oo_, var_list_);
    if ~info(1), sd(at) = sqrt(oo_.var(1, 1)); end
end
save -ascii -double sd.txt sd
"""

TRIVIAL_PROGRAM = """
program trivial
  real(8) :: a
  namelist /params/ a
  open (1, file='params.nml')
  read (1, nml=params)
  open (2, file='moments.txt')
  write (2, *) 'twice', 2*a
end program
"""


class Cost(NamedTuple):
    clock: float
    cpu: float  # of this process and its children, which a busy machine distorts less


def cost(work: Callable[[], object]) -> Cost:
    before = sum(os.times()[:4])
    return Cost(seconds(work), sum(os.times()[:4]) - before)


def dynare_rounds(file: Path, name: str, low: float, high: float) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        model = shutil.copy(file, folder)
        loop = DYNARE_LOOP.format(stem=file.stem, name=name, low=low, high=high, cells=CELLS)
        command, grid = ["octave-cli", "--eval", loop], {name: np.linspace(low, high, CELLS)}

        def by_hand() -> None:
            subprocess.run(command, cwd=folder, capture_output=True, check=True)

        def ours(**options: Any) -> Cost:
            store = folder / "cube.zarr"
            shutil.rmtree(store, ignore_errors=True)
            took = cost(lambda: mc.sweep(model, grid, out=store, progress=False, **options))
            swept = mc.open(store)[first_sd]
            np.testing.assert_allclose(swept, np.loadtxt(folder / "sd.txt"), rtol=1e-8)
            return took

        first_sd = next(name for name in mc.solve(model).moments if name.startswith("sd_"))
        time_sweep(trivial, {"a": [0.0]}, executor="serial")  # imports are not per cell
        print(f"{file.name}, {CELLS} cells, in seconds on the clock / of CPU")
        for _ in range(REPEATS):
            hand, swept = cost(by_hand), ours(workers=1)
            print(
                f"  by hand {hand.clock:.1f} / {hand.cpu:.1f}; ours {swept.clock:.1f} / "
                f"{swept.cpu:.1f}; "
                f"ratio {swept.clock / hand.clock:.2f} / {swept.cpu / hand.cpu:.2f}"
            )


def program_rounds() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "trivial.f90").write_text(TRIVIAL_PROGRAM)
        (folder / "params.nml").write_text("&params a = 1 /\n")
        subprocess.run(["gfortran", "-O2", "-o", "trivial", "trivial.f90"], cwd=folder, check=True)
        command = [str(folder / "trivial")]
        model = mc.program(command, parameters={"a": 1.0}, input="params.nml", output="moments.txt")
        grid = {"a": np.arange(float(CELLS))}

        def bare() -> None:
            for _ in range(CELLS):
                subprocess.run(command, cwd=folder, check=True)

        time_sweep(model, {"a": [0.0]}, executor="serial")  # imports are not per solve
        rounds = [
            (*cost(bare), *cost(lambda: time_sweep(model, grid, workers=1))) for _ in range(REPEATS)
        ]
    alone, alone_cpu, swept, swept_cpu = 1e3 * np.median(rounds, axis=0) / CELLS
    print(
        f"a program, in ms a solve on the clock / of CPU: alone {alone:.2f} / {alone_cpu:.2f}; "
        f"added by a sweep {swept - alone:.2f} / {swept_cpu - alone_cpu:.2f}"
    )


def main() -> None:
    """Another file is timed with: python -m benchmarks.languages FILE.mod PARAMETER LOW HIGH"""
    if sys.argv[1:]:
        file, name, low, high = sys.argv[1:]
        dynare_rounds(Path(file), name, float(low), float(high))
    else:
        program_rounds()
        dynare_rounds(EXAMPLES / "dynare" / "keynes.mod", "phi_pi", 1.1, 3.0)


if __name__ == "__main__":
    main()
