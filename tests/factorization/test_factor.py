"""`krylith.factor` against dense NumPy."""

import pickle

import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import LinAlgWarning
from support import both_scalars, random_dominant, random_vector

import krylith
from krylith import factor, gallery

N = 40
KINDS = {
    "definite": "cholesky",
    "indefinite": "ldlt",
    "general": "lu",
    "shuffled": "lu",
    "reducible": "lu",
}
each_kind = pytest.mark.parametrize("kind", KINDS)


def example(kind, dtype=float):
    A = random_dominant(N, dtype, hermitian=kind in ("definite", "indefinite"))
    if kind == "indefinite":
        A.setdiag(np.resize([0, 0.1, -0.2], N))
    if kind == "reducible":
        A = sparse.csr_array(sparse.tril(A, 1))
    if kind == "shuffled":
        A = A[np.random.default_rng(0).permutation(N)]
    return A


@both_scalars
@each_kind
def test_solves(kind, dtype):
    A = example(kind, dtype)
    F, array = factor(A), A.toarray()
    assert (F.method, F.shape, F.dtype) == (KINDS[kind], A.shape, dtype)
    for trans, matrix in (("N", array), ("T", array.T), ("H", array.conj().T)):
        for shape in (N, (N, 1), (N, 30), (N, 0)):
            for b in (random_vector(shape), random_vector(shape, complex)):
                np.testing.assert_allclose(F.solve(b, trans), np.linalg.solve(matrix, b), 1e-9)


@both_scalars
@each_kind
def test_the_factors_multiply_to_the_matrix(kind, dtype):
    A = example(kind, dtype)
    F, array = factor(A), A.toarray()
    L, D, U = F.L.toarray(), F.D.toarray(), F.U.toarray()
    np.testing.assert_allclose(L @ D @ U, array[F.row_order][:, F.column_order], atol=1e-11)
    assert np.array_equal(np.triu(L), np.eye(N)) and np.array_equal(np.tril(U), np.eye(N))
    assert (F.det_sign, F.logdet) == pytest.approx(tuple(np.linalg.slogdet(array)))
    signs = np.linalg.eigvalsh(array) > 0
    assert F.inertia == (None if F.method == "lu" else (signs.sum(), N - signs.sum(), 0))


def test_a_parent_in_the_elimination_tree_is_the_first_entry_under_the_diagonal():
    F = factor(gallery.poisson2d(7))
    under = np.tril(F.L.toarray(), -1) != 0
    assert np.array_equal(F.elimination_tree, np.where(under.any(0), under.argmax(0), -1))


@both_scalars
@each_kind
def test_entries_of_the_inverse(kind, dtype):
    A = example(kind, dtype)
    F, inverse, stored = factor(A), np.linalg.inv(A.toarray()), A.sorted_indices().tocoo()
    np.testing.assert_allclose(F.inverse_diagonal(), inverse.diagonal(), atol=1e-10)
    selected = F.selected_inverse().tocoo()
    assert np.array_equal(selected.row, stored.row) and np.array_equal(selected.col, stored.col)
    np.testing.assert_allclose(selected.data, inverse[stored.row, stored.col], atol=1e-10)


@both_scalars
def test_samples_have_the_inverse_for_their_covariance(dtype):
    A = example("definite", dtype)
    F = factor(A)
    root = F.sample(np.eye(N))
    np.testing.assert_allclose(root @ root.conj().T, np.linalg.inv(A.toarray()), atol=1e-13)
    np.testing.assert_allclose(F.sample(np.ones(N)), root.sum(axis=1))
    with pytest.raises(krylith.UnsupportedError, match="positive definite"):
        factor(example("indefinite")).sample(np.ones(N))


def untidy(A, form):
    """The same matrix, with its entries out of order and each in two halves."""
    entries = sparse.coo_array(A.T if form == "csc" else A)
    rows, columns, halves = np.tile(entries.row, 2), np.tile(entries.col, 2), entries.data / 2
    if form == "coo":
        return sparse.coo_array((np.tile(halves, 2), (rows, columns)))
    order = np.argsort(rows, kind="stable")
    arrays = np.tile(halves, 2)[order], columns[order], np.searchsorted(rows[order], range(N + 1))
    return (sparse.csr_array if form == "csr" else sparse.csc_array)(arrays)


