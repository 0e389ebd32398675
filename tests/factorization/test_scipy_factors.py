"""The direct solves of `krylith.scipy` against SciPy's and NumPy's."""

import inspect
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.linalg import LinAlgError, LinAlgWarning, solve_triangular
from scipy.sparse import linalg as theirs
from support import both_scalars, random_dominant, random_sparse, random_vector

import krylith
from krylith import gallery
from krylith import scipy as ours
from krylith.mat.canonical import canonical
from krylith.pc.direct.lu.small import solve_if_small


@pytest.mark.parametrize("name", ["splu", "factorized", "spsolve_triangular"])
def test_parameters_are_scipys(name):
    ours_take, they_take = (inspect.signature(getattr(m, name)).parameters for m in (ours, theirs))
    assert list(ours_take) == list(they_take)


@settings(max_examples=60)
@given(
    n=st.integers(1, 150),
    dtype=st.sampled_from([float, complex]),
    form=st.sampled_from([sparse.csr_array, sparse.csc_matrix]),
    decades=st.sampled_from([0, 15]),
    seed=st.integers(0, 10**6),
)
def test_spsolve_on_small_systems_however_scaled(n, dtype, form, decades, seed):
    random, x = np.random.default_rng(seed), random_vector(n, dtype)
    A = random_dominant(n, dtype, seed)[random.permutation(n)].toarray()
    left, right = 10.0 ** random.uniform(-decades, decades, (2, n))
    scaled, b = form(left[:, None] * A * right), left * (A @ x)
    assert decades or solve_if_small(canonical(scaled), b) is not None
    assert abs(right * ours.spsolve(scaled, b) - x).max() < 1e-10


@pytest.mark.parametrize("fault", ["index", "pointer", "value", "side"])
def test_the_short_route_leaves_bad_input_to_be_named(fault):
    A, b = gallery.convection2d(3), np.ones(9)
    array, value = {
        "index": (A.indices, 99),
        "pointer": (A.indptr, 99),
        "value": (A.data, np.inf),
        "side": (b, np.nan),
    }[fault]
    array[2] = value
    with pytest.raises(krylith.InputError, match=r"corrupt|must be finite"):
        ours.spsolve(A, b)


def test_spsolve_takes_penalty_rows():
    A = sparse.csr_array([[1e30, 0, 0], [-1, 2, -1], [0, 0, 1e30]])
    for b in ([1e30, 0, 1e30], np.array([1e30, 0, 1e30])):
        np.testing.assert_allclose(ours.spsolve(A, b), 1)


@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.filterwarnings("error")
def test_spsolve_is_right_or_warns_where_pivoting_grows(transposed):
    wilkinson = np.eye(150) - np.tri(150, k=-1)
    wilkinson[:, -1] = 1
    A, x = sparse.csr_array(wilkinson.T if transposed else wilkinson), random_vector(150)
    try:
        np.testing.assert_allclose(ours.spsolve(A, A @ x), x, atol=1e-8)
    except (LinAlgWarning, theirs.MatrixRankWarning) as warning:
        assert "singular" in str(warning) or "backward error" in str(warning)


def test_a_sparse_right_hand_side_stays_sparse():
    diagonal = np.arange(1.0, 1501)
    A, b = sparse.diags_array(diagonal, format="csc"), sparse.eye_array(1500, format="csc")
    ours.spsolve(A[:2, :2], b[:2, :2])
    tracemalloc.start()
    x = ours.spsolve(A, b)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1500 * 1500 * 8 / 4 and x.nnz == 1500
    np.testing.assert_allclose(x.diagonal(), 1 / diagonal)


@both_scalars
@pytest.mark.parametrize("kind", ["definite", "indefinite", "general"])
def test_splu_has_superlus_conventions(kind, dtype):
    A = random_dominant(30, dtype, hermitian=kind != "general")
    if kind != "definite":
        A.setdiag(0.01)
    lu, array, b = ours.splu(A.tocsc()), A.toarray(), random_vector((30, 2), dtype)
    L, U = lu.L.toarray(), lu.U.toarray()
    Pr, Pc = np.eye(30)[:, lu.perm_r], np.eye(30)[lu.perm_c]
    np.testing.assert_allclose(Pr @ array @ Pc, L @ U, atol=1e-10)
    assert np.array_equal(np.triu(L), np.eye(30)) and not np.tril(U, -1).any()
    for trans, matrix in (("N", array), ("T", array.T), ("H", array.conj().T)):
        np.testing.assert_allclose(lu.solve(b, trans), np.linalg.solve(matrix, b))
    np.testing.assert_allclose(ours.factorized(A)(b[:, 0]), np.linalg.solve(array, b[:, 0]))


def test_splu_stops_only_where_scipys_would():
    with pytest.raises(RuntimeError, match="singular"):
        ours.splu(sparse.csc_array(np.ones((2, 2))))
    A = gallery.poisson2d(12)
    floating = sparse.csc_array(A - sparse.diags_array(A.sum(axis=1)))
    b = floating @ random_vector(144, complex)
    with pytest.warns(LinAlgWarning, match="working precision"):
        lu = ours.splu(floating)
    np.testing.assert_allclose(floating @ lu.solve(b), b, atol=1e-10)


@both_scalars
@pytest.mark.parametrize("lower", [True, False])
@pytest.mark.parametrize("unit", [True, False])
def test_spsolve_triangular_is_lapacks(lower, unit, dtype):
    full = random_sparse(25, dtype, diagonal=6) / 4
    for A in (full, sparse.tril(full) if lower else sparse.triu(full)):
        for b in (random_vector(25), random_vector((25, 3), complex)):
            expected = solve_triangular(A.toarray(), b, lower=lower, unit_diagonal=unit)
            x = ours.spsolve_triangular(A, b, lower, unit_diagonal=unit)
            np.testing.assert_allclose(x, expected)


def test_spsolve_triangular_names_a_zero_on_the_diagonal():
    with pytest.raises(LinAlgError, match=r"singular.*row 1 "):
        ours.spsolve_triangular(sparse.csr_array([[1.0, 0], [1, 0]]), [1, 1])
