"""Runs the manual's examples, page by page, each page in an empty folder.

A block that follows a line ending in "`name.ext`:" is saved as that file. Other `sh` and `python`
blocks are run, and other `toml` blocks are parsed.
"""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
# Its commands need other machines; tests/engine/runtime/executors runs its recipes on this one.
# The tutorial needs data, which test_tutorial.py makes up.
NOT_RUN = {"tutorial.md", "clusters.md"}
BLOCK = re.compile(r"(?:`([\w.]+\.\w+)`:\n\n)?^```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
# test_library_examples.py runs those that need another library.
NEEDS_MORE = re.compile("pip install|HARK|sequence_jacobian")
WITH_EXAMPLES = [
    page
    for page in PAGES
    if page.name not in NOT_RUN and re.search(r"^```\w", page.read_text(), re.MULTILINE)
]


def name(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=name)
def test_the_examples_run(page, tmp_path):
    run_examples(page, tmp_path)


def run_examples(page, tmp_path):
    """What each command printed."""
    printed = []
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    for file, language, text in BLOCK.findall(page.read_text()):
        if file:
            (tmp_path / file).write_text(text)
        elif language == "toml":
            assert tomllib.loads(text)
        elif language in ("sh", "python") and not NEEDS_MORE.search(text):
            command = ["bash", "-ec"] if language == "sh" else [sys.executable, "-c"]
            done = subprocess.run(
                [*command, text], cwd=tmp_path, env=environment, capture_output=True, text=True
            )
            assert done.returncode == 0, f"{text}\n{done.stderr}"
            printed.append(done.stdout)
    return printed


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text())
    for target, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", prose):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        assert not anchor or anchor in anchors(linked), anchor
    assert page.name == "README.md" or f"({name(page)})" in (ROOT / "README.md").read_text()


def test_the_reference_names_every_public_function_command_and_option():
    import typer.main

    import momentcube as mc
    from momentcube._cli.app import app
    from momentcube._study.options import RunOptions

    reference = (ROOT / "docs" / "reference.md").read_text()
    commands = typer.main.get_command(app).commands
    for expected in (
        *(f"mc.{public}" for public in mc.__all__),
        *(f"momentcube {command}" for command in commands),
        *(f"`{option}`" for option in RunOptions.model_fields),
    ):
        assert expected in reference
