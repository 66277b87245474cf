"""`momentcube status`."""

from pathlib import Path
from typing import Annotated

import typer


def status(store: Annotated[Path, typer.Argument(help="A store.")]) -> None:
    """Show what a store holds, and what failed and why. Works while a run is writing."""
    from momentcube._store.folder import Folder
    from momentcube._store.summary import describe_store

    print(describe_store(Folder.open(store.expanduser())))
