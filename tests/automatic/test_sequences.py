"""The loop around the solve: kept preconditioners, guesses, and many right-hand sides."""

import threading

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve
from support import both_scalars, random_dominant, random_vector

import krylith
from krylith import gallery
from krylith.ksp import lockstep

L = gallery.poisson3d(20)
MASS, b = sparse.eye_array(8000), random_vector(8000)


def is_right(A, x, b):
    return np.linalg.norm(b - A @ x) <= 1e-8 * np.linalg.norm(b)


@pytest.mark.parametrize(
    "options",
    [
        "-pc_coarse_size 50",
        *(f"-pc {pc} -ksp_reuse_preconditioner auto" for pc in ("amg", "cholesky")),
    ],
)
def test_a_preconditioner_is_kept_while_the_matrix_drifts_and_renewed_when_it_jumps(options):
    solver, stale = krylith.Solver(MASS + 100 * L, options), []
    rough = sparse.diags_array(10 ** np.random.default_rng(0).uniform(-3, 3, 8000))
    for A in [*(MASS + 100 * 1.01**k * L for k in range(6)), rough @ L @ rough]:
        if stale:
            solver.update(A)
        assert is_right(A, solver.solve(A @ b).x, A @ b)
        stale.append(solver.preconditioner.is_stale)
    assert sum(stale[1:-1]) >= 3 and not stale[-1]


def test_a_named_preconditioner_is_kept_only_on_request():
    for options in ("-pc amg", "-ksp_reuse_preconditioner false"):
        solver = krylith.Solver(MASS + 100 * L, options)
        solver.solve(b)
        solver.update(MASS + 101 * L)
        assert not solver.preconditioner.is_stale


def test_kept_factors_give_way_when_the_new_matrix_has_none():
    solver = krylith.Solver(L, "-pc cholesky -ksp_reuse_preconditioner auto")
    solver.solve(b)
    solver.update(L - 3 * MASS)
    with pytest.raises(krylith.FactorizationError, match="not positive definite"):
        solver.solve(b)
    solver.update(L)
    assert solver.solve(b).converged


@both_scalars
def test_a_guess_from_earlier_solutions(dtype):
    A = random_dominant(200, dtype)
    solver, B = (
        krylith.Solver(A, "-pc jacobi -ksp_guess_type fischer"),
        random_vector((200, 3), dtype),
    )
    first = min(solver.solve(column).iterations for column in B.T)
    assert solver.solve(B @ [0.3, -0.2, 0.1]).iterations <= 1 < first
    solver.update(2 * A)
    result = solver.solve(B @ [0.1, 0.2, 0.3], x0=1e-3 * B[:, 0])
    assert result.iterations < first
    assert result.x == pytest.approx(spsolve(2 * A.tocsc(), B @ [0.1, 0.2, 0.3]), abs=1e-7)


@pytest.fixture
def always_in_lockstep(monkeypatch):
    monkeypatch.setattr(lockstep, "_FEWEST_ENTRIES", 0)
    monkeypatch.setattr(lockstep, "_FEWEST_PER_ROW", 0)


@both_scalars
@pytest.mark.parametrize(
    "options", ["-ksp cg -pc amg", "-ksp gmres -pc ilu -ksp_restart 4", "-ksp bicgstab -pc sor"]
)
def test_columns_in_lockstep_take_the_steps_that_they_take_alone(
    always_in_lockstep, options, dtype
):
    A, B = gallery.poisson2d(20), random_vector((400, 11), dtype)
    B[:, 3], B[:, 5] = 0, A @ np.ones(400)
    solver = krylith.Solver(A, options)
    together, alone = solver.solve(B), [solver.solve(column) for column in B.T]
    assert together.x == pytest.approx(np.linalg.solve(A.toarray(), B), abs=1e-5)
    for one, other in zip(together.columns, alone, strict=True):
        assert abs(one.iterations - other.iterations) <= 1
        assert one.residuals[:3] == pytest.approx(other.residuals[:3], rel=1e-4)


def test_columns_share_each_application_and_an_error_ends_them_all(always_in_lockstep, register):
    widths = []

    class Counting(krylith.PC):
        symmetric = True

        def apply(self, r, z):
            z[:] = r

        def apply_block(self, R):
            widths.append(R.shape[1])
            if len(widths) == 5:
                raise KeyError("mine")
            return R

    register("pc", "counting", Counting)
    solver, threads = krylith.Solver(L, "-pc counting"), threading.active_count()
    with pytest.raises(KeyError, match="mine"):
        solver.solve(random_vector((8000, 8)))
    assert widths == [8] * 5 and threading.active_count() == threads
    assert solver.solve(random_vector((8000, 8))).converged


def test_a_zero_column_does_not_settle_the_choice(always_in_lockstep):
    A = gallery.poisson2d(60) + sparse.eye_array(3600)
    A = sparse.csr_array(A @ A @ A @ A)
    A.data = abs(A.data)
    B = random_vector((3600, 4)) * [0, 1, 1, 1]
    result = krylith.solve(A, B)
    assert result.converged and result.iterations < 100
