import shutil
import tempfile
from pathlib import Path

import pytest


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The user's folder, which is the working one."""
    (folder := tmp_path / "my model").mkdir()
    monkeypatch.chdir(folder)
    return folder


@pytest.fixture(autouse=True)
def temporary(tmp_path, monkeypatch):  # after tmp_path, which must not lie in it
    """A temporary folder for this test alone, with a path short enough for Ray's sockets."""
    place = tempfile.mkdtemp(prefix="l", dir="/tmp")
    monkeypatch.setenv("TMPDIR", place)
    monkeypatch.setattr(tempfile, "tempdir", place)
    yield Path(place)
    shutil.rmtree(place, ignore_errors=True)
