from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from support import both_scalars, random_dominant, random_sparse, random_vector, relative_residual

import krylith
from krylith import gallery
from krylith.core.threads import ThreadLimit
from krylith.mat.auto.nodes import Nodes, node_heights
from krylith.mat.auto.stencil import Stencil, run_heads
from krylith.mat.auto.triangle import Triangle
from krylith.mat.canonical import canonical


def scaled_rows(A):
    return sparse.csr_array(sparse.diags_array(2 + np.sin(np.arange(A.shape[0]))) @ A)


def band(n, count):
    offsets = 5 * (np.arange(count) - count // 2)
    return sparse.csr_array(sparse.dia_array((random_vector((count, n)), offsets), (n, n)))


CASES = {
    "constant": (lambda: gallery.convection3d(19), "runs of a stencil"),
    "complex constant": (lambda: gallery.convection2d(71) * (1 + 2j), "runs of a stencil"),
    "saddle": (lambda: gallery.stokes(41), "runs of a stencil"),
    "rectangular": (lambda: gallery.poisson2d(90)[1000:7001], "runs of a stencil"),
    "symmetric": (lambda: gallery.diffusion2d(77), "3 diagonals of the upper triangle"),
    "complex": (lambda: gallery.diffusion2d(77) * (1 + 2j), "compressed rows"),
    "band": (lambda: band(3000, 19), "as 19 diagonals"),
    "symmetric band": (lambda: band(3000, 19) + band(3000, 19).T, "10 diagonals of the upper"),
    "unsymmetric": (lambda: scaled_rows(gallery.poisson3d(17)), "as 7 diagonals"),
    "nodes": (lambda: sparse.kron(random_dominant(500), np.ones((3, 3)), "csr"), "share"),
    "graph": (lambda: gallery.unstructured(15_001), "lower triangle"),
    "unsymmetric graph": (lambda: scaled_rows(matrix_of("graph")), "compressed rows"),
    "mostly identity": (
        lambda: sparse.block_diag([random_sparse(5000), sparse.eye_array(20_000)], "csr"),
        "compressed rows",
    ),
    "small": (lambda: gallery.poisson2d(10), "compressed rows"),
}


@cache
def matrix_of(case):
    return CASES[case][0]()


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("case", CASES)
def test_the_choice_and_its_products(case, threads):
    A = matrix_of(case)
    x, y = random_vector(A.shape[1], A.dtype), random_vector(A.shape[0], A.dtype)
    with ThreadLimit(threads):
        E = krylith.matrix(A)
        assert E.name == "auto"
        assert CASES[case][1] in E.view()
        assert_allclose(E @ x, A @ x, atol=1e-11)
        assert_allclose(E.rmatvec(y), A.conj().T @ y, atol=1e-11)
    assert_allclose(E @ x, A @ x, atol=1e-11)
    assert (E.to_scipy() != A).nnz == 0


@pytest.mark.parametrize("case", ["constant", "complex constant", "symmetric", "graph"])
@pytest.mark.parametrize("place", [0.0, 0.4, 1.0])
def test_one_changed_bit_is_kept(case, place):
    A = matrix_of(case).copy()
    row = int(place * (A.shape[0] - 2)) + 1
    for k in A.indptr[row], A.indptr[row + 1] - 1:
        parts = A.data[k : k + 1].view(float)
        parts[-1] = np.nextafter(parts[-1], np.inf)
        unit = np.zeros(A.shape[1])
        unit[A.indices[k]] = 1
        assert_array_equal(krylith.matrix(A) @ unit, A @ unit)


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("case", ["saddle", "symmetric", "graph"])
def test_the_fused_products_give_the_iterates_of_csr(case, threads):
    A = matrix_of(case) + 20 * sparse.eye_array(matrix_of(case).shape[0])
    b, x0 = random_vector((2, A.shape[0]))
    options = f"-ksp cg -pc jacobi -threads {threads}"
    result = krylith.solve(A, b, options, x0=x0)
    plain = krylith.solve(A, b, f"{options} -mat csr", x0=x0)
    assert relative_residual(A, b, result.x) <= 1e-8
    assert_allclose(result.residuals[:10], plain.residuals[:10], rtol=1e-10)


@pytest.mark.parametrize("case", ["constant", "symmetric", "nodes", "graph"])
def test_the_products_outlive_the_entries(case):
    A = matrix_of(case)
    E, x = krylith.matrix(A.copy()), random_vector(A.shape[0])
    E.entries = None
    litter = [np.full(size, 10**9, np.int32) for size in (A.nnz, 2 * A.nnz, len(x) + 1) * 3]
    assert_allclose(E @ x, A @ x, atol=1e-11)
    assert_allclose(E.T @ x, A.T @ x, atol=1e-11)
    del litter


def test_the_null_space_and_updates_carry_over():
    A = matrix_of("symmetric")
    A = sparse.csr_array(A - sparse.diags_array(A.sum(axis=1)))
    b = A @ random_vector(A.shape[0])
    solver = krylith.Solver(A, "-ksp cg -pc jacobi -mat_nullspace constant")
    assert "diagonals" in solver.view()
    assert abs(solver.solve(b).x.mean()) < 1e-12
    solver.update(3 * A)
    assert relative_residual(3 * A, b, solver.solve(b).x) <= 1e-8


@pytest.mark.parametrize("threads", [1, 4])
@pytest.mark.parametrize("n", [1, 255, 257, 70_003])
def test_the_triangle_with_far_entries_a_dense_row_and_no_diagonal(n, threads):
    full = sparse.coo_array((np.ones(n), (np.full(n, n - 1), np.arange(n))), (n, n))
    half = random_sparse(n, per_row=1) + full / n
    A, x = sparse.csr_array(half + half.T), random_vector(n)
    with ThreadLimit(threads):
        entries = canonical(A)
        assert_allclose(Triangle(entries).adopt(entries) @ x, A @ x, atol=1e-12)


@both_scalars
@given(st.lists(st.integers(1, 40), min_size=1, max_size=8))
def test_runs_of_any_length(dtype, lengths):
    stencils = random_vector((len(lengths), 3), dtype)
    stencils[1::3] = 0
    diagonals = np.repeat(stencils, lengths, axis=0).T
    shape = (sum(lengths), sum(lengths) + 5)
    A = sparse.csr_array(sparse.diags_array(diagonals, offsets=[0, 2, 5], shape=shape))
    entries, x = canonical(A), random_vector(shape[1], dtype)
    heads = run_heads(entries, 1)
    assert_array_equal(heads, np.cumsum([0, *lengths]))
    E, y = Stencil(heads).adopt(entries), x[: shape[0]]
    E.entries = None
    assert_allclose(E @ x, A @ x, atol=1e-13)
    assert_allclose(E.T @ y, A.T @ y, atol=1e-13)
    assert_array_equal(E.expanded().to_scipy().toarray(), A.toarray())


@given(st.lists(st.tuples(st.integers(1, 9), st.integers(0, 13)), max_size=8), st.integers(0, 8))
def test_nodes_of_any_height_and_length(nodes, place):
    nodes.insert(place, (60, 14))
    heights, lengths = np.transpose(nodes)
    kept = np.random.default_rng(0).permuted(np.arange(14) < lengths[:, None], axis=1)
    kept = np.repeat(kept, heights, axis=0)
    A, x = sparse.csr_array(kept * random_vector(kept.shape)), random_vector(14)
    entries = canonical(A)
    assert_allclose(Nodes(node_heights(entries)).adopt(entries) @ x, A @ x, atol=1e-13)


@given(n=st.integers(1, 6), seed=st.integers(0, 10_000), mirrored=st.booleans())
def test_equality_with_the_transpose(n, seed, mirrored):
    random = np.random.default_rng(seed)
    dense = random.integers(0, 2, (n, n))
    dense = dense | dense.T if mirrored else dense
    dense[tuple(random.integers(n, size=2))] = random.integers(3)
    assert canonical(dense).equals_transpose == np.array_equal(dense, dense.T)


def test_a_hermitian_matrix_does_not_equal_its_transpose():
    entries = canonical(random_dominant(30, complex, hermitian=True))
    assert entries.is_hermitian
    assert not entries.equals_transpose


@pytest.mark.parametrize("threads", [2, 3, 5])
def test_the_triangle_on_threads_with_a_numbering_that_is_not_local(threads):
    A = gallery.poisson2d(270)
    shuffle = np.random.default_rng(0).permutation(A.shape[0])
    A, x = sparse.csr_array(A)[shuffle][:, shuffle], np.cos(np.arange(A.shape[0]))
    with ThreadLimit(threads):
        entries = canonical(A)
        triangle = Triangle(entries).adopt(entries)
        assert_allclose(triangle @ x, A @ x, atol=1e-12)
    with ThreadLimit(1):
        assert_allclose(triangle @ x, A @ x, atol=1e-12)
