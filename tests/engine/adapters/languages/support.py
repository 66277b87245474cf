"""Real compilers and interpreters. Without one its tests skip, except in CI."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

import momentcube as mc
from momentcube._core.labelled_arrays import by_element
from tests.support import ROOT, write

EXAMPLES = ROOT / "sweeps" / "languages"
_IS_THERE = {
    "fortran": shutil.which("gfortran"),
    "octave": shutil.which("octave-cli"),
    "r": shutil.which("Rscript"),
    "dynare": shutil.which("octave-cli")
    and (os.environ.get("MOMENTCUBE_DYNARE") or Path("/usr/lib/dynare/matlab").is_dir()),
}


def needs(language):
    is_missing = not _IS_THERE[language] and os.environ.get("CI") != "true"
    return pytest.mark.skipif(is_missing, reason=f"needs {language}")


def each(*languages):
    cases = [pytest.param(language, marks=needs(language)) for language in languages]
    return pytest.mark.parametrize("language", cases)


def run(*command, cwd=None):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def compile_fortran(source):
    run("gfortran", "-O1", "-o", source.stem, source.name, cwd=source.parent)


def script(path, text):
    write(path, "#!/bin/sh\n" + text).chmod(0o755)


def printed_rows(text):
    """The numbers on the lines that begin with ROW."""
    lines = (line.split()[1:] for line in text.splitlines() if line.startswith("ROW "))
    return [list(map(float, words)) for words in lines]


def dynare_itself(file, expression):
    """What `expression` is after the command `dynare` has run the file, in its own Octave."""
    code = f"dynare {file.stem} nograph; printf('\\nROW'); printf(' %.17g', {expression})"
    return printed_rows(run("octave-cli", "--eval", code, cwd=file.parent))[-1]


def column(cube, moment):
    """A moment, or one element of it, at every cell."""
    name, _, label = moment.rstrip("]").partition("[")
    if not label:
        return cube[name].values
    dim = cube[name].dims[-1]
    return cube[name].sel({dim: int(label) if label.isdigit() else label}).values


def solved(*arguments, **options):
    """The moments of `mc.solve`, with each element of a vector under its own name."""
    found = {}
    for name, value in mc.solve(*arguments, **options).moments.items():
        found |= by_element(name, value) if hasattr(value, "dims") else {name: value}
    return found


def edit(file, old, new):
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new))


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}
