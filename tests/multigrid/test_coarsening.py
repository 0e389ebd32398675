"""Strength, aggregates and prolongators, against their definitions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from levels import pairwise_step, smoothed_step
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from support import both_scalars, dense, random_dominant, random_sparse, random_vector

from krylith import gallery
from krylith.mat.canonical import canonical
from krylith.mat.gallery.stencil import stencil
from krylith.pc.multigrid import aggregation, prolongator
from krylith.pc.multigrid.grid import Grid
from krylith.pc.multigrid.near_nullspace import attach_vectors
from krylith.pc.multigrid.transfer import Spreading

seeds = st.integers(0, 1000)


def laplacian(n, seed):
    """That of a random connected graph whose weights differ widely."""
    edges = abs(random_sparse(n, seed=seed, per_row=1)) ** 4 + sparse.eye_array(n, k=1) / 100
    edges = sparse.triu(edges, 1) + sparse.triu(edges, 1).T
    return canonical(sparse.diags_array(edges.sum(axis=1)) - edges)


@given(st.integers(2, 60), seeds, st.floats(0, 0.9))
def test_strength(n, seed, threshold):
    A = laplacian(n, seed)
    ties = -A.scipy_view().toarray()
    strong = ties > threshold * ties.max(axis=1, keepdims=True)
    rows = np.repeat(np.arange(n), np.diff(A.indptr))
    expected = (strong.astype(int) + (strong & strong.T))[rows, A.indices]
    assert np.array_equal(aggregation.strength(A, A.diagonal(), threshold, 5), expected)


@given(st.integers(2, 80), seeds, st.booleans())
def test_aggregates_are_connected_and_cover_the_graph(n, seed, pairwise):
    A = laplacian(n, seed)
    if pairwise:
        aggregates, count = aggregation.pairs(A, A.diagonal(), 0.4, 5)
    else:
        strong = aggregation.strength(A, A.diagonal(), 0.4, 5)
        aggregates, count = aggregation.neighbourhoods(A, strong)
    assert np.array_equal(np.unique(aggregates), np.arange(count))
    inside = A.scipy_view().toarray() * (aggregates[:, None] == aggregates)
    assert connected_components(inside != 0)[0] == count < n


def test_pairs_of_pairs_on_a_grid_are_squares():
    step = pairwise_step(Grid.finest(canonical(gallery.poisson2d(8))), 0.45, passes=2)
    assert np.array_equal(
        step.P.aggregates.reshape(8, 8), np.kron(np.r_[:16].reshape(4, 4), [[1, 1]] * 2)
    )
    assert abs(step.coarse.A.scipy_view() - 2 * gallery.poisson2d(4)).max() == 0


@pytest.mark.parametrize("coarsen", [smoothed_step, lambda *given: pairwise_step(*given, passes=2)])
def test_aggregates_follow_the_strong_direction(coarsen):
    A = canonical(stencil((12, 12), 2.002, (-1e-3, -1), (-1e-3, -1)))
    P = dense(coarsen(Grid.finest(A), 0.35).P).reshape(12, 12, -1)
    assert (P.any(axis=1).sum(axis=0) == 1).all()


def test_dominant_rows_are_left_to_the_smoother():
    A = canonical(gallery.poisson1d(30) + sparse.diags_array(100.0 * (np.arange(30) < 10)))
    strong = aggregation.strength(A, A.diagonal(), 0.35, 5)
    for aggregates, _ in (
        aggregation.neighbourhoods(A, strong),
        aggregation.pairs(A, A.diagonal(), 0.35, 5),
    ):
        assert np.array_equal(aggregates < 0, np.arange(30) < 10)


@both_scalars
@given(st.integers(1, 40), st.integers(1, 10), st.integers(1, 6), seeds)
def test_the_tentative_prolongator_reproduces_the_vectors(dtype, n, count, width, seed):
    aggregates = np.random.default_rng(seed).integers(-1, count, n, dtype=np.int32)
    vectors = random_vector((n, width), dtype, seed)
    vectors = np.hstack([vectors, 3 * vectors[:, :1]])
    T, coarse, owners = prolongator.fit(aggregates, count, vectors)
    T = T.scipy_view().toarray()
    np.testing.assert_allclose(T @ coarse, vectors * (aggregates >= 0)[:, None], atol=1e-12)
    np.testing.assert_allclose(T.conj().T @ T, np.eye(T.shape[1]), atol=1e-12)
    ranks = np.minimum(np.bincount(aggregates + 1, minlength=count + 1)[1:], width)
    assert np.array_equal(np.bincount(owners, minlength=count), ranks)


@both_scalars
def test_smoothing_is_a_step_of_jacobi(dtype):
    A = random_dominant(30, dtype)
    T = Spreading(np.arange(30, dtype=np.int32) // 4 - 1, 7, dtype is np.complex128).to_csr()
    P = prolongator.smooth(canonical(A), A.diagonal(), T, 0.6)
    expected = dense(T) - 0.6 * (A @ dense(T)) / A.diagonal()[:, None]
    np.testing.assert_allclose(dense(P), expected, atol=1e-14)


@given(st.integers(20, 80), seeds)
def test_filtered_smoothing_keeps_the_constant(n, seed):
    step = smoothed_step(Grid.finest(laplacian(n, seed)), 0.35)
    np.testing.assert_allclose(step.P @ np.ones(step.P.columns), 1, atol=1e-12)


@pytest.mark.parametrize(("width", "expected"), [(3, 3), (2, 2), (1, 1)])
def test_translations_give_the_block_size(width, expected):
    grid = Grid.finest(canonical(gallery.poisson1d(24)))
    vectors = np.hstack([np.tile(np.eye(width), (24 // width, 1)), random_vector((24, 3))])
    attach_vectors(grid, vectors, None)
    assert (24 if grid.nodes is None else grid.nodes[-1] + 1) == 24 // expected
