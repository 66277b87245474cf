"""`momentcube init`."""

import re
from pathlib import Path
from typing import Annotated

import typer

from momentcube._core.errors import InputError, suggest

_PACKAGE = Path(__file__).resolve().parents[1]


def _examples_folder() -> Path:
    """The wheel's copy of sweeps/, or in an editable install the checkout's own."""
    packaged = _PACKAGE / "_examples"
    return packaged if packaged.is_dir() else _PACKAGE.parents[1] / "sweeps"


def _studies(folder: Path) -> list[Path]:
    return [*sorted(folder.glob("*.toml")), *sorted(folder.glob("languages/*/*.toml"))]


def init(
    example: Annotated[str, typer.Argument(help="The example's name.")] = "quickstart",
) -> None:
    """Copy an example study, and the files that it needs, into the current folder."""
    folder = _examples_folder()
    studies = {path.stem: path for path in _studies(folder)}
    name = example.removesuffix(".toml").lower()
    study = studies.get(name) or studies.get(f"{name}_grid")
    if study is None:
        close = suggest(name, studies)
        listed = "" if close.startswith("Choose") else f" The examples: {', '.join(studies)}."
        raise InputError(f"There is no example '{name}'. {close}{listed}")
    text = study.read_text(encoding="utf-8")
    mentioned = re.findall(r'([\w-]+\.(?:csv|py|m|R|mod)(?=[":])|\w+\.f90)', text)
    beside = (study.with_name(file) for file in dict.fromkeys(mentioned))
    files = [study, *filter(Path.exists, beside)]
    for file in files:
        target = Path(file.name)
        if target.exists() and (target.is_dir() or target.read_bytes() != file.read_bytes()):
            raise InputError(
                f"{target} exists and differs from the example, so nothing was written. Move it, "
                "or use another folder."
            )
    for file in files:
        try:
            Path(file.name).write_bytes(file.read_bytes())
        except OSError as error:
            raise InputError(f"Cannot write {file.name}: {error.strerror}.") from None
    print(f"Wrote {', '.join(file.name for file in files)}")
    print(f"Other examples: {', '.join(other for other in studies if other != study.stem)}")
    compiling = re.findall(r"^# +(gfortran .*)", text, re.MULTILINE)
    print(f"Next: {' && '.join([*compiling, f'momentcube run {study.name}'])}")
