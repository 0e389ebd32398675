"""No direct solver minds how the rows and columns are scaled, or noise in the symmetry."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import sparse
from support import random_dominant, random_sparse, random_vector

import krylith
from krylith import gallery
from krylith.core.errors import FactorizationError

seeds = st.integers(0, 10**6)
sizes = st.sampled_from([4, 8, 30, 90])


def assert_solves_scaled(A, pc, seed, symmetric=True, spread=10):
    """The error is measured in the unknowns of the unscaled A."""
    A, n, random = sparse.csr_array(A).toarray(), A.shape[0], np.random.default_rng(seed)
    assume(np.linalg.cond(A) < 1e5)
    left, right = 2.0 ** np.round(3.32 * random.uniform(-spread, spread, (2, n)))
    right, x = left if symmetric else right, random_vector(n, A.dtype, seed)
    M = krylith.preconditioner(left[:, None] * A * right, f"-pc {pc}")
    assert np.allclose(right * (M @ (left * (A @ x))), x, rtol=0, atol=1e-8)
    assert np.allclose(left * (M.T @ (right * (A.T @ x))), x, rtol=0, atol=1e-8)


@pytest.mark.parametrize("pc", ["ldlt", "band", "frontal"])
@settings(max_examples=40)
@given(n=sizes, seed=seeds, tiny=st.sampled_from([0, 4, 18]), kept=st.sampled_from([0, 0.6, 1]))
def test_indefinite_matrices_under_a_symmetric_scaling(pc, n, seed, tiny, kept):
    random, A = np.random.default_rng(seed), sparse.triu(random_sparse(n, seed=seed, per_row=5), 1)
    diagonal = random.standard_normal(n) * 10.0 ** random.integers(-tiny, 1, n)
    A = A + sparse.eye_array(n, k=1)
    assert_solves_scaled(
        A + A.T + sparse.diags_array(diagonal * (random.random(n) < kept)), pc, seed
    )


@pytest.mark.parametrize("pc", ["cholesky", "ldlt", "band", "skyline", "frontal"])
@settings(max_examples=10)
@given(n=sizes, seed=seeds, dtype=st.sampled_from([float, complex]))
def test_definite_matrices_under_a_symmetric_scaling(pc, n, seed, dtype):
    assert_solves_scaled(random_dominant(n, dtype, seed, hermitian=True), pc, seed)


@pytest.mark.parametrize("pc", ["band", "frontal"])
@settings(max_examples=20)
@given(n=sizes, seed=seeds)
def test_any_matrix_under_any_scaling(pc, n, seed):
    A = sparse.csr_array(random_sparse(n, seed=seed, diagonal=1.0))[::-1]
    assert_solves_scaled(A, pc, seed, symmetric=False)


def test_elements_under_a_symmetric_scaling():
    indices = np.column_stack([np.arange(40), np.arange(1, 41)])
    elements, x = random_vector((40, 2, 2)), random_vector(41)
    scale = 10.0 ** (5 * random_vector(41, seed=2))
    plain, scaled = (
        krylith.matrix({"elements": each, "indices": indices}, "-mat elemental")
        for each in (elements, scale[indices][:, :, None] * elements * scale[indices][:, None])
    )
    M = krylith.preconditioner(scaled, "-pc frontal")
    assert np.allclose(scale * (M @ (scale * (plain @ x))), x)


@pytest.mark.parametrize("pc", ["band", "skyline", "frontal"])
def test_a_large_diagonal_does_not_hide_asymmetry(pc):
    A = sparse.csr_array([[1e30, 0, 0], [-1, 2, -1], [0, 0, 1e30]])
    assert np.allclose(krylith.preconditioner(A, f"-pc {pc}") @ np.array([1e30, 0, 1e30]), 1)


@pytest.mark.parametrize("pc", ["cholesky", "ldlt"])
def test_noise_in_the_symmetry_is_refined_away(pc):
    A, x = gallery.poisson2d(20), random_vector(400)
    A.data *= 1 + 1e-9 * random_vector(A.nnz)
    rough, refined = (krylith.preconditioner(A, f"-pc {pc} {o}") for o in ("-pc_refine 0", ""))
    assert abs(rough @ (A @ x) - x).max() > 1e-10
    assert abs(refined @ (A @ x) - x).max() < 1e-13


@pytest.mark.parametrize("pc", ["cholesky", "ldlt", "band", "skyline", "frontal"])
def test_ill_conditioning_is_not_singularity(pc):
    line = sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(3000, 3000))
    beam, x = line @ line, np.sin(np.linspace(0, np.pi, 3002)[1:-1])  # condition number 1e13
    assert np.allclose(krylith.preconditioner(beam, f"-pc {pc}") @ (beam @ x), x, atol=1e-2)
    free = line - sparse.diags_array(line.sum(axis=1))
    with pytest.raises(FactorizationError, match=r"singular|not positive definite"):
        krylith.preconditioner(free @ free / 3, f"-pc {pc}")


def test_refinement_serves_every_column_of_a_block_in_both_directions():
    A = sparse.csr_array([[1e-9, 1, 0.3], [1, 1, 0.7], [0.2, 0.7, 2]])
    M = krylith.preconditioner(A, "-pc skyline -pc_ordering natural")
    X = random_vector((3, 3)) * [1e-20, 1, 1e20]
    assert np.allclose(M @ (A @ X), X, rtol=1e-13, atol=0)
    assert np.allclose(M.T @ (A.T @ X), X, rtol=1e-13, atol=0)
