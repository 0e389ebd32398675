"""Pivoting, delays and the inertia of the symmetric indefinite factorization."""

import re

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import sparse
from support import random_sparse, random_vector, relative_residual, right_hand_side

import krylith
from krylith import gallery


def pairs_and_delays(M):
    counts = re.search(r"([\d,]+) 2 x 2 pivots, ([\d,]+) delays", M.view()).groups()
    return [int(count.replace(",", "")) for count in counts]


def assert_factors(A, hermitian, threshold=0.01):
    """Without refinement, which would hide a slightly wrong factor."""
    entries = A.toarray()
    M = krylith.preconditioner(A, f"-pc ldlt -pc_refine 0 -pc_pivot_threshold {threshold}")
    B = random_vector((len(entries), 4), A.dtype)
    for matrix, X in ((entries, M @ B), (entries.conj().T, M.H @ B)):
        assert abs(matrix @ X - B).max() < 1e-10 * abs(entries).max() * abs(X).max()
    assert (M.det_sign, M.logdet) == pytest.approx(np.linalg.slogdet(entries), abs=1e-4)
    if hermitian:
        values = np.linalg.eigvalsh(entries)
        assert M.inertia == ((values > 0).sum(), (values < 0).sum(), 0)
    return M


def hollow(n, dtype, hermitian, seed=0, per_row=3, kept=0.0):
    """Symmetric, with only this share of its diagonal."""
    upper = sparse.triu(random_sparse(n, dtype, seed, 2 * per_row), 1) + sparse.eye_array(n, k=1)
    diagonal = random_vector(n, seed=seed) * (np.random.default_rng(seed).random(n) < kept)
    lower = upper.conj().T if hermitian else upper.T
    return sparse.csr_array(upper + lower + sparse.diags_array(diagonal))


KINDS = [(float, True), (complex, True), (complex, False)]


@settings(max_examples=80)
@given(
    n=st.integers(2, 120),
    kind=st.sampled_from(KINDS),
    seed=st.integers(0, 10**6),
    per_row=st.integers(0, 3),
    kept=st.sampled_from([0, 0.3, 1]),
    threshold=st.sampled_from([0.01, 0.1, 0.49]),
)
def test_random_indefinite_matrices(n, kind, seed, per_row, kept, threshold):
    A = hollow(n, *kind, seed, per_row, kept)
    assume(np.linalg.cond(A.toarray()) < 1e8)
    assert_factors(A, kind[1], threshold)


@pytest.mark.parametrize(("dtype", "hermitian"), KINDS)
def test_large_fronts_with_pairs_and_delays(dtype, hermitian):
    M = assert_factors(hollow(600, dtype, hermitian, per_row=10), hermitian, 0.3)
    assert min(pairs_and_delays(M)) > 0
    assert (M.inertia is None) != hermitian


def test_a_saddle_point_has_a_negative_eigenvalue_for_each_constraint():
    A = gallery.stokes(30)
    M, b = krylith.preconditioner(A, "-pc ldlt"), right_hand_side(A)
    constraints = np.count_nonzero(A.diagonal() == 0)
    assert M.inertia == (A.shape[0] - constraints, constraints, 0)
    assert relative_residual(A, b, M @ b) < 1e-13


def test_the_inertia_counts_the_eigenvalues_under_a_shift():
    line = 2 - 2 * np.cos(np.pi * np.arange(1, 41) / 41)
    M = krylith.preconditioner(gallery.poisson2d(40) - 1.3 * sparse.eye_array(1600), "-pc ldlt")
    assert M.inertia.negative == np.count_nonzero(line[:, None] + line < 1.3)


def test_a_matching_stops_delays_from_piling_up(monkeypatch):
    from krylith.pc.direct import ldlt

    grid = gallery.poisson3d(9)
    A = sparse.block_array([[None, grid], [grid, None]], format="csr")
    b = right_hand_side(A)
    _, many = pairs_and_delays(krylith.preconditioner(A, "-pc ldlt"))
    monkeypatch.setattr(ldlt, "FREE_OPERATIONS", 0)
    monkeypatch.setattr(ldlt, "DELAY_BUDGET", 0)
    solver = krylith.Solver(A, "-ksp preonly -pc ldlt")
    for factor in (1, -3):
        solver.update(factor * A)
        assert pairs_and_delays(solver)[1] < many / 10
        assert relative_residual(factor * A, b, solver.solve(b).x) < 1e-13


@pytest.mark.parametrize("dtype", [float, complex])
def test_under_minres_it_is_positive_with_two_eigenvalues(dtype):
    entries = random_vector((30, 30), dtype)
    A = entries + entries.conj().T
    np.fill_diagonal(A, 0)  # which forces 2 x 2 pivots
    pc = krylith.Solver(A, "-ksp minres -pc ldlt").preconditioner
    M = pc.apply_block(np.eye(30, dtype=dtype))
    assert np.allclose(M, M.conj().T)
    assert np.linalg.eigvalsh(M).min() > 0
    assert np.allclose(M @ A @ M @ A, np.eye(30))
    assert pc.inertia.negative == (np.linalg.eigvalsh(A) < 0).sum()
    assert np.allclose((pc.det_sign, pc.logdet), np.linalg.slogdet(A))


def test_a_large_hollow_matrix_is_ordered_once_and_in_pairs(monkeypatch):
    from krylith.pc.direct import symmetric

    orderings, original = [], symmetric.choose_order
    monkeypatch.setattr(symmetric, "choose_order", lambda *a: orderings.append(1) or original(*a))
    grid = gallery.poisson2d(75)
    A = sparse.block_array([[None, grid], [grid, None]], format="csr")
    M, b = krylith.preconditioner(A, "-pc ldlt"), right_hand_side(A)
    assert len(orderings) == 1
    assert pairs_and_delays(M)[0] == 75**2
    assert relative_residual(A, b, M @ b) < 1e-13
