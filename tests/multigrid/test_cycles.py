"""Smoothers, cycles and the block factorization, against dense matrices of their definitions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from levels import pairwise_step, smoothed_step
from scipy import sparse
from support import both_scalars, dense, random_dominant, random_sparse, random_vector

import krylith
from krylith import gallery
from krylith.core.threads import ThreadLimit
from krylith.mat.canonical import canonical
from krylith.mat.kernels.product import with_transpose
from krylith.pc.multigrid.amli import chebyshev_roots
from krylith.pc.multigrid.cycle import Correction, Explicit, Krylov, Level, Polynomial
from krylith.pc.multigrid.gauss_seidel import GaussSeidel
from krylith.pc.multigrid.grid import Grid
from krylith.pc.multigrid.triples import Triples

inv, power = np.linalg.inv, np.linalg.matrix_power


def array_of(inverse):
    return inverse.apply_block(np.eye(inverse.size, dtype=inverse.dtype, order="F"))


def applied(method, r):
    z = np.empty_like(r)
    method(r, z)
    return z


def two_grid(A, correction, before=None, after=None, sweeps=1):
    """The approximate inverse whose error operator is that of smoothing around a correction."""
    identity = np.eye(len(A))
    before = inv(np.tril(A)) if before is None else before
    after = inv(np.triu(A)) if after is None else after
    error = power(identity - after @ A, sweeps) @ (identity - correction @ A)
    return (identity - error @ power(identity - before @ A, sweeps)) @ inv(A)


@both_scalars
@given(st.integers(1, 40), st.integers(1, 6), st.booleans(), st.integers(1, 3), st.booleans())
def test_gauss_seidel_around_a_correction(dtype, n, per_row, hermitian, sweeps, single):
    A = random_sparse(n, dtype, per_row=per_row)
    A = A + A.conj().T if hermitian else A
    A = canonical(A + sparse.diags_array(1 + abs(A).sum(axis=1)))
    smoother = GaussSeidel(*((A, None) if hermitian else with_transpose(A)), single)
    C = random_vector((n, n), dtype) / 100
    level = Level(A, smoother, Explicit(canonical(C)), sweeps)
    expected, r = two_grid(dense(A), C, sweeps=sweeps), random_vector(n, dtype)
    tolerance = 1e-6 if single else 1e-13
    np.testing.assert_allclose(array_of(level), expected, atol=tolerance)
    np.testing.assert_allclose(applied(level.apply_transpose, r), r @ expected, atol=10 * tolerance)


@given(st.integers(1, 20), st.integers(1, 2))
def test_gauss_seidel_by_triples(nodes, sweeps):
    pattern, n = random_sparse(nodes, per_row=2) + sparse.eye_array(nodes), 3 * nodes
    A = np.kron(pattern.toarray() != 0, np.ones((3, 3))) * random_vector((n, n))
    A = A + A.T + np.diag(1 + abs(A + A.T).sum(axis=1))
    lower, C = A * np.kron(np.tri(nodes), np.ones((3, 3))), random_vector((n, n)) / 100
    level = Level(canonical(A), Triples.of(canonical(A)), Explicit(canonical(C)), sweeps)
    expected, r = two_grid(A, C, inv(lower), inv(lower.T), sweeps), random_vector(n)
    np.testing.assert_allclose(array_of(level), expected, atol=1e-6)
    np.testing.assert_allclose(applied(level.apply_transpose, r), r @ expected, atol=1e-5)


def test_triples_need_full_and_regular_blocks():
    assert Triples.of(canonical(gallery.poisson2d(9))) is None
    assert Triples.of(canonical(np.ones((3, 3)))) is None


@both_scalars
def test_threaded_sweeps_are_symmetric_and_convergent(dtype):
    # In a random graph most entries cross between threads, and none of them is dominated.
    B = random_sparse(18_000, dtype, per_row=5)
    A = canonical(B.conj().T @ B + sparse.eye_array(18_000) / 10)
    with ThreadLimit(2):
        assert GaussSeidel(A, None, False).threads == 1
    with ThreadLimit(8):
        smoother = GaussSeidel(A, None, False)
        assert smoother.threads > 4
        level = Level(A, smoother, None)
        x, y = random_vector((2, 18_000), dtype)
        result = applied(level.apply, x)
        assert np.vdot(y, result) == pytest.approx(np.vdot(applied(level.apply, y), x))
    # The shares of the rows are fixed at the set-up, whoever sweeps them later.
    with ThreadLimit(1):
        assert np.array_equal(applied(level.apply, x), result)
    energies = []
    for _ in range(20):
        energies.append(np.vdot(x, A @ x).real)
        x = x - applied(level.apply, A @ x)
    assert (np.diff(energies) < 0).all()
    assert energies[-1] < 1e-2 * energies[0]


def test_threaded_sweeps_of_a_general_matrix_have_their_transpose():
    with ThreadLimit(2):
        M = krylith.preconditioner(gallery.convection3d(30), "-pc amg -pc_precision double")
        x, y = random_vector((2, 27_000))
        assert y @ (M @ x) == pytest.approx((M.T @ y) @ x, rel=1e-11)


@both_scalars
def test_polynomial(dtype):
    A, B = random_dominant(12, dtype), random_vector((12, 12), dtype) / 50
    weights = 1 / chebyshev_roots(0.5, 2, 3)
    ours = array_of(Polynomial(canonical(A), Explicit(canonical(B)), weights))
    shifted = (2.5 * np.eye(12) - 2 * B @ A) / 1.5
    error = (4 * power(shifted, 3) - 3 * shifted) / np.polynomial.Chebyshev.basis(3)(2.5 / 1.5)
    np.testing.assert_allclose(np.eye(12) - ours @ A, error, atol=1e-12)


@both_scalars
@pytest.mark.parametrize("hermitian", [True, False])
def test_krylov_steps_meet_the_galerkin_condition(dtype, hermitian):
    A, b = random_dominant(20, dtype, hermitian=hermitian), random_vector(20, dtype)
    B = np.diag(1 / A.diagonal())
    krylov = Krylov(canonical(A), Explicit(canonical(B)), 3)
    V = np.column_stack([power(B @ A, k) @ B @ b for k in range(3)])
    expected = V @ np.linalg.solve(V.conj().T @ A @ V, V.conj().T @ b)
    np.testing.assert_allclose(applied(krylov.apply, b), expected, atol=1e-10)
    assert not applied(krylov.apply, 0 * b).any()


def test_correction():
    P, R, B = random_vector((7, 3)), random_vector((3, 7), seed=2), random_vector((3, 3))
    correction = Correction(canonical(P), Explicit(canonical(B)), canonical(R), 1.5)
    np.testing.assert_allclose(array_of(correction), 1.5 * P @ B @ R)


@pytest.mark.parametrize(("cycle", "visits"), [("v", 1), ("w", 2)])
@pytest.mark.parametrize("A", [gallery.poisson2d(12), gallery.convection2d(12) * (1 + 1j)])
def test_amg_is_the_textbook_cycle(A, cycle, visits):
    def expected(grid, levels):
        A = dense(grid.A)
        if levels == 1:
            return inv(A)
        step = smoothed_step(grid, 0.35)
        P, R = dense(step.P), dense(step.R)
        coarse = R @ A @ P
        error = np.eye(len(coarse)) - expected(step.coarse, levels - 1) @ coarse
        return two_grid(A, P @ (np.eye(len(coarse)) - power(error, visits)) @ inv(coarse) @ R)

    options = f"-pc amg -pc_cycle {cycle} -pc_levels 3 -pc_coarse_size 1 -pc_precision double"
    M = krylith.preconditioner(A, options)
    assert len(M.level_sizes) == 3
    np.testing.assert_allclose(dense(M), expected(Grid.finest(canonical(A)), 3), atol=1e-12)
    np.testing.assert_allclose(dense(M.T), dense(M).T, atol=1e-12)


def test_a_named_smoother_is_followed_by_its_adjoint():
    A = gallery.poisson2d(12)
    common = "-pc amg -pc_precision double -pc_coarse_size 10"
    named = krylith.preconditioner(A, f"{common} -smoother_pc sor -smoother_pc_sweep forward")
    np.testing.assert_allclose(dense(named), dense(krylith.preconditioner(A, common)), atol=1e-12)
    assert named.symmetric


@pytest.mark.parametrize("A", [gallery.poisson2d(8), gallery.convection2d(8)])
@pytest.mark.parametrize("fine_pc", ["lu", "ssor"])
def test_amli_is_a_block_factorization(A, fine_pc):
    M = krylith.preconditioner(A, f"-pc amli -pc_levels 2 -fine_pc {fine_pc}")
    P = dense(pairwise_step(Grid.finest(canonical(A)), 0.45, 2).P)
    fine = np.delete(np.eye(64), P.argmax(axis=0), axis=1)
    basis, k = np.hstack([fine, P]), fine.shape[1]
    blocks = basis.T @ A @ basis
    B = F = blocks[:k, :k]
    if fine_pc == "ssor":
        B = np.tril(F) @ (np.triu(F) / F.diagonal()[:, None])
    lower, middle, upper = np.eye(64), np.zeros((64, 64)), np.eye(64)
    lower[k:, :k], upper[:k, k:] = blocks[k:, :k] @ inv(B), inv(B) @ blocks[:k, k:]
    middle[:k, :k], middle[k:, k:] = B @ inv(2 * B - F) @ B, blocks[k:, k:] / 1.5
    np.testing.assert_allclose(dense(M), basis @ inv(lower @ middle @ upper) @ basis.T, atol=1e-6)


@pytest.mark.parametrize(
    "options",
    [
        "-pc amg",
        "-pc amg -pc_cycle w -pc_sweeps 2",
        "-pc amg -pc_aggregation pairwise -pc_cycle v -pc_passes 1",
        "-pc amg -pc_aggregation pairwise -pc_cycle w -pc_passes 1",
        "-pc amg -smoother_pc jacobi",
        "-pc amg -smoother_pc none",
        "-pc amg -smoother_ksp chebyshev -smoother_pc jacobi",
        "-pc amli",
        "-pc amli -pc_degree 1",
        "-pc amli -pc_degree 3 -fine_pc jacobi",
    ],
)
@pytest.mark.parametrize("A", [gallery.diffusion2d(16), gallery.poisson1d(256)])
def test_fixed_cycles_are_positive_definite(A, options):
    M = krylith.preconditioner(A, f"{options} -pc_coarse_size 4")
    array = dense(M)
    assert M.symmetric and M.fixed
    np.testing.assert_allclose(array, array.T, atol=1e-11 * array.max())
    assert np.linalg.eigvalsh(array)[0] > 0
