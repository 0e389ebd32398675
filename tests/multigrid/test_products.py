"""The sparse products and the compact transfers, against SciPy's."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from support import both_scalars, dense, random_dominant, random_sparse, random_vector

from krylith import gallery
from krylith.core.errors import InputError
from krylith.core.threads import ThreadLimit
from krylith.mat.canonical import canonical
from krylith.mat.kernels.permutation import adjoint
from krylith.mat.kernels.product import galerkin, multiply, with_transpose
from krylith.pc.multigrid.aggregation import block_graph, merged
from krylith.pc.multigrid.transfer import Sliced, Spreading, Summing

sizes, seeds = st.integers(1, 50), st.integers(0, 1000)
scalars = st.sampled_from([np.float64, np.complex128])


def rectangle(rows, columns, dtype, seed):
    return random_sparse(max(rows, columns), dtype, seed)[:rows, :columns]


def assert_same(ours, expected):
    """Equal entries, in sorted rows without duplicates."""
    copy = sparse.csr_array((ours.data, ours.indices, ours.indptr), ours.shape, copy=True)
    assert copy.has_canonical_format
    assert abs(copy - sparse.csr_array(expected)).max() <= 1e-11


@given(sizes, sizes, sizes, scalars, seeds)
def test_product(rows, inner, columns, dtype, seed):
    A, B = rectangle(rows, inner, dtype, seed), rectangle(inner, columns, dtype, seed + 1)
    assert_same(multiply(canonical(A), canonical(B)), A @ B)


@given(sizes, sizes, scalars, seeds)
def test_galerkin_product(n, m, dtype, seed):
    A, P = random_sparse(n, dtype, seed), rectangle(n, m, dtype, seed + 1)
    R = rectangle(m, n, dtype, seed + 2)
    assert_same(galerkin(*map(canonical, (R, A, P))), R @ A @ P)


@given(sizes, sizes, scalars, seeds)
def test_a_hermitian_galerkin_product_is_exactly_so(n, m, dtype, seed):
    A, P = random_dominant(n, dtype, seed, hermitian=True), rectangle(n, m, dtype, seed + 1)
    ours = galerkin(adjoint(canonical(P)), canonical(A), canonical(P), hermitian=True)
    assert_same(ours, P.conj().T @ A @ P)
    assert ours.symmetry.hermitian_defect == 0


def test_threads_and_growing_buffers_change_no_bit():
    A = canonical(gallery.poisson3d(30))
    results = []
    for threads in (1, 3):
        with ThreadLimit(threads):
            results.append(galerkin(A, A, A))
    assert results[0].same_pattern(results[1])
    assert np.array_equal(results[0].data, results[1].data)
    assert_same(results[1], A.scipy_view() @ A.scipy_view() @ A.scipy_view())
    assert galerkin(A, A, A, False, A.nnz) is None


def test_factors_must_match():
    real, wide = canonical(np.eye(3)), canonical(np.ones((2, 4)))
    with pytest.raises(InputError, match="shapes"):
        multiply(real, wide)
    assert_same(multiply(real, canonical(1j * np.eye(3))), 1j * np.eye(3))


@given(sizes, sizes, st.integers(3, 10), st.booleans(), seeds)
def test_rows_of_one_pattern(n, m, height, hermitian, seed):
    A = random_dominant(n, float, seed, hermitian=hermitian)
    P = sparse.kron(rectangle(n, m, float, seed + 1), random_vector((1, height)), "csr")[:, 1:]
    assert_same(galerkin(*map(canonical, (P.T, A, P)), hermitian), P.T @ A @ P)
    A, P = sparse.kron(A, 1 + np.eye(3), "csr"), sparse.kron(P, [[1], [2], [3]], "csr") / 10
    assert_same(galerkin(*map(canonical, (P.T, A, P)), hermitian), P.T @ A @ P)


@both_scalars
def test_a_matrix_and_its_transpose_get_one_pattern(dtype):
    A = random_sparse(30, dtype)
    padded, transpose = with_transpose(canonical(A))
    assert padded.same_pattern(transpose)
    assert_same(padded, A)
    assert_same(transpose, A.T)


@given(sizes, sizes, scalars, seeds)
def test_piecewise_constant_transfers(n, count, dtype, seed):
    aggregates = np.random.default_rng(seed).integers(-1, count, n, dtype=np.int32)
    expected = (aggregates[:, None] == np.arange(count)).astype(float)
    P, A = Spreading(aggregates, count, dtype is np.complex128), random_sparse(n, dtype, seed)
    assert np.array_equal(dense(P), expected)
    assert np.array_equal(dense(Summing(P)), expected.T)
    assert_same(merged(canonical(A), P), expected.T @ A @ expected)
    norms = 4 * np.sqrt(expected.T @ abs(A.toarray()) ** 2 @ expected)
    assert_same(block_graph(canonical(A), P, np.full(n, 2.0)), norms * (2 * np.eye(count) - 1))


@given(sizes, sizes, seeds)
def test_slices_hold_the_rounded_matrix(rows, columns, seed):
    A = rectangle(rows, columns, float, seed)
    sliced, rounded, x = Sliced(canonical(A)), A.astype(np.float32), random_vector(rows)
    assert np.array_equal(dense(sliced), rounded.toarray())
    np.testing.assert_allclose(sliced.rmatvec(x), rounded.T @ x, atol=1e-12)
