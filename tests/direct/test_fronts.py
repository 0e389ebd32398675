"""The three front kernels, and all that their factors give, against dense NumPy."""

import subprocess
import sys

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import sparse
from support import both_scalars, random_dominant, random_sparse, random_vector

import krylith
from krylith import gallery
from krylith.core.threads import ThreadLimit, simd_path
from krylith.mat.ordering.graph import graph_of
from krylith.pc.direct import schedule
from krylith.pc.direct.analysis import analyse, matched
from krylith.pc.direct.fronts import Fronts, ZeroPivot

scalars = st.sampled_from([float, complex])
seeds = st.integers(0, 10**6)


def csr(A):
    return krylith.matrix(A, "-mat csr")


def lu_fronts(A, rows=None):
    rows = np.arange(A.rows, dtype=np.int32) if rows is None else rows.astype(np.int32)
    graph = graph_of(matched(A, rows))
    return Fronts(A, graph, analyse(graph), rows)


def lu(A, threshold=0.1, rows=None, fronts=None):
    A = csr(A)
    row_scale, column_scale = np.exp(random_vector((2, A.rows)) / 3)
    fronts = fronts or lu_fronts(A, rows)
    factors = fronts.lu(A, row_scale.copy(), column_scale.copy(), threshold)
    factors.bind(A)
    return factors


def factors_of(A, pc):
    return krylith.preconditioner(A, f"-pc {pc}").factors


def assert_all_about(A, factors, tolerance=1e-10):
    entries, n = A.toarray(), A.shape[0]
    inverse, B = np.linalg.inv(entries), random_vector((n, 3), A.dtype)

    def assert_close(found, right):
        assert abs(found - right).max() <= tolerance * abs(right).max()

    for columns in (B, B[:, :1]):
        assert_close(factors.apply_block(columns), inverse @ columns)
        assert_close(factors.apply_block_transpose(columns), inverse.T @ columns)
    assert factors.slogdet() == pytest.approx(np.linalg.slogdet(entries), abs=1e-6)
    L, D, U = (each.toarray() for each in factors.triangles())
    assert_close(L @ D @ U, entries[factors.rows][:, factors.columns])
    assert np.allclose(np.triu(L), np.eye(n), atol=1e-15)
    assert np.allclose(np.tril(U), np.eye(n), atol=1e-15)
    assert not np.triu(D, 2).any()
    places = sparse.coo_array(csr(A).to_scipy())
    found = np.r_[factors.selected_inverse(csr(A)), factors.inverse_diagonal()]
    right = np.r_[inverse[places.row, places.col], inverse.diagonal()]
    assert abs(found - right).max() <= tolerance * abs(inverse).max()


def hollow(n, dtype, seed=0, per_row=3):
    return sparse.csr_array(random_sparse(n, dtype, seed, per_row, diagonal=1.5)[::-1])


@settings(max_examples=40)
@given(
    n=st.integers(1, 130),
    dtype=scalars,
    seed=seeds,
    threshold=st.sampled_from([0.01, 0.5, 1]),
    is_matched=st.booleans(),
)
def test_lu_with_delays(n, dtype, seed, threshold, is_matched):
    A = hollow(n, dtype, seed)
    assume(np.linalg.cond(A.toarray()) < 1e4)
    rows = np.arange(n)[::-1] if is_matched else None
    assert_all_about(A, lu(A, threshold, rows), 1e-8)


@both_scalars
def test_lu_with_fronts_that_are_packed_and_cut(dtype):
    A = hollow(620, dtype, per_row=9)
    factors = lu(A, 0.5)
    assert factors.delays > 0
    assert factors.lower.tallest > 300
    assert_all_about(A, factors, 1e-8)
    L = factors.triangles()[0].tocoo()
    scale = factors.row_scale
    assert abs(L.data * scale[L.row] / scale[L.col]).max() <= 2 * np.sqrt(2)


def test_lu_names_a_dependent_row_and_keeps_to_its_budget():
    A = random_dominant(40).tolil()
    A[17] = 0
    with pytest.raises(ZeroPivot) as failure:
        lu(A)
    assert failure.value.row == 17
    A, ones = csr(hollow(200, float)), np.ones(200)
    assert lu_fronts(A).lu(A, ones, ones, 0.5, budget=10) is None


def test_factors_that_are_still_held_outlive_the_next_factorization():
    A, b = random_dominant(60), random_vector((60, 1))
    fronts = lu_fronts(csr(A))
    first = lu(A, fronts=fronts)
    for scale in (2, 3):
        assert np.allclose(scale * A @ lu(scale * A, fronts=fronts).apply_block(b), b)
    lu(A + 5 * sparse.eye_array(60), fronts=fronts)
    assert np.allclose(A @ first.apply_block(b), b)


