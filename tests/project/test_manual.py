"""Every example in the manual and in the docstrings runs."""

import doctest
import importlib
import os
import pkgutil
import re
import runpy
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

import krylith

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, language):
    """The fenced blocks of a language. One with a title is a file, not an example."""
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def run(command, folder):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = os.environ | {"PATH": path, "MPLBACKEND": "agg"}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if blocks(page, "python") + blocks(page, "sh")],
    ids=lambda page: page.name,
)
def test_examples_run(page, tmp_path):
    """A page's Python runs as one script, and then its shell commands, in the same folder."""
    script = "\n".join(blocks(page, "python"))
    for name in re.findall(r"^(?:from|import) (mpi4py|torch|jax|skfem|fipy|h5py)", script, re.M):
        if not find_spec(name):
            pytest.skip(f"{name} is not installed")
    (tmp_path / "example.py").write_text(script, "utf-8")
    run([sys.executable, "example.py"], tmp_path)
    run(["bash", "-e", "-c", "\n".join(blocks(page, "sh"))], tmp_path)


@each_page
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8"))
    for name, anchor in links:
        target = page.parent / name if name else page
        assert target.exists()
        assert not anchor or anchor in anchors(target)


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == ["index.md"]


def test_the_reference_is_current():
    script = runpy.run_path(str(ROOT / "docs" / "make_reference.py"))
    assert script["PAGE"].read_text("utf-8") == script["page"](), "run docs/make_reference.py"


def test_docstring_examples(register, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = pkgutil.walk_packages(krylith.__path__, "krylith.")
    names = {"krylith", *(each.name for each in found)}
    for part in ("core", "mat", "pc", "ksp"):
        package = importlib.import_module(f"krylith.{part}")
        names |= {each.name for each in pkgutil.walk_packages(package.__path__, f"krylith.{part}.")}
    names -= {"krylith.torch", "krylith.jax", "krylith.adapters.for_fipy"}  # They need extras.
    outcomes = {
        name: doctest.testmod(
            importlib.import_module(name), extraglobs={"krylith": krylith, "np": np}
        )
        for name in sorted(names)
    }
    assert sum(outcome.attempted for outcome in outcomes.values()) > 20
    assert [name for name, outcome in outcomes.items() if outcome.failed] == []
