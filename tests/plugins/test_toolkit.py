"""What krylith.plugins exports, against dense NumPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import dense, random_dominant, random_sparse

import krylith
from krylith import gallery, plugins

seeds = st.integers(0, 99)


@given(seeds, st.sampled_from([float, complex]))
def test_products_and_selections(seed, dtype):
    A, B = random_sparse(12, float, seed), random_sparse(12, dtype, seed + 1)[:, :7]
    rows, columns = np.random.default_rng(seed).permutation(12).reshape(2, 6)
    for ours, theirs in (
        (plugins.product(A, B), A @ B),
        (plugins.product(B.T, krylith.matrix(A), B), B.T @ A @ B),
        (plugins.select(A, rows, columns), A[rows][:, columns]),
        (plugins.with_values(B, 2 * krylith.matrix(B).to_csr().data), 2 * B),
    ):
        np.testing.assert_allclose(ours.to_scipy().toarray(), theirs.toarray(), atol=1e-12)


@given(seeds)
def test_the_elimination_tree(seed):
    A = random_dominant(30, seed=seed, hermitian=True)
    below = np.tril(np.linalg.cholesky(A.toarray()), -1) != 0
    expected = np.where(below.any(axis=0), below.argmax(axis=0), -1)
    np.testing.assert_array_equal(plugins.elimination_tree(A), expected)


def test_an_ordering_takes_the_options_of_its_owners_prefix(register):
    class Rolled(krylith.Ordering):
        shift = krylith.Option(0, "How far.")

        def order(self, A):
            return np.roll(np.arange(A.rows), self.shift)

    class Permutes(krylith.PC):
        def setup(self, A):
            self.order = plugins.order_for(self, A, "rolled")

        def apply(self, r, z):
            z[:] = r[self.order]

    register("ordering", "rolled", Rolled)
    register("pc", "permutes", Permutes)
    M = krylith.preconditioner(np.eye(4), "-pc ksp -inner_pc permutes -inner_ordering_shift 1")
    np.testing.assert_array_equal(M @ np.arange(4), [3, 0, 1, 2])


def test_a_triangular_plugin_gets_orderings_and_transposes(register):
    class Splits(plugins.TriangularPC):
        def factor(self, A, hermitian):
            return plugins.Factors.split(A)

    register("pc", "splits", Splits)
    A = gallery.convection2d(5)
    M, order = krylith.preconditioner(A, "-pc splits -pc_ordering rcm"), krylith.ordering(A, "rcm")
    B = A.toarray()[order][:, order]
    expected = np.linalg.inv(np.tril(B) / B.diagonal() @ np.triu(B))
    np.testing.assert_allclose(dense(M.T)[order][:, order], expected.T, atol=1e-12)


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (plugins.with_values, (np.eye(3), [1, 2]), r"give \(3,\)"),
        (plugins.product, (np.eye(3), np.eye(2)), "shapes"),
        (plugins.select, (np.eye(3), [3]), "from 0 to 2"),
        (plugins.select, (np.eye(3), [[0]]), "vectors"),
        (plugins.select, (np.eye(3), None, [1, 1]), "twice"),
        (plugins.elimination_tree, (np.ones((2, 3)),), "square"),
    ],
)
def test_bad_input(function, arguments, message):
    with pytest.raises(krylith.InputError, match=message):
        function(*arguments)
