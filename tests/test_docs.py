"""Runs every sh and python block of each page, in order, in an empty folder that holds the sample recordings."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import calib
import drivers
import estimator
import testbed
from docs import generate
from drivers.section import Section
from testbed.cli import COMMANDS
from testbed.rig.model import Tables

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
BLOCK = re.compile(r"^```(sh|python)\n(.*?)^```$", re.M | re.S)


@pytest.mark.parametrize("page", [page for page in PAGES if BLOCK.search(page.read_text())], ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path):
    shutil.copytree(ROOT / "recordings", tmp_path / "recordings")
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    python = ""
    for language, code in BLOCK.findall(page.read_text()):
        python += code * (language == "python")  # a block may use the names of earlier ones
        command = ["bash", "-euc", code] if language == "sh" else [sys.executable, "-c", python]
        run = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=200)
        assert run.returncode == 0, f"{code}\n{run.stderr}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)$", linked.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]


def test_the_manual_names_every_page_command_and_public_name():
    readme, api = (ROOT / "README.md").read_text(), (ROOT / "docs/reference/api.md").read_text()
    assert [page.name for page in PAGES[1:] if f"(docs/reference/{page.name})" not in readme] == []
    assert [name for name in COMMANDS if f"`{name}`" not in (ROOT / "docs/reference/commands.md").read_text()] == []
    for package in (estimator, calib, drivers, testbed):
        assert [name for name in package.__all__ if not getattr(package, name) or f"`{name}" not in api] == []


def test_the_generated_pages_are_current():
    stale = [path.name for path, text in generate.pages().items() if path.read_text(encoding="utf-8") != text]
    assert not stale, f"the code has changed under {stale}; run: .venv/bin/python docs/generate.py"


def test_every_rig_key_is_listed_and_described():
    def kinds_of(base):
        return {kind for child in base.__subclasses__() for kind in (child, *kinds_of(child))}

    assert kinds_of(Section) == {section for _, section, _ in generate.RIG_TABLES}, "see RIG_TABLES in docs/generate.py"
    for section in kinds_of(Section) - {Tables}:
        assert list(generate.descriptions(section)) == list(section.__annotations__), "write a text under each key"
