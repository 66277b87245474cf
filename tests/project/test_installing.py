"""The package as it is installed outside the checkout."""

import shutil
import subprocess
import sys
import sysconfig
import venv

import pytest
import xarray as xr

from tests.support import OK, ROOT


def run(*command, cwd=None):
    done = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture
def checkout(tmp_path):
    """A repository of the project's files, in which a user has already run the quickstart."""
    copy = tmp_path / "checkout"
    for folder in ("engine", "models", "sweeps"):
        shutil.copytree(ROOT / folder, copy / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for file in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / file, copy)
    (copy / "sweeps" / "results.zarr").mkdir()
    (copy / "sweeps" / "results.zarr" / "zarr.json").write_text("{}")
    run("git", "init", "-q", cwd=copy)
    run("git", "add", ".", cwd=copy)
    run("git", "-c", "user.name=test", "-c", "user.email=", "commit", "-qm", "Copy", cwd=copy)
    return copy


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_init_and_run_work_from_an_installation(tmp_path, checkout, source):
    # The dependencies are borrowed from this environment, so that nothing is downloaded.
    home = tmp_path / "environment"
    venv.create(home, symlinks=True)
    python = home / "bin" / "python"
    (packages,) = home.glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    if source == "wheel":
        run(sys.executable, "-m", "hatchling", "build", "-t", "wheel", cwd=checkout)
    package = next(checkout.glob("dist/*.whl"), f"git+{checkout.as_uri()}")
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--ignore-installed"]
    run(python, "-m", "pip", "install", *offline, package)
    shutil.rmtree(checkout)

    installed = {path.name for path in packages.iterdir() if not path.suffix}
    assert installed == {"momentcube", "momentcube_models"}
    assert not list(packages.rglob("*.zarr"))
    work = tmp_path / "work"
    work.mkdir()
    imported = run(python, "-c", "import momentcube; print(momentcube.__file__)", cwd=work)
    assert imported.startswith(str(packages))
    run(home / "bin" / "momentcube", "init", cwd=work)
    run(home / "bin" / "momentcube", "run", "quickstart.toml", "--executor", "serial", cwd=work)
    assert (xr.open_zarr(work / "quickstart.zarr").status == OK).sum() >= 1000
    assert (work / "quickstart.html").exists()
