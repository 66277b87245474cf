"""Acting when a model imports Numba, and making its cache safe for processes that share it."""

import contextlib
import hashlib
import importlib.util
import sys
import time
from collections.abc import Callable, Iterator
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

from momentcube._adapters.object_digests import MemoryScan
from momentcube._adapters.results_version import is_built_in
from momentcube._adapters.source_files import is_users_file, scan_sources

_SECONDS_UNTIL_UNUSED = 600  # by then, whoever wrote a data file has written its index too


class _NumbaFinder:
    """Finds Numba where Python would, and calls back once it has been imported."""

    def __init__(self, callback: Callable[[], None]) -> None:
        self._callback = callback
        self._is_searching = False

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        if name != "numba" or self._is_searching:
            return None
        self._is_searching = True
        try:
            spec = importlib.util.find_spec(name)
        finally:
            self._is_searching = False
        if spec and spec.loader:
            execute = spec.loader.exec_module

            def execute_and_call_back(module: ModuleType) -> None:
                execute(module)
                self._callback()

            spec.loader.exec_module = execute_and_call_back  # type: ignore[method-assign]
        return spec


@contextlib.contextmanager
def once_numba_is_imported(callback: Callable[[], None]) -> Iterator[None]:
    """Importing it ourselves would slow the start of every model that does without it."""
    if "numba" in sys.modules:
        callback()
        yield
        return
    finder: Any = _NumbaFinder(callback)
    sys.meta_path.insert(0, finder)
    try:
        yield
    finally:
        with contextlib.suppress(ValueError):
            sys.meta_path.remove(finder)


def make_cache_safe() -> None:
    """Have Numba name its cached machine code by content, and write it before the index.

    Numba writes the index first, pointing at the lowest free number. Until the data follows, or
    for good after a kill, that file may hold the kernel as it was before an edit. And processes
    that compile different signatures at once take the same number. Either way the wrong code runs.

    Numba also notices edits only to a kernel's own file, though it compiles in the helpers and the
    constants from others. So those become part of the key.
    """
    from numba.core.caching import Cache, IndexDataCacheFile

    numbas_key = getattr(Cache, "_index_key", None)
    if numbas_key and numbas_key.__module__ != __name__:

        def index_key(self: Any, *arguments: Any) -> Any:
            key, kernel = numbas_key(self, *arguments), getattr(self, "_py_func", None)
            return (key, digest) if (digest := _what_is_compiled_in(kernel)) else key

        Cache._index_key = index_key  # type: ignore[method-assign, assignment]

    needed = ("_dump", "_data_name", "_data_path", "_open_for_write", "_load_index", "_save_index")
    if all(hasattr(IndexDataCacheFile, name) for name in needed):
        IndexDataCacheFile.save = _save  # type: ignore[method-assign]


def _what_is_compiled_in(kernel: object) -> str:
    """Empty for a library's kernel, whose files all change together."""
    if not isinstance(kernel, FunctionType):
        return ""
    file, module = Path(kernel.__code__.co_filename), kernel.__module__ or ""
    if not file.is_file() or not (is_users_file(file) or is_built_in(module)):
        return ""
    memory = MemoryScan(kernel)
    sources = scan_sources({module: file.resolve()} | memory.modules).digests
    found = [sorted(digests.items()) for digests in (sources, memory.code, memory.values)]
    return hashlib.sha256(ascii(found).encode()).hexdigest()


def _save(self: Any, key: object, data: object) -> None:
    content = self._dump(data)
    name = self._data_name(int.from_bytes(hashlib.sha256(content).digest()[:8]))
    with contextlib.suppress(OSError):  # a full disk costs the cache, not the solve
        with self._open_for_write(self._data_path(name)) as file:
            file.write(content)
        overloads = self._load_index() | {key: name}
        if isinstance(key, tuple) and isinstance(key[-1], str):  # a digest that we added
            overloads.setdefault(key[0], name)  # as Numba would, for calls made without us
        self._save_index(overloads)
        path = Path(self._data_path(name))
        stem = name.rsplit(".", 2)[0]
        for other in path.parent.glob("*.nbc"):
            is_unused = (
                other.name.rsplit(".", 2)[0] == stem and other.name not in overloads.values()
            )
            if is_unused and time.time() - other.stat().st_mtime > _SECONDS_UNTIL_UNUSED:
                other.unlink()
