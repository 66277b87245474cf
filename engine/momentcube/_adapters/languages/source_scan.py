"""The files that a MATLAB, R or Dynare file uses, found by the names in it and in them.

A solve sees only these files, so one that is missed is an error and never a stale number.
"""

import fnmatch
import glob
import os
import re
import unicodedata
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from momentcube._adapters.model_files import declared_files

_DOUBLE_QUOTED = r'"(?:[^"\\\n]|\\.)*"'
_MATLAB_TEXT = rf"""{_DOUBLE_QUOTED}|(?<![\w)\]}}.'])'(?:[^'\n]|'')*'"""  # not a transpose
_TEXT_OR_COMMENT = {
    ".m": re.compile(rf"({_MATLAB_TEXT})|^\s*%\{{\s*$(?s:.*?)^\s*%\}}|[%#].*", re.MULTILINE),
    ".r": re.compile(r"""("(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')|#.*"""),
    ".mod": re.compile(rf"({_MATLAB_TEXT})|/\*(?s:.*?)\*/|(?://(?! *--\+)|%).*|\$[^$\n]*\$"),
}
_DIALECTS = {".m": ".m", ".r": ".r", ".mod": ".mod", ".dyn": ".mod"}
_CALLED_BY_STEM = re.compile(r"\.(m|p|oct|mex\w*|mat)")
_BY_DYNARE = (".mod", ".dyn")  # `dynare rbc` needs no suffix
_BARE_PATH = re.compile(r"[\w./\\~-]*\w")  # as in `load data/grid.txt`
_COMMAND = re.compile(r"(?:\b(?:addpath|cd|load|run)[ \t]+|\s-I)([\w./\\-]+)")
_FORMAT = re.compile(r"%[-+ 0#]*\d*(?:\.\d+)?[dfgis]|@?\{[^}]*\}")
_NEVER = (".log", ".toml", ".html", ".asv")  # what a run by hand, or by us, leaves beside a model
_LARGEST_TABLE = 2**20


@dataclass
class ModelSource:
    files: dict[str, Path] = field(default_factory=dict)  # by path from the main file's folder
    words: set[str] = field(default_factory=set)  # of its code, without the comments
    table_words: set[str] = field(default_factory=set)  # of its small data files


def scan_source(main: Path, also: Collection[str] = (), never: Collection[str] = ()) -> ModelSource:
    """`also` are functions that may be called unnamed; `never`, entries of the folder to skip."""
    home, dialect = main.parent, _DIALECTS[main.suffix.lower()]
    found = ModelSource({main.name: main}, set(also))
    texts: set[str] = set()
    paths: set[str] = set()
    unread = [main]
    while unread:
        for file in unread:
            _read(file, dialect, found, texts, paths)
        folders = {home, *(file.parent for file in found.files.values() if _is_code(file, dialect))}
        named = {
            file for at in folders for file in _named_in(at, found.words, texts, paths, dialect)
        }
        if dialect != ".r" and "genpath" in found.words:
            named.update(_functions_below(home, found.words))
        if dialect == ".m" and "dynare" in found.words:
            found.words |= {f"{f.stem}_steadystate" for f in named if f.suffix in _BY_DYNARE}
        unread = []
        for file, name in sorted(_with_names(named, home, texts | paths)):
            is_skipped = name.partition("/")[0] in never or file.suffix.lower() in _NEVER
            if not is_skipped and file not in found.files.values():
                found.files[unicodedata.normalize("NFC", name)] = file
                unread.append(file)
    return found


def _is_code(file: Path, dialect: str) -> bool:
    return file.suffix.lower() in _DIALECTS or (dialect == ".mod" and file.suffix in (".inc", ""))


def _read(file: Path, dialect: str, found: ModelSource, texts: set[str], paths: set[str]) -> None:
    is_code = _is_code(file, dialect)
    if not is_code and file.stat().st_size > _LARGEST_TABLE:
        return
    content = file.read_bytes().decode(errors="replace").replace("\r\n", "\n").replace("\r", "\n")
    if not is_code and "@#" not in content:
        found.table_words.update(re.findall(r"[^\W\d][\w.]*", content))
        return
    syntax = _TEXT_OR_COMMENT[_DIALECTS.get(file.suffix.lower(), dialect)]
    quoted = [match[1][1:-1] for match in syntax.finditer(content) if match[1]]
    code = syntax.sub(lambda match: match[1] or " ", content)
    texts.update(re.sub(r"\\+", "/", text) for text in quoted if 0 < len(text) < 250)
    texts.update(_COMMAND.findall(code))
    paths.update(word.replace("\\", "/") for word in _BARE_PATH.findall(code) if "." in word[1:])
    found.words.update(re.findall(r"[^\W\d]\w*", code))
    if dialect == ".r":
        found.words.update(re.findall(r"[^\W\d][\w.]*", code))


