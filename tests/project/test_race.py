"""The race of benchmarks/: its verdicts, its bookkeeping and its pages. No peer is needed."""

import os
import sys
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve

import krylith.core.threads

if sys.platform != "linux":
    pytest.skip("the race runs on Linux", allow_module_level=True)

ROOT = Path(__file__).resolve().parents[2]
# The harness pins the threads, which must not reach other tests.
with mock.patch.dict(os.environ), mock.patch("sys.path", [str(ROOT / "benchmarks"), *sys.path]):
    from race import generators, heats, page, systems
    from race.rules import System
    from race.stopwatch import WRONG


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "grid").mkdir()
    sparse.save_npz(tmp_path / "grid" / "A.npz", krylith.gallery.poisson2d(20))
    return tmp_path / "grid"


@pytest.mark.parametrize("name", generators.GENERATORS)
def test_a_generated_system_accepts_its_solution_and_nothing_near(name):
    system = System.of(*generators.GENERATORS[name](4))
    x = spsolve(system.A, system.b)
    assert system.accepts(x)
    assert not system.accepts(x * (1 + 1e-5))
    assert not system.accepts(x * np.nan)


def test_a_huge_row_does_not_hide_the_others():
    system = System.of(sparse.diags([1e30, 1.0]), np.array([1e30, 1.0]))
    assert system.accepts(np.ones(2))
    assert not system.accepts(np.array([1.0, 0.0]))


def test_systems_come_from_several_folders(folder, monkeypatch):
    other = folder.parent / "elsewhere"
    for name in "wang4", "wang4:2":
        (other / name).mkdir(parents=True)
        sparse.save_npz(other / name / "A.npz", sparse.eye(3, format="csr"))
    monkeypatch.setenv("KRYLITH_DATA", f"{folder.parent}{os.pathsep}{other}")
    assert [systems.describe(each)["n"] for each in systems.find([])] == [400, 3]
    assert systems.find(["wang4:2"]) == [other / "wang4:2"]


def test_only_a_right_answer_gets_a_time(folder):
    with heats.Stopwatch("krylith", heats.Terms(again=True)) as watch:
        assert watch.time(folder, "-ksp cg -pc jacobi")["seconds"] > 0
        loose = watch.time(folder, "-ksp cg -pc jacobi -ksp_rtol 1e-3")
        assert loose["failure"] == WRONG and "seconds" not in loose
        assert watch.time(folder, "-ksp cg -pc none -ksp_max_it 2")["failure"] == "not converged"
        assert watch.time(folder, "-pc no_such")["failure"] == "OptionError"


def test_the_two_fastest_peers_are_remembered(folder, monkeypatch):
    monkeypatch.setattr(heats, "LEADERS", folder / "leaders.json")
    seconds = {"CHOLMOD": 3.0, "cg+icc*": 1.0, "cg+hypre": 2.0}
    watch = mock.Mock()
    watch.time.side_effect = lambda folder, name, cutoff: (
        {"seconds": seconds[name]} if name in seconds else {"failure": WRONG}
    )
    winner = {"peer": "cg+icc*", "peer_seconds": 1.0}
    assert heats.fastest_peer(watch, folder, heats.Terms(), 2) == winner
    watch.time.reset_mock()
    assert heats.fastest_peer(watch, folder, heats.Terms(), 2) == winner
    assert [call.args[1] for call in watch.time.call_args_list] == ["cg+icc*", "cg+hypre"]
    assert heats.fastest_peer(watch, folder, heats.Terms(direct=True), 2)["peer"] == "CHOLMOD"


def blank_pages(root):
    (root / "docs").mkdir()
    for path, name in ("README.md", "headline"), ("docs/benchmarks.md", "results"):
        markers = f"<!-- {name}: written by benchmarks/run.py -->\n<!-- end of {name} -->"
        (root / path).write_text(markers, "utf-8")
    return root / "README.md", root / "docs" / "benchmarks.md"


def test_the_headline_owns_up_to_losses_and_failures(tmp_path):
    outcomes = {"won": {"seconds": 0.125}, "lost": {"seconds": 2.0}, "broke": {"failure": "crash"}}
    common = {"field": "fluids", "n": 9, "peer": "KLU", "peer_seconds": 1.0}
    rows = [{"system": name, **common, **outcome} for name, outcome in outcomes.items()]
    readme, _ = blank_pages(tmp_path)
    page.publish({page.HEADLINE: {"setting": "", "rows": rows}}, tmp_path)
    text = " ".join(readme.read_text("utf-8").split())
    assert "**2.00 times**" in text
    assert "ahead on 1, behind on 1 and fails on 1 (broke). Its worst ratio is 0.50 (lost)" in text
    assert "fluids (3, 1 failed)" in (tmp_path / "docs" / "benchmarks.svg").read_text("utf-8")


def test_the_published_figures_are_the_stored_ones(tmp_path):
    if not (races := heats.load(ROOT / "benchmarks" / "results.json")):
        pytest.skip("no race has been published")
    pages = blank_pages(tmp_path)
    page.publish(races, tmp_path)
    for path in pages:
        assert path.read_text("utf-8") in (ROOT / path.relative_to(tmp_path)).read_text("utf-8")
