"""The mark by which all that a worker leaves behind is found, should it be killed."""

from pathlib import Path

MARK = "MOMENTCUBE_WORKER"  # in the environment of all that a worker starts: its note's path


def scratch_folder(mark: str) -> Path:
    """Whoever ends the marked process removes this folder."""
    return Path(mark) if Path(mark).is_dir() else Path(mark).with_suffix(".scratch")
