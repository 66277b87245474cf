"""Writing a file whole or not at all."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from momentcube._core.errors import RunError


@contextlib.contextmanager
def replacing(out: Path) -> Iterator[Path]:
    """A path to write to, which takes the place of `out` if nothing goes wrong."""
    partial = out.with_name(f".{out.name}.partial")
    try:
        yield partial
        partial.replace(out)
    except OSError as error:
        raise RunError(f"Cannot write {out}: {error.strerror or error}.") from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()
