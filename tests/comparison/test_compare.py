"""krylith.compare, its outputs, and the display in notebooks."""

import csv
import io
import json
import os
import signal
import subprocess
import sys
import time
from html.parser import HTMLParser

import numpy as np
import pytest
from scipy.sparse.linalg import aslinearoperator
from support import needs_posix, random_dominant, random_vector

import krylith
from krylith.comparison import Comparison, Row, figures
from krylith.comparison.plan import problems_of, solvers_of
from krylith.display.notebook import result_html, solver_html

A, B = random_dominant(40), random_vector(40)
MARKUP = "<script>[/b]$\\frac$"


def identity_after(action):
    class Acting(krylith.PC):
        def setup(self, A):
            action()

        def apply(self, r, z):
            z[:] = r

    return Acting


def test_rows_agree_with_solve():
    table = krylith.compare(A, B, ["-ksp gmres -pc {jacobi,ilu}", {"pc": "none", "ksp_rtol": 0.1}])
    for row in table:
        result = krylith.solve(A, B, row.options)
        assert (row.status, row.iterations) == ("converged", result.iterations)
        assert np.array_equal(row.residuals, result.residuals)
        assert row.relative_residual == pytest.approx(
            np.linalg.norm(B - A @ result.x) / np.linalg.norm(B)
        )
        assert row.fill == krylith.Solver(A, row.options).preconditioner.nnz / A.nnz
        assert len(row.times) == len(row.residuals) and (np.diff(row.times) >= 0).all()
    assert len(table) == 3 and table[2].options == "-pc none -ksp_rtol 0.1"


def test_sweeps():
    assert list(solvers_of("-a {1,2} -b {x, y}")) == [
        "-a 1 -b x",
        "-a 1 -b y",
        "-a 2 -b x",
        "-a 2 -b y",
    ]
    assert list(solvers_of(["-pc ilu {,-pc_matching}", "-pc ilu", ""])) == [
        *("-pc ilu", "-pc ilu -pc_matching", "-pc ilu (2)", "(defaults)")
    ]
    assert list(solvers_of({"pc_drop": "{1,2}"}).values()) == [{"pc_drop": "1"}, {"pc_drop": "2"}]
    for wrong in ("-a {1,2", "-a {}", "-a {1,2}" * 20, [], None, [3]):
        with pytest.raises(krylith.OptionError):
            solvers_of(wrong)


def test_ways_to_give_matrices(tmp_path):
    krylith.write(tmp_path / "a.npz", A, rhs=B)

    def sides(given, b=None):
        return {name: problem.load()[1].tolist() for name, problem in problems_of(given, b).items()}

    one, two = B.tolist(), (2 * B).tolist()
    assert sides([[1, 0], [0, 1]], [1, 2]) == {"A": [1, 2]}
    assert sides((A, 2 * B)) == {"A": two}
    assert sides([A, A], [B, 2 * B]) == sides([(A, B), (A, 2 * B)]) == {"A0": one, "A1": two}
    assert sides({"p": A, "q": (A, B)}, {"p": 2 * B}) == {"p": two, "q": one}
    assert sides(tmp_path.glob("*.npz")) == {"a.npz": one}
    assert sides(aslinearoperator(A)) == sides(A.todok()) == {"A": (A @ B).tolist()}
    with pytest.raises(krylith.InputError, match="2 matrices and 1"):
        problems_of([A, A], [B])


@needs_posix
def test_a_run_that_fails_is_a_row_and_the_rest_go_on(register, tmp_path):
    register("pc", "raises", identity_after(lambda: 1 / 0))
    register("pc", "dies", identity_after(lambda: signal.raise_signal(signal.SIGSEGV)))
    register("pc", "exits", identity_after(lambda: os._exit(3)))
    (tmp_path / "bad.mtx").write_text("nonsense")
    solvers = ["-pc {raises,dies,exits,jacoby}", "-pc none -ksp_max_it 1", "-pc jacobi -pc_drop 1"]
    table = krylith.compare([A, tmp_path / "bad.mtx"], None, solvers)
    assert [(row.status, row.reason) for row in table] == [
        ("error", "ZeroDivisionError"),
        ("crashed", "SIGSEGV"),
        ("crashed", ""),
        ("error", "OptionError"),
        ("diverged", "DIVERGED_ITS"),
        ("converged", "CONVERGED_RTOL"),
        *[("error", "InputError")] * 6,
    ]
    assert "code 3" in table[2].message and "-pc_drop was not used" in table[5].message


