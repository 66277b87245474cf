"""The data files and programs that a model uses: those that it declares, or else a guess."""

import hashlib
import os
import re
import sys
import unicodedata
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path

from momentcube._adapters.source_files import is_users_file
from momentcube._core.errors import InputError

_MOST_FOLDERS_SEARCHED = 200
_WORD = re.compile(r"""[^\s"'`;|&<>(),=]+""")  # as a shell or an interpreter's call would part it
_SCRIPTS = (".py", ".sh", ".bat", ".m", ".r", ".jl", ".do", ".mod", ".exe")
_SYSTEM = ("/usr", "/bin", "/sbin", "/etc", "/dev", "/proc", "/sys", "/opt", sys.prefix)
_LARGEST_TEXT = 2**26


def declared_files(folder: Path, patterns: Iterable[str]) -> dict[str, Path]:
    """By path from `folder`. A pattern that matches a folder means all that is in it."""
    found = {}
    for pattern in patterns:
        given = Path(pattern.replace("\\", "/")).expanduser()
        top = Path(given.anchor) if given.is_absolute() else folder
        inside = given.relative_to(top) if given.is_absolute() else given
        matches = list(top.glob(str(inside))) if inside.parts else [top]
        if not matches:
            raise InputError(f"files: nothing matches '{pattern}' in {folder}.")
        for file in (file for match in matches for file in _files_in(match)):
            name = file.name if given.is_absolute() else file.relative_to(folder).as_posix()
            found[unicodedata.normalize("NFC", name)] = Path(os.path.normpath(file))
    return found


def _files_in(path: Path) -> Iterator[Path]:
    if path.is_file():
        yield path
    elif path.is_dir() and path.name != "__pycache__" and not (path / "zarr.json").exists():
        for entry in path.iterdir():
            yield from () if entry.name.startswith(".") else _files_in(entry)


def guessed_files(
    folder: Path, strings: Collection[str], code: Collection[Path]
) -> dict[str, Path]:
    """Files that the model's `strings` name, alone or in a command, other than its `code`.

    Any file counts if it lies at most two folders below `folder`; elsewhere, only a program does.
    """
    texts = {text.replace("\\", "/") for text in strings}
    words = {word for text in texts for word in _WORD.findall(text)}
    names = {text.rpartition("/")[2] for text in texts | words}
    found = {}
    for file in _files_below(folder, names):
        is_data = "." in file.name and not file.name.endswith(".log")
        if file not in code and (is_data or _is_program(file)):
            found[file.relative_to(folder).as_posix()] = file
    for word in words:
        if "/" in word.strip("/") and not word.startswith(_SYSTEM):
            file = Path(os.path.normpath(folder / os.path.expanduser(word)))  # noqa: PTH111
            is_new = file not in code and file not in found.values()
            if is_new and _is_program(file) and is_users_file(file):
                found[file.name] = file
    return found


def _files_below(folder: Path, names: set[str]) -> Iterator[Path]:
    for count, (parent, folders, files) in enumerate(os.walk(folder)):
        here = Path(parent)
        if not names or count > _MOST_FOLDERS_SEARCHED:
            break
        if here != folder and {"zarr.json", "pyvenv.cfg"} & set(files):
            folders.clear()
            continue
        deep = len(here.relative_to(folder).parts) >= 2
        folders[:] = [] if deep else sorted(f for f in folders if not f.startswith((".", "__")))
        named = (here / name for name in files if {name, name.removesuffix(".exe")} & names)
        yield from filter(Path.is_file, named)


def _is_program(file: Path) -> bool:
    """By content, since only some systems have a bit for it."""
    try:
        if not file.is_file():
            return False
        with file.open("rb") as content:
            start = content.read(4)
    except (OSError, ValueError):
        return False
    headers = (b"#!", b"\x7fELF", b"MZ", b"\xcf\xfa\xed\xfe", b"\xca\xfe\xba\xbe")
    return file.suffix.lower() in _SCRIPTS or start.startswith(headers)


def file_digest(path: Path, *, is_portable: bool = True) -> str:
    """A portable digest is blind to line endings, which Git converts between systems."""
    try:
        with path.open("rb") as file:
            if is_portable and path.stat().st_size < _LARGEST_TEXT:
                content = file.read()
                text = content if b"\0" in content else content.replace(b"\r\n", b"\n")
                return hashlib.sha256(text).hexdigest()[:16]
            return hashlib.file_digest(file, "sha256").hexdigest()[:16]
    except OSError:
        return "unreadable"
