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
EXAMPLE = re.compile(r"^```(sh|python)\n(.*?)^```$(?:\n\n```text\n(.*?)^```$)?", re.M | re.S)


def read(page):
    return page.read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if EXAMPLE.search(read(page))], ids=lambda page: page.name)
def test_the_examples_run_and_print_what_is_shown(page, tmp_path):
    shutil.copytree(ROOT / "recordings", tmp_path / "recordings")
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    python = ""
    for language, code, shown in EXAMPLE.findall(read(page)):
        python += code * (language == "python")  # a block may use the names of earlier ones
        command = ["bash", "-euc", code] if language == "sh" else [sys.executable, "-c", python]
        run = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=200)
        assert run.returncode == 0, f"{code}\n{run.stderr}"
        # The last digits depend on the processor, so only the words that open each line are compared.
        labels = {re.split(r"  |[-\d.]", line)[0] for line in shown.splitlines()}
        assert [label for label in labels if label not in run.stdout + run.stderr] == [], code


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", read(page)):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)$", read(linked), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]


def test_the_manual_names_every_page_command_and_public_name():
    docs = ROOT / "docs"
    index, api = read(docs / "README.md"), read(docs / "reference/api.md")
    assert [page.name for page in docs.glob("*/*.md") if f"({page.parent.name}/{page.name})" not in index] == []
    assert [name for name in COMMANDS if f"`{name}`" not in read(docs / "reference/commands.md")] == []
    for package in (estimator, calib, drivers, testbed):
        assert [name for name in package.__all__ if not getattr(package, name) or f"`{name}" not in api] == []


def test_the_generated_pages_are_current():
    stale = [path.name for path, text in generate.pages().items() if read(path) != text]
    assert not stale, f"the code has changed under {stale}; run: .venv/bin/python docs/generate.py"


def test_every_rig_key_is_listed_and_described():
    def kinds_of(base):
        return {kind for child in base.__subclasses__() for kind in (child, *kinds_of(child))}

    assert kinds_of(Section) == {section for _, section, _ in generate.RIG_TABLES}, "see RIG_TABLES in docs/generate.py"
    for section in kinds_of(Section) - {Tables}:
        assert list(generate.descriptions(section)) == list(section.__annotations__), "write a text under each key"