def test_elements_run_and_a_corrupt_matrix_is_a_row():
    corrupt, elements = A.copy(), {"elements": [[[2, 1], [1, 2]]], "indices": [[0, 1]]}
    corrupt.indices[3] = 2**30
    first, second = krylith.compare([corrupt, elements], None, "-pc jacobi")
    assert "corrupt" in first.message and second.converged


@needs_posix
def test_a_run_that_hangs_is_stopped(register):
    register("pc", "hangs", identity_after(lambda: time.sleep(1000)))
    table = krylith.compare(A, B, ["-pc hangs"] * 2, timeout=0.2)
    assert [row.status for row in table] == ["timeout"] * 2


def test_without_fork_a_timeout_interrupts_the_run(monkeypatch):
    monkeypatch.delattr(os, "fork", raising=False)
    handler = signal.getsignal(signal.SIGTERM)
    endless = "-ksp richardson -pc jacobi -ksp_max_it 1e9 -ksp_rtol 0"
    (stopped,) = krylith.compare("poisson1d:100000", None, endless, timeout=0.2)
    (finished,) = krylith.compare(A, B, "-pc jacobi", timeout=np.inf)
    assert (stopped.status, finished.status) == ("timeout", "converged")
    assert signal.getsignal(signal.SIGTERM) == handler


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can reset the peak")
def test_peak_memory_is_each_runs_own(register):
    register("pc", "greedy", identity_after(lambda: np.ones(10**7)))
    np.ones(2 * 10**7)
    greedy, modest = krylith.compare(A, B, ["-pc greedy", "-pc none"])
    assert greedy.peak_memory_bytes - modest.peak_memory_bytes == pytest.approx(8e7, rel=0.2)
    assert modest.peak_memory_bytes < 3e7


def test_rows_are_written_as_they_finish(register, tmp_path):
    def look():
        assert len((tmp_path / "t.csv").read_text().splitlines()) == 3
        assert len(json.loads((tmp_path / "t.json").read_text())["rows"]) == 2

    register("pc", "looks", identity_after(look))
    paths = [tmp_path / "t.csv", tmp_path / "t.json"]
    table = krylith.compare(A, B, "-pc {none,jacobi,looks}", output=paths)
    assert table[2].converged and paths[0].read_bytes().decode() == table.to_csv()
    assert json.loads(paths[1].read_text())["rows"] == table.records()


def test_an_unguarded_script_runs_once_and_keeps_its_threads(tmp_path):
    (tmp_path / "script.py").write_text(
        "import krylith\n"
        "from krylith.core.threads import thread_count\n"
        "class Mine(krylith.PC):\n"
        "    def setup(self, A): print(thread_count())\n"
        "    def apply(self, r, z): z[:] = r\n"
        "krylith.register('pc', 'mine', Mine)\n"
        "A = krylith.gallery.poisson2d(200)\n"
        "krylith.solve(A, A.diagonal(), '-pc mine -ksp_rtol 0.9')\n"
        "print(krylith.compare(A, None, '-pc mine -ksp_rtol 0.01', timeout=60)[0].status)\n"
    )
    environment = os.environ | {"OMP_NUM_THREADS": "2"}
    output = subprocess.check_output([sys.executable, tmp_path / "script.py"], env=environment)
    before, within, status = output.split()
    assert (within, status) == (before, b"converged")


def row(matrix, options, seconds):
    if seconds is None:
        return Row(matrix=matrix, options=options, status="error", message=f"={MARKUP}")
    history = {"residuals": np.array([1, 0.1, 0]), "times": np.array([0, 0.5, 1]) * seconds}
    times = {"setup_seconds": 0, "solve_seconds": seconds, "residual_norm": np.nan}
    return Row(
        matrix=matrix, options=options, status="converged", converged=True, **times, **history
    )


TABLE = Comparison(
    [row("p", "-pc a", 1), row("p", MARKUP, 3), row(MARKUP, "-pc a", None), row(MARKUP, MARKUP, 2)]
)