@settings(max_examples=30)
@given(n=st.integers(2, 110), dtype=scalars, seed=seeds, hermitian=st.booleans())
def test_ldlt_with_pairs_across_strips(n, dtype, seed, hermitian):
    A = sparse.triu(random_sparse(n, dtype, seed, 12), 1)
    A = sparse.csr_array(A + (A.conj().T if hermitian else A.T))
    assume(np.linalg.cond(A.toarray()) < 1e4)
    assert_all_about(A, factors_of(A, "ldlt -pc_pivot_threshold 0.4"), 1e-8)


@both_scalars
@pytest.mark.parametrize("pc", ["cholesky", "cholesky -pc_variant left", "ldlt", "frontal"])
def test_definite_factors(pc, dtype):
    A = random_dominant(90, dtype, hermitian=True)
    assert_all_about(A, factors_of(A, pc))


@both_scalars
@pytest.mark.parametrize("pc", ["cholesky", "ldlt -pc_pivot_threshold 0.49"])
def test_samples_have_the_inverse_as_their_covariance(pc, dtype):
    B = random_vector((40, 40), dtype) * 0.7 ** np.arange(40)
    A = B @ B.conj().T + 1e-6 * np.eye(40)
    G = factors_of(A, pc).sample(np.eye(40))
    assert np.allclose(G @ G.conj().T @ A, np.eye(40), atol=1e-6)


@pytest.mark.parametrize("pc", ["cholesky", "ldlt"])
def test_the_elimination_tree_is_that_of_the_dense_factor(pc):
    A = gallery.diffusion2d(9)
    factors = factors_of(A, pc)
    under = np.tril(np.linalg.cholesky(A[factors.rows][:, factors.rows].toarray()), -1) != 0
    assert (factors.elimination_tree() == np.where(under.any(0), under.argmax(0), -1)).all()


@pytest.mark.parametrize("kernel", ["cholesky", "ldlt", "lu"])
def test_threads_do_not_change_a_bit(kernel):
    A = gallery.poisson3d(16) - (kernel != "cholesky") * 5.5 * sparse.eye_array(4096)
    b, solutions = random_vector((4096, 1)), []
    for count in (1, 3):
        with ThreadLimit(count):
            factors = lu(A) if kernel == "lu" else factors_of(A, f"{kernel} -threads {count}")
            solutions.append(factors.apply_block(b))
    assert np.allclose(A @ solutions[0], b)
    assert np.array_equal(*solutions) or simd_path() == "portable"
    assert np.allclose(*solutions)


@both_scalars
@pytest.mark.parametrize("kernel", ["cholesky", "lu"])
def test_solves_in_parts(kernel, dtype, monkeypatch):
    monkeypatch.setattr(schedule, "ENTRIES_PER_THREAD", 1)
    monkeypatch.setattr("krylith.pc.direct.fronts.COST_PER_THREAD", 1)
    A = sparse.block_diag(
        [gallery.poisson2d(17), random_dominant(40, dtype, hermitian=True)], "csr"
    )
    with ThreadLimit(3):
        if kernel == "lu":
            factors = lu(A := sparse.csr_array(A - sparse.diags_array(0.97 * A.diagonal())))
        else:
            factors = factors_of(A, "cholesky -threads 3")
            G = factors.sample(np.eye(A.shape[0]))
            assert np.allclose(G @ G.conj().T @ A, np.eye(A.shape[0]))
        assert factors.lower.parts == 3
        assert_all_about(A, factors)


@pytest.mark.parametrize("path", ["portable", "avx2"])
def test_the_other_instruction_sets(path, monkeypatch):
    monkeypatch.setenv("KRYLITH_SIMD", path)
    program = """
import numpy as np, krylith
from scipy import sparse
A = krylith.gallery.poisson3d(13)
turn = sparse.diags_array(np.exp(1j * np.arange(13**3)))
shift, B = 2.5 * sparse.eye_array(13**3), np.random.default_rng(0).random((13**3, 3))
for pc, S in ("cholesky", A), ("ldlt", A - shift):
    for C in S, turn @ S @ turn.conj():
        M = krylith.preconditioner(C, f"-pc {pc} -pc_refine 0")
        assert np.allclose(C @ (M @ B), B) and np.allclose(C @ (M @ B[:, 0]), B[:, 0])
"""
    subprocess.run([sys.executable, "-c", program], check=True)
