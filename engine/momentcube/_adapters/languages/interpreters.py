"""Finding Octave, MATLAB and R, and the commands that make them serve a function."""

import os
import shutil
from pathlib import Path

from momentcube._core.errors import InputError

SCRIPTS = Path(__file__).with_name("scripts")
_SERVE = "addpath(getenv('MOMENTCUBE_SCRIPTS')); momentcube_serve; exit"
_OCTAVE_FLAGS = ("--quiet", "--no-history", "--no-line-editing", "--no-window-system", "--eval")
_MATLAB_FLAGS = ("-nodesktop", "-nosplash", "-nodisplay", "-r")


def _pointed_to(variable: str) -> str | None:
    if not (given := os.environ.get(variable)):
        return None
    if not (found := shutil.which(Path(given).expanduser())):
        raise InputError(f"{variable} is '{given}', which is not a program. Give its full path.")
    return str(Path(found).absolute())


def matlab_command() -> tuple[str, list[str]]:
    """Its name, and the command. Octave is preferred, since it needs no licence for each worker."""
    octave, matlab = _pointed_to("MOMENTCUBE_OCTAVE"), _pointed_to("MOMENTCUBE_MATLAB")
    if not (octave or matlab):
        octave = shutil.which("octave-cli") or shutil.which("octave")
        matlab = shutil.which("matlab")
    if octave:
        return "Octave", [octave, *_OCTAVE_FLAGS, _SERVE]
    if matlab:
        return "MATLAB", [matlab, *_MATLAB_FLAGS, _SERVE]
    raise InputError(
        "Octave was not found. Install it (apt install octave; brew install octave), or set "
        "MOMENTCUBE_OCTAVE or MOMENTCUBE_MATLAB to the program's path."
    )


def r_command() -> tuple[str, list[str]]:
    if rscript := _pointed_to("MOMENTCUBE_RSCRIPT") or shutil.which("Rscript"):
        return "R", [rscript, str(SCRIPTS / "serve.R")]
    raise InputError(
        "R was not found. Install it (apt install r-base-core; brew install r), or set "
        "MOMENTCUBE_RSCRIPT to the path of Rscript."
    )
