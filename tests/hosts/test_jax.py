"""krylith.jax against finite differences and dense solves."""

import numpy as np
import pytest
from support import both_scalars, random_dominant, random_vector

import krylith

jax = pytest.importorskip("jax")
jax.config.update("jax_enable_x64", True)
sparse = pytest.importorskip("jax.experimental.sparse")
check_grads = pytest.importorskip("jax.test_util").check_grads
ours = pytest.importorskip("krylith.jax")


def with_values(A, values):
    return sparse.BCOO((values, A.indices), shape=A.shape)


@pytest.mark.parametrize("types", [(float, float), (complex, complex), (float, complex)])
def test_check_grads_to_second_order(types):
    A = sparse.BCOO.from_scipy_sparse(random_dominant(5, types[0]))
    function = jax.jit(lambda values, b: ours.solve(with_values(A, values), b))
    check_grads(function, (A.data, random_vector(5, types[1])), order=2)


@both_scalars
def test_the_gradient_is_the_dense_one_on_the_pattern(dtype):
    given, b = random_dominant(30, dtype), random_vector((30, 2), dtype)
    A, options = sparse.BCSR.from_scipy_sparse(given), "-ksp gmres -pc ilu -ksp_rtol 1e-12"

    def loss(values):
        B = sparse.BCSR((values, A.indices, A.indptr), shape=A.shape)
        return (abs(ours.solve(B, b, options)) ** 3).sum()

    dense = jax.jit(jax.grad(lambda A: (abs(jax.numpy.linalg.solve(A, b)) ** 3).sum()))
    expected = np.asarray(dense(given.toarray()))[given.nonzero()]
    assert np.allclose(jax.jit(jax.grad(loss))(A.data), expected, atol=1e-12)


def test_vmap_over_either_or_both():
    given = random_dominant(6)
    A, B = sparse.BCOO.from_scipy_sparse(given), random_vector((3, 6))
    scales, X = np.array([1.0, 2, 4]), np.linalg.solve(given.toarray(), B.T).T

    def function(scale, b):
        return ours.solve(with_values(A, scale * A.data), b)

    assert np.allclose(jax.vmap(function)(scales, B), X / scales[:, None])
    table = jax.vmap(jax.vmap(function, (0, None)), (None, 0))(scales[:2], B)
    assert np.allclose(table, X[:, None] / scales[:2, None])


def test_both_passes_of_a_batch_share_their_set_ups(monkeypatch):
    made = []
    monkeypatch.setattr(ours, "Solver", lambda *given: made.append(1) or krylith.Solver(*given))
    ours.clear_cache()
    A, scales = sparse.BCOO.fromdense(np.diag([1.0, 2])), np.arange(1.0, 8)
    slope = jax.grad(lambda scale: ours.solve(with_values(A, scale * A.data), np.ones(2)).sum())
    assert np.allclose(jax.jit(jax.vmap(slope))(scales), -1.5 / scales**2) and len(made) == 7


def test_single_precision_repeated_entries_and_padding():
    indices = np.array([[0, 0], [0, 0], [1, 1], [2, 2]])

    def total(values):
        return ours.solve(sparse.BCOO((values, indices), shape=(2, 2)), np.float32([8, 2])).sum()

    value, gradient = jax.jit(jax.value_and_grad(total))(np.float32([1, 3, 2, 9]))
    assert value.dtype == np.float32 and value == 3 and gradient.tolist() == [-0.5] * 3 + [0]


def test_wrong_arguments():
    A = sparse.BCOO((np.ones(1), np.zeros((1, 2), int)), shape=(1, 1))
    with pytest.raises(krylith.InputError, match="BCOO"):
        ours.solve(np.eye(2), np.ones(2))
    with pytest.raises(krylith.InputError, match="shape"):
        ours.solve(A, np.ones(3))
    with pytest.raises(Exception, match="Did you mean -ksp_rtol"):
        ours.solve(A, np.ones(1), "-ksp_rtoll 1").block_until_ready()
