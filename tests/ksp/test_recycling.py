"""gcrodr and deflated_cg against their definitions, and what they carry from solve to solve."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, sparse
from support import both_scalars, random_dominant, random_vector

import krylith
from krylith import gallery
from krylith.ksp import subspace

PAIRS = {"gcrodr": "gmres", "deflated_cg": "cg"}
each_method = pytest.mark.parametrize("method", PAIRS)


def with_outliers(dtype, hermitian, n=200):
    """Eigenvalues from 1 to 10, but for four small ones."""
    Q = np.linalg.qr(random_vector((n, n), dtype))[0]
    T = np.diag(np.r_[1e-3, 2e-3, 5e-3, 1e-2, np.linspace(1, 10, n - 4)])
    if not hermitian:
        T += np.diag(np.r_[3e-3, 0, 0, 0, np.full(n - 5, 0.1)], 1)
        T[1, 0] = -3e-3
    A = Q @ T @ Q.conj().T
    return (A + A.conj().T) / 2 if hermitian else A, Q[:, :4]


def recycled(solver):
    return solver._method.recycled


@each_method
@both_scalars
def test_without_a_subspace_it_is_the_plain_method(method, dtype):
    A, b = random_dominant(80, dtype, hermitian=True), random_vector(80, dtype)
    ours = krylith.solve(A, b, f"-ksp {method} -ksp_recycle 0 -pc jacobi")
    plain = krylith.solve(A, b, f"-ksp {PAIRS[method]} -pc jacobi")
    assert np.allclose(ours.residuals, plain.residuals, rtol=1e-6)


@each_method
@both_scalars
@pytest.mark.parametrize("sign", [1, -1])
def test_it_finds_the_slow_modes_and_then_runs_as_if_they_were_gone(method, dtype, sign):
    A, modes = with_outliers(dtype, hermitian=method == "deflated_cg")
    solver = krylith.Solver(sign * A, f"-ksp {method} -ksp_recycle 8 -pc none")
    for seed in range(3):
        x = random_vector(200, dtype, seed + 5)
        result = solver.solve(sign * A @ x)
        assert abs(result.x - x).max() < 1e-4
    kept = subspace.rows_of(recycled(solver).vectors)[: recycled(solver).count]
    assert linalg.subspace_angles(kept.T, modes).max() < 1e-2
    # CG's bound for a condition number of 10 is 30 steps.
    assert result.iterations <= 32 and "vectors recycled" in solver.view()


@both_scalars
@pytest.mark.parametrize("method", PAIRS)
def test_an_iterate_is_the_best_in_the_augmented_krylov_space(method, dtype):
    A, b = with_outliers(dtype, hermitian=method == "deflated_cg")[0], random_vector(200, dtype, 7)
    seen = []
    solver = krylith.Solver(A, {"ksp": method, "pc": "none", "ksp_callback": seen.append})
    solver.solve(random_vector(200, dtype, 3))
    solver.update(A := A + 0.01 * np.eye(200))
    U = subspace.rows_of(recycled(solver).vectors)[: recycled(solver).count].T.copy()
    seen.clear()
    solver.solve(b)
    tests = U if method == "deflated_cg" else A @ U
    deflate = np.eye(200) - A @ U @ np.linalg.solve(tests.conj().T @ A @ U, tests.conj().T)
    powers = [np.linalg.matrix_power(deflate @ A, k) @ deflate @ b for k in range(4)]
    basis = np.linalg.qr(np.column_stack([U, *powers]))[0]
    tests = basis if method == "deflated_cg" else A @ basis
    best = basis @ np.linalg.solve(tests.conj().T @ A @ basis, tests.conj().T @ b)
    # Deflated CG counts its first projection as a step.
    assert np.allclose(seen[4 if method == "deflated_cg" else 3], best, atol=1e-7)


@each_method
def test_a_changing_sequence_takes_far_fewer_iterations(method):
    L, weights = gallery.poisson2d(48), np.linspace(0, 1, 48**2)
    totals = {}
    for name in (method, PAIRS[method]):
        solver, totals[name] = krylith.Solver(L, f"-ksp {name} -pc jacobi"), 0
        for step in range(6):
            D = sparse.diags_array(1 + 0.01 * step * weights)
            solver.update(A := D @ L @ D)
            x = random_vector(48**2, seed=step) + 1
            result = solver.solve(A @ x)
            assert abs(result.x - x).max() < 1e-4
            totals[name] += result.iterations
    assert totals[method] < 0.75 * totals[PAIRS[method]]


@each_method
@given(
    n=st.integers(1, 25), recycle=st.integers(0, 30), seed=st.integers(0, 99), real=st.booleans()
)
def test_any_sequence_is_solved_rightly(method, n, recycle, seed, real):
    """The matrices are unrelated, and right-hand sides come twice."""
    dtype, solver = float if real else complex, None
    for step in range(3):
        A = 10.0 ** (3 * step - 3) * random_dominant(n, dtype, seed + step, method != "gcrodr")
        solver = solver or krylith.Solver(A, f"-ksp {method} -ksp_recycle {recycle} -pc jacobi")
        solver.update(A)
        x = random_vector(n, dtype, seed)
        for _ in range(2):
            assert np.allclose(solver.solve(A @ x).x, x, atol=1e-6)


def test_gcrodr_takes_a_preconditioner_that_varies():
    A, x = gallery.convection2d(30), random_vector(900)
    inner = "-pc ksp -inner_ksp gmres -inner_ksp_max_it 2"
    result = krylith.solve(A, A @ x, f"-ksp gcrodr -ksp_restart 8 -ksp_recycle 3 {inner}")
    assert result.iterations > 16 and np.allclose(result.x, x, atol=1e-5)


@each_method
@pytest.mark.parametrize("declared", ["", "-mat_nullspace constant"])
def test_a_singular_matrix_does_not_poison_the_subspace(method, declared):
    L = gallery.poisson2d(20)
    A = L - sparse.diags_array(L.sum(axis=1))
    solver = krylith.Solver(A, f"-ksp {method} -pc jacobi {declared}")
    for seed in range(8):
        x = random_vector(400, seed=seed)
        error = solver.solve(A @ x).x - x
        assert np.ptp(error) < 1e-5 and abs(error).max() < 100


@each_method
def test_the_scale_of_the_matrix_does_not_matter(method):
    def iterations(scale):
        solver = krylith.Solver(scale * gallery.poisson2d(24), f"-ksp {method} -pc none")
        return [solver.solve(random_vector(576, seed=seed)).iterations for seed in range(3)]

    for scale in (2.0**-600, 2.0**40):
        assert np.allclose(iterations(scale), iterations(1), atol=2)