def _named_in(
    folder: Path, words: set[str], texts: set[str], paths: set[str], dialect: str
) -> Iterator[Path]:
    for text in texts | paths:
        place = Path(os.path.normpath(folder / os.path.expanduser(text)))  # noqa: PTH111
        if os.path.isfile(place) and not text.startswith(("/dev/", "/proc/", "/usr/", "/bin/")):  # noqa: PTH113
            yield place
        elif text in texts and os.path.isdir(place) and not folder.is_relative_to(place):  # noqa: PTH112
            yield from _whole(place, is_absolute=Path(text).is_absolute(), words=words, texts=texts)
        elif dialect != ".r" and "/" in text:
            yield from filter(os.path.isfile, (Path(f"{place}{end}") for end in (".m", ".mat")))
    patterns = [_FORMAT.sub("*", text) for text in texts]
    patterns = [pattern for pattern in patterns if "*" in pattern and re.search(r"\w\w", pattern)]
    for pattern in (pattern for pattern in patterns if "/" in pattern):
        if not Path(pattern).is_absolute() and "**" not in pattern and len(pattern) < 200:
            yield from (Path(os.path.normpath(f)) for f in folder.glob(pattern) if f.is_file())
    pieces = {piece for text in texts for piece in (text, text.rpartition("/")[2]) if piece}
    for text in texts:  # the folder of a name that is put together, as in ["data/grid", n, ".txt"]
        below = Path(os.path.normpath(folder / text.rpartition("/")[0]))
        if not Path(text).is_absolute() and below != folder and os.path.isdir(below):  # noqa: PTH112
            yield from (f for f in below.iterdir() if f.is_file() and _is_pieced(f.name, pieces))
    for entry in folder.iterdir():
        name = entry.name
        if entry.is_dir():
            is_package = name[0] in "+@" and name[1:] in words
            if dialect != ".r" and (is_package or name == "private"):
                yield from declared_files(entry, ["."]).values()
        elif (
            (dialect != ".r" and entry.stem in words and _CALLED_BY_STEM.fullmatch(entry.suffix))
            or ("dynare" in words and entry.stem in words and entry.suffix in _BY_DYNARE)
            or any(fnmatch.fnmatchcase(name, pattern) for pattern in patterns)
            or _is_pieced(name, pieces)
        ) and entry.is_file():
            yield entry
    if ".." in texts:  # as in fullfile("..", "data", "grid.txt")
        for text in texts - {"..", "."}:
            place = folder.parent / text
            if "/" not in text and place != folder and os.path.exists(place):  # noqa: PTH110
                yield from declared_files(place.parent, [glob.escape(text)]).values()


def _functions_below(home: Path, words: set[str]) -> Iterator[Path]:
    """Those that `addpath(genpath(pwd))` brings within reach."""
    for folder, below, names in os.walk(home):
        below[:] = [n for n in below if n[0] not in ".+@" and not n.endswith(".zarr")]
        for file in (Path(folder, name) for name in names):
            if file.stem in words and _CALLED_BY_STEM.fullmatch(file.suffix) and file.is_file():
                yield file


def _whole(folder: Path, *, is_absolute: bool, words: set[str], texts: set[str]) -> Iterator[Path]:
    """Of a folder elsewhere, such as a toolbox, only the files that are named."""
    if not is_absolute:
        yield from declared_files(folder, ["."]).values()
    elif os.access(folder, os.R_OK):
        for file in folder.iterdir():
            is_named = file.name in texts or (file.suffix == ".m" and file.stem in words)
            if is_named and file.is_file():
                yield file


def _is_pieced(name: str, pieces: set[str]) -> bool:
    """Whether the name begins with one text of the code, and ends with another."""
    ends = (name[at:] for at in range(1, len(name)))
    starts = (name[:at] for at in range(2, len(name)))
    return any("." in end and end in pieces for end in ends) and not pieces.isdisjoint(starts)


def _with_names(files: set[Path], home: Path, texts: set[str]) -> Iterator[tuple[Path, str]]:
    """A file that is reached by an absolute path goes by its bare name."""
    absolute = [Path(os.path.expanduser(text)) for text in texts]  # noqa: PTH111
    absolute = [path for path in absolute if path.is_absolute() and not home.is_relative_to(path)]
    for file in files:
        is_elsewhere = not file.is_relative_to(home) and any(map(file.is_relative_to, absolute))
        yield file, file.name if is_elsewhere else Path(os.path.relpath(file, home)).as_posix()