def test_profile_ratios():
    ratios = figures.ratios(TABLE, "seconds")
    assert ratios["-pc a"].tolist() == [1, np.inf] and ratios[MARKUP].tolist() == [3, 1]
    first, second = (line.get_ydata().tolist() for line in TABLE.plot_profile().axes[0].lines)
    assert (first, second) == ([0.5, 0.5, 0.5], [0.5, 0.5, 1, 1])


def test_text_stays_text():
    from rich.console import Console

    records = list(csv.DictReader(io.StringIO(TABLE.to_csv())))
    assert (records[0]["options"], records[2]["message"]) == ("'-pc a", f"'={MARKUP}")
    assert json.loads(TABLE.to_json())["rows"][0]["residual_norm"] is None
    console = Console(file=io.StringIO(), width=120)
    console.print(TABLE)
    assert console.file.getvalue().count(MARKUP) == 4 and str(TABLE).count(MARKUP) == 5


def test_a_terminal_shows_the_shared_options_once():
    from rich.console import Console

    console = Console(file=io.StringIO())
    console.print(Comparison([row("p", f"-ksp_rtol 0.1 -pc ilu{end}", 1) for end in "ct"]))
    title, _, first, second = console.file.getvalue().strip().splitlines()
    assert (title, first[:8], second[:8]) == ("p  -ksp_rtol 0.1", "-pc iluc", "-pc ilut")


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.sources, self.text = set(), [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_report_needs_no_other_file(monkeypatch):
    page = Page(TABLE.to_html())
    assert MARKUP in page.text and "script" not in page.tags
    assert [source[:10] for source in page.sources] == ["data:image"] * 3
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    assert "krylith[plot]" in Page(TABLE.to_html()).text


def test_notebook_display():
    solver = krylith.Solver(A, "-ksp gmres -pc jacobi")
    page = Page(result_html(solver.solve(B)))
    assert "CONVERGED_RTOL" in page.text and "polyline" in page.tags
    assert "polyline" not in Page(result_html(solver.solve(0 * B))).tags
    assert solver.view() in Page(solver_html(solver)).text
    assert "script" not in Page(TABLE._repr_html_()).tags


def test_a_function_is_judged_by_its_residual_alone():
    def exact(A, b):
        return np.linalg.solve(A.toarray(), b)

    def boastful(A, b):
        x = 1.001 * exact(A, b)
        b *= 1.001
        return x, 0

    solvers = [exact, boastful, lambda A, b: b * np.nan, lambda A, b: None]
    table = krylith.compare(A, B, solvers)
    assert [row.status for row in table] == ["converged", "diverged", "diverged", "error"]
    assert [row.options for row in table[:2]] == ["exact", "boastful"]
    assert table[1].relative_residual == pytest.approx(1e-3) and "boastful" in table.to_html()
    loose = krylith.compare(A, B, [boastful, "-ksp gmres -pc none"], rtol=0.01)
    assert all(row.converged and 1e-4 < row.relative_residual <= 0.01 for row in loose)


def test_labels():
    labelled = solvers_of({"ours": "", "peer": print, "ILU": "-pc_levels {0,1}", "d": {"pc": "lu"}})
    assert list(labelled) == ["ours", "peer", "ILU: -pc_levels 0", "ILU: -pc_levels 1", "d"]
    assert list(solvers_of({"pc": print, "ksp_monitor": None}).values()) == [
        {"pc": print, "ksp_monitor": None}
    ]


@pytest.mark.parametrize(("failing", "runs"), [(9, 3), (2, 2)])
def test_repeats_end_at_the_first_failure(failing, runs, tmp_path):
    def solve(A, b):
        with open(tmp_path / "runs", "a") as log:
            log.write("x")
            return np.linalg.solve(A.toarray(), b) * (log.tell() != failing)

    (row,) = krylith.compare(A, B, [solve], repeats=3)
    assert row.converged == (failing > 3) and (tmp_path / "runs").stat().st_size == runs


def test_a_solver_gains_nothing_by_failing():
    runs = {"brittle": [1, None, None], "steady": [4, 1, None]}
    table = Comparison(
        Row(
            matrix=str(k),
            options=solver,
            status="",
            converged=bool(t),
            setup_seconds=0,
            solve_seconds=t,
        )
        for solver, times in runs.items()
        for k, t in enumerate(times)
    )
    assert table.summary() == [
        ("steady", 2, 3, 1, 1, pytest.approx(2)),
        ("brittle", 1, 3, 1, 1, np.inf),
    ]