@pytest.mark.parametrize("form", ["csr", "csc", "coo"])
@pytest.mark.parametrize("is_tidy", [True, False])
def test_an_update_takes_values_in_the_callers_order(form, is_tidy):
    A = example("general").asformat(form) if is_tidy else untidy(example("general"), form)
    F, x = factor(A), random_vector(N)
    for seed, whole in enumerate([False, True]):
        A.data *= 1 + 0.1 * random_vector(A.data.size, seed=seed)
        F.update(A if whole else A.data)
        b, A.data = A @ x, 3 * A.data
        np.testing.assert_allclose(F.solve(b), x)
        product = (F.L @ F.D @ F.U).toarray()
        expected = A.toarray()[F.row_order][:, F.column_order] / 3
        np.testing.assert_allclose(product, expected, atol=1e-12)


def test_an_update_may_change_the_pattern_and_the_method():
    F, x = factor(example("definite")), random_vector(N)
    for kind, method in KINDS.items():
        F.update(A := example(kind).tocsc())
        F.update(2 * A.data)
        assert F.method == method
        np.testing.assert_allclose(F.solve(A @ x), x / 2)


def test_a_failed_update_leaves_no_stale_factors():
    A = example("definite")
    F = factor(A, "-pc cholesky")
    with pytest.raises(krylith.FactorizationError, match="positive definite"):
        F.update(-A)
    with pytest.raises(krylith.InputError, match="last update failed"):
        F.solve(np.ones(N))
    F.update(A)
    np.testing.assert_allclose(F.solve(A @ np.ones(N)), 1)


@pytest.mark.parametrize(
    ("call", "complaint"),
    [
        (lambda F, A: F.update(A.data[1:]), "stores .* values"),
        (lambda F, A: F.update(A.data * np.nan), r"values\[0\] is NaN"),
        (lambda F, A: F.update(A * 1j), "must stay real"),
        (lambda F, A: F.update(np.eye(3)), "keep the size"),
        (lambda F, A: factor(A.toarray()).update(A.data), "CSR, CSC or COO"),
        (lambda F, A: F.solve(np.full(N, np.inf)), r"b\[0\] is infinite"),
        (lambda F, A: F.solve(np.ones(3)), "shape"),
        (lambda F, A: F.solve(np.ones(N), "C"), "trans"),
        (lambda F, A: factor(A[1:]), "square"),
        (lambda F, A: factor(A, "-pc ilu"), "cholesky, ldlt or lu"),
    ],
)
def test_bad_input_is_named_and_does_no_damage(call, complaint):
    A = example("general")
    F = factor(A)
    with pytest.raises(krylith.KrylithError, match=complaint):
        call(F, A)
    np.testing.assert_allclose(F.solve(A @ np.ones(N)), 1)


def test_options_reach_the_method_and_the_environment_does_not(monkeypatch):
    monkeypatch.setenv("KRYLITH_OPTIONS", "-pc jacobi")
    assert "ordered by rcm" in factor(example("definite"), "-pc_ordering rcm").view()
    assert factor(example("definite"), "-pc lu").method == "lu"
    with pytest.warns(krylith.OptionWarning, match="pc_drop"):
        factor(example("general"), "-pc_drop 0.1")


def test_a_solution_that_refinement_cannot_mend_comes_with_a_warning():
    wilkinson = np.eye(120) - 0.9 * np.tri(120, k=-1)
    wilkinson[:, -1] = 1
    F = factor(wilkinson, "-pc_variant multifrontal -pc_ordering natural -pc_refine 1")
    with pytest.warns(LinAlgWarning, match="backward error"):
        F.solve(random_vector((120, 30)))


def test_order_zero():
    F = factor(sparse.csr_array((0, 0)))
    F.update([])
    assert F.solve([]).shape == F.inverse_diagonal().shape == (0,) and F.L.shape == (0, 0)


@pytest.mark.parametrize(
    ("make", "method"), [(gallery.poisson2d, "cholesky"), (gallery.convection2d, "lu")]
)
def test_a_declared_null_space_lets_a_singular_matrix_be_solved(make, method):
    A = make(7)
    A = sparse.csr_array(A - sparse.diags_array(A.sum(axis=1)))
    exact = random_vector(49)
    F = factor(A, "-mat_nullspace constant")
    assert (F.method, F.logdet) == (method, -np.inf)
    assert np.ptp(F.solve(A @ exact) - exact) < 1e-10
    F.update(2 * A.data)
    assert np.ptp(F.solve(A @ exact) - exact / 2) < 1e-10
    for ask in (lambda: F.L, F.inverse_diagonal):
        with pytest.raises(krylith.UnsupportedError, match="serve only to solve"):
            ask()
    with pytest.raises(krylith.InputError, match="not in the null space"):
        F.update(make(7))


def test_pickling_is_refused_with_a_cure():
    with pytest.raises(krylith.InputError, match="factor it again"):
        pickle.dumps(factor(example("definite")))
