"""`converged` means that x is right, however the equations are scaled."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse import diags_array as diag
from scipy.sparse.linalg import aslinearoperator
from support import random_dominant, random_vector

import krylith
from krylith import gallery
from krylith.testing import checked_solve

norm = np.linalg.norm
METHODS = krylith.components("ksp")
pytestmark = pytest.mark.filterwarnings("ignore::krylith.ConvergenceWarning")


def floating(side):
    A = gallery.poisson2d(side)
    return sparse.csr_array(A - diag(A.sum(axis=1)))


def ramp(side):
    """The unknowns on two opposite edges, and the solution that is 1 on one and 2 on the other."""
    x = np.repeat(np.linspace(1, 2, side), side)
    return 1.0 * ((x == 1) | (x == 2)), x


def beam(n=3000):
    D = diag([1.0, -2, 1], offsets=[0, 1, 2], shape=(n - 2, n))
    return sparse.csr_array(sparse.eye_array(n) + 1e9 * D.T @ D)


def is_right(A, x, b):
    r, rounding = b - A @ x, 2e-15 * (abs(A) @ abs(x) + abs(b))
    D = 1 / abs(A).sum(axis=1)
    plain = norm(r) <= max(1.01e-8 * norm(b), norm(rounding)) and norm(r) <= 1e-4 * norm(b)
    return plain and norm(D * r) <= 1.01 * max(1e-6 * norm(D * b), norm(D * rounding))


def attempts(A, b, pc):
    """The result of each method with this preconditioner, unless it refuses the matrix."""
    needs = {
        "composite": {"pc_parts": "jacobi,ilu"},
        "shell": {"pc_operator": lambda r: r / A.diagonal()},
    }
    blocks = {"pc_block_size": 2} if pc in ("fieldsplit", "cpr", "pbjacobi") else {}
    for ksp in METHODS:
        options = {"ksp": ksp, "pc": pc, "ksp_max_it": 60, **needs.get(pc, blocks)}
        with warnings.catch_warnings(action="ignore", category=krylith.OptionWarning):
            try:
                yield krylith.solve(A, b, options)
            except krylith.KrylithError:
                return


def test_a_converged_x_is_right_under_any_scaling():
    converged = []

    @settings(max_examples=8)
    @given(st.integers(0, 2**32), st.sampled_from(["rows", "columns", "both", "alike"]))
    def check(seed, scaled):
        random = np.random.default_rng(seed)
        A = random_dominant(24, [float, complex][seed % 2], seed, hermitian=scaled == "alike")
        rows, columns = 10 ** (random.choice([3, 8, 15]) * random.uniform(-1, 1, (2, 24)))
        rows = {"columns": 1 + 0 * rows, "alike": columns}.get(scaled, rows)
        columns = 1 + 0 * columns if scaled == "rows" else columns
        A = sparse.csr_array(diag(rows) @ A @ diag(columns))
        b = A @ (random.standard_normal(24) / columns)
        for pc in krylith.components("pc"):
            for result in attempts(A, b, pc):
                assert not result.converged or is_right(A, result.x, b), result
                converged.append(result.converged)

    check()
    assert len(converged) > 1000 and np.mean(converged) > 0.5


@pytest.mark.parametrize("pc", krylith.components("pc"))
def test_an_inconsistent_system_never_converges(pc):
    A, b = floating(6), random_vector(36)
    for offset in (1e-6, 1):
        assert not any(result.converged for result in attempts(A, b - b.mean() + offset, pc))


@pytest.mark.parametrize("penalty", [1e8, 1e30])
@pytest.mark.parametrize(
    "options",
    ["", "-ksp cg -pc icc", "-ksp minres -pc jacobi", "-ksp gmres -pc ilu", "-ksp idrs -pc ilu"],
)
def test_boundary_values_by_a_penalty(options, penalty):
    edge, x = ramp(40)
    result = checked_solve(floating(40) + diag(penalty * edge), penalty * edge * x, options)
    assert result.converged and abs(result.x - x).max() < 1e-4


def test_a_plugin_gets_the_guard(register):
    class Jacobi(krylith.KSP):
        def iterate(self, r, x):
            z = r.copy()
            while not self.done(self.norm(r)):
                self.pc.apply(r, z)
                x += z
                r -= self.A @ z

    register("ksp", "mine", Jacobi)
    edge, x = ramp(8)
    result = checked_solve(floating(8) + diag(1e30 * edge), 1e30 * edge * x, "-ksp mine -pc jacobi")
    assert result.converged and abs(result.x - x).max() < 1e-5


@pytest.mark.parametrize("own_test", ["-ksp_norm_type unpreconditioned", "-ksp_atol 1e25"])
def test_a_test_of_the_callers_own_has_no_guard(own_test):
    edge, x = ramp(20)
    A, b = floating(20) + diag(1e30 * edge), 1e30 * edge * x
    assert checked_solve(A, b, f"-ksp cg -pc jacobi {own_test}").iterations == 1
    cut_short = checked_solve(A, b, "-ksp cg -pc jacobi -ksp_max_it 3")
    assert not cut_short.converged and "largest rows" in cut_short.message


@pytest.mark.parametrize("options", ["", "-ksp preonly -pc cholesky", "-ksp gmres -pc band"])
def test_rounding_ends_a_solve(options):
    A, x = beam(), 2 + np.sin(np.linspace(0, 6, 3000))
    result = checked_solve(A, A @ x, options)
    assert result.reason == "CONVERGED_ROUNDING" and result.iterations <= 6
    assert abs(result.x - x).max() < 1e-4
    assert result.backward_error < 1e-14
    strict = checked_solve(A, A @ x, f"{options} -ksp_rtol 1e-8")
    assert not strict.converged and strict.iterations <= 6 and "rounding" in strict.message


@pytest.mark.parametrize(
    "options", ["", "-ksp cg -pc amg", "-ksp cg -pc icc", "-ksp minres -pc none"]
)
def test_a_failure_returns_the_best_x_and_names_the_cause(options):
    A, b = floating(40), random_vector(1600)
    result = checked_solve(A, b - b.mean() + 1e-5, options)
    assert not result.converged and result.iterations < 1000
    assert result.residual_norm < 1e-2 * norm(b)
    assert "singular" in result.message and "definite" not in result.message


def test_a_recurrence_that_has_lost_touch_does_not_displace_the_best_x():
    for seed in range(30):
        b = random_vector(1600, float, seed)
        result = checked_solve(floating(40), b - b.mean() + 1e-5, "-ksp cg -pc amg")
        assert result.residual_norm < 2e-3 * norm(b)


def test_restarts_that_gain_nothing_end_the_solve():
    shift = sparse.csr_array(np.roll(np.eye(60), 1, 0) + 1e-3 * np.eye(60))
    result = checked_solve(shift, np.eye(60)[0], "-ksp gmres -pc none")
    assert result.reason == "DIVERGED_BREAKDOWN" and result.iterations < 400


def test_advice_can_be_followed():
    A, b = gallery.poisson2d(20), np.ones(400)
    assert "P=" in krylith.solve(aslinearoperator(A), b, "-ksp_max_it 1").message
    message = krylith.solve(A, b, "-a_pc multilevel_ilu -a_ksp_max_it 0", prefix="a_").message
    assert "-a_pc_drop" in message and "-a_pc multilevel_ilu" not in message


@pytest.mark.parametrize("trans", "NTH")
def test_the_backward_error_is_the_least_change_that_makes_x_exact(trans):
    A, b = random_dominant(30, complex), random_vector((30, 2), complex)
    result = krylith.Solver(A, "-pc jacobi -ksp_rtol 1e-3").solve(b, trans=trans)
    A = {"N": A, "T": A.T, "H": A.conj().T}[trans]
    ratios = abs(b - A @ result.x) / (abs(A) @ abs(result.x) + abs(b))
    b[:] = 0
    assert result.backward_error == pytest.approx(ratios.max())
    assert result.columns[1].backward_error == pytest.approx(ratios[:, 1].max())
    assert krylith.solve(aslinearoperator(A), np.ones(30)).backward_error is None


@pytest.mark.parametrize(
    "options",
    [
        "-pc cholesky",
        "-pc ksp -inner_pc lu",
        "-pc icc -ksp_min_it 8",
        "-pc jacobi -ksp_converged_use_initial_residual_norm -ksp_rtol 1e-5",
    ],
)
def test_a_weak_source_moves_a_warm_start(options):
    A, warm = sparse.eye_array(900) + 0.1 * floating(30), np.full(900, 300.0)
    source = np.r_[np.full(9, 1e-5), np.zeros(891)]
    assert krylith.solve(A, warm + source, "-pc icc", x0=warm).iterations == 0
    moved = krylith.solve(A, warm + source, options, x0=warm).x - 300
    assert moved == pytest.approx(np.linalg.solve(A.toarray(), source), abs=1e-9)
