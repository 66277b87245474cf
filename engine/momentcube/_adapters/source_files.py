"""The files that make up a model, found by following its imports without running them."""

import ast
import contextlib
import functools
import hashlib
import importlib.util
import sys
import sysconfig
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from momentcube._adapters.results_version import BUILT_IN_MODELS

_ENGINE = Path(__file__).resolve().parents[1]
_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib")).resolve()


@dataclass
class Sources:
    files: dict[str, Path] = field(default_factory=dict)  # by module name
    digests: dict[str, str] = field(default_factory=dict)  # blind to comments and layout
    strings: set[str] = field(default_factory=set)  # literals, which may name data files


@functools.lru_cache(maxsize=4096)
def is_users_file(path: Path) -> bool:
    """Whether the file is the user's own work, rather than an installed library or ours."""
    path = path.resolve()
    return not (
        {"site-packages", "dist-packages", BUILT_IN_MODELS} & set(path.parts)
        or path.is_relative_to(_STANDARD_LIBRARY)
        or path.is_relative_to(_ENGINE)
    )


def scan_sources(
    start: Mapping[str, Path], beside: Path | None = None, also: Collection[str] = ()
) -> Sources:
    """The `start` modules, and all that they import from the user's files or their own package.

    `also` names further imports to follow.
    """
    packages = {name.partition(".")[0] for name in start} | {BUILT_IN_MODELS}
    found = Sources()
    queue = [
        *(file for name in also for file in _module_files(name, packages, beside)),
        *start.items(),
    ]
    while queue:
        name, path = queue.pop()
        if name in found.files:
            continue
        found.files[name] = path
        package = name if path.name == "__init__.py" else name.rpartition(".")[0]
        found.digests[name], strings, imports = _parse(path.read_bytes(), package)
        found.strings |= strings
        for imported in imports:
            queue.extend(_module_files(imported, packages, beside))
    return found


@functools.lru_cache(maxsize=256)
def _parse(content: bytes, package: str) -> tuple[str, frozenset[str], tuple[str, ...]]:
    """A file's digest, its string literals and the names that it imports."""
    try:
        tree = _without_prose(ast.parse(content))
    except (SyntaxError, ValueError):  # importing it will say so, if it is ever imported
        return hashlib.sha256(content).hexdigest()[:16], frozenset(), ()
    nodes = list(ast.walk(tree))
    constants = (node.value for node in nodes if isinstance(node, ast.Constant))
    return (
        hashlib.sha256(_dump(tree).encode()).hexdigest()[:16],
        frozenset(value for value in constants if isinstance(value, str)),
        tuple(name for node in nodes for name in _imported_names(node, package)),
    )


def _without_prose(tree: ast.Module) -> ast.Module:
    """Drop docstrings and the `if __name__ == "__main__"` block: no solve runs them."""
    tree.body = [
        node
        for node in tree.body
        if not (
            isinstance(node, ast.If)
            and not node.orelse
            and ast.unparse(node.test) == "__name__ == '__main__'"
        )
    ]
    for node in ast.walk(tree):
        is_scope = isinstance(node, ast.Module | ast.FunctionDef | ast.ClassDef)
        if is_scope and ast.get_docstring(node, clean=False) is not None:  # type: ignore[arg-type]
            del node.body[0]  # type: ignore[attr-defined]
    return tree


def _dump(node: object) -> str:
    """Like `ast.dump`, whose text differs between Python versions; this leaves out empty fields."""
    if isinstance(node, ast.AST):
        fields = (f"{k}={_dump(v)}" for k, v in ast.iter_fields(node) if v is not None and v != [])
        return f"{type(node).__name__}({','.join(fields)})"
    return f"[{','.join(map(_dump, node))}]" if isinstance(node, list) else ascii(node)


def _imported_names(node: ast.AST, package: str) -> Iterator[str]:
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        with contextlib.suppress(ImportError):
            base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{base}.{alias.name}" for alias in node.names)


def _module_files(
    dotted: str, packages: Collection[str], beside: Path | None
) -> Iterator[tuple[str, Path]]:
    """The file of each module along `dotted`, if it belongs to the model."""
    parts = dotted.split(".")
    folder = _folder_holding(parts[0], beside)
    if folder is None or not (parts[0] in packages or is_users_file(folder / parts[0])):
        return
    for depth, part in enumerate(parts, start=1):
        for file in (folder / part / "__init__.py", folder / f"{part}.py"):
            if file.is_file():
                yield ".".join(parts[:depth]), file
                break
        folder /= part


def _folder_holding(top: str, beside: Path | None) -> Path | None:
    if top in sys.stdlib_module_names or top == "momentcube":
        return None
    if beside and ((beside / f"{top}.py").is_file() or any((beside / top).glob("*.py"))):
        return beside
    try:
        spec = importlib.util.find_spec(top)
    except (ImportError, ValueError):
        return None
    if spec is None:
        return None
    locations = list(spec.submodule_search_locations or []) or [spec.origin or ""]
    return Path(locations[0]).resolve().parent if locations[0] else None
