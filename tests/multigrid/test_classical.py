"""Classical coarsening, against its definitions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from levels import step
from scipy import sparse
from support import dense, random_sparse, random_vector

import krylith
from krylith import gallery
from krylith.mat.canonical import canonical
from krylith.pc.multigrid import aggregation, splitting
from krylith.pc.multigrid.grid import Grid

seeds = st.integers(0, 1000)
UNTRUNCATED = {"row_entries": 1000, "truncation": 0, "threshold": 0.4}


def laplacian(n, seed, symmetric=True):
    """With zero row sums, and a few entries of the wrong sign."""
    edges = abs(random_sparse(n, seed=seed, per_row=2)).toarray() + np.eye(n, k=1) + np.eye(n, k=-1)
    edges -= 0.02 * (np.eye(n, k=3) + np.eye(n, k=-3))
    edges = (edges + edges.T if symmetric else edges) * (1 - np.eye(n))
    return np.diag(edges.sum(axis=1)) - edges


def split(A):
    strong = 0.4 * (-A).max(axis=1, keepdims=True) < -A
    graph = canonical(A)
    roles = splitting.first_pass(graph, aggregation.strength(graph, A.diagonal().copy(), 0.4, 5))
    return strong, roles == splitting.COARSE


@given(st.integers(12, 60), seeds, st.booleans())
def test_extended_interpolation_is_the_formula(n, seed, symmetric):
    A = laplacian(n, seed, symmetric)
    (strong, coarse), negative = split(A), np.minimum(A, 0)
    assert (strong & coarse)[~coarse].any(axis=1).all()
    expected = np.eye(n)
    for i in np.flatnonzero(~coarse):
        fine = np.flatnonzero(strong[i] & ~coarse)
        points = coarse & strong[[i, *fine]].any(axis=0)
        row = negative[i] * points
        divisor = A[i].sum() - row.sum() - A[i, fine].sum()
        for k in fine:
            total = negative[k, points].sum() + negative[k, i]
            row = row + A[i, k] * negative[k] * points / total
            divisor += A[i, k] * negative[k, i] / total
        expected[i] = -row / divisor
    P = step(Grid.finest(canonical(A)), "classical", **UNTRUNCATED).P
    np.testing.assert_allclose(dense(P), expected[:, coarse], atol=1e-12)


@given(st.integers(12, 80), seeds, st.integers(1, 4), st.integers(0, 1))
def test_short_rows_keep_the_constant(n, seed, entries, aggressive):
    grid = Grid.finest(canonical(laplacian(n, seed)))
    P = step(grid, "classical", row_entries=entries, aggressive=aggressive).P
    assert np.diff(P.indptr).max() <= entries
    np.testing.assert_allclose(P @ np.ones(P.columns), 1, atol=1e-12)


def test_a_grid_is_split_as_a_chessboard():
    coarse = split(gallery.poisson2d(9).toarray())[1]
    assert (coarse[1:] != coarse[:-1]).all()


@pytest.mark.parametrize(("aggressive", "most"), [(0, 12), (1, 22)])
@pytest.mark.parametrize(
    ("problem", "size"),
    [(gallery.poisson2d, 100), (gallery.poisson3d, 24), (gallery.diffusion2d, 100)],
)
def test_aggressive_levels_trade_iterations_for_entries(problem, size, aggressive, most):
    A = problem(size)
    x = random_vector(A.shape[0])
    solver = krylith.Solver(
        A, f"-pc amg -pc_coarsening classical -coarsening_aggressive {aggressive}"
    )
    result = solver.solve(A @ x)
    assert result.iterations <= most
    np.testing.assert_allclose(result.x, x, atol=1e-2)
    assert (solver.preconditioner.operator_complexity < 1.9) == bool(aggressive)


def test_rotated_anisotropy_chooses_it():
    m, (c, s) = 80, (np.cos(0.5), np.sin(0.5))
    K, M, D = (
        sparse.diags_array(stencil, offsets=[-1, 0, 1], shape=(m, m))
        for stencil in ([-1.0, 2, -1], [1 / 6, 4 / 6, 1 / 6], [-0.5, 0, 0.5])
    )
    A = (c * c + 1e-3) * sparse.kron(K, M) + (s * s + 1e-3) * sparse.kron(M, K)
    A = A - 2 * c * s * sparse.kron(D, D)
    solver, b = krylith.Solver(A, "-pc amg"), np.ones(m * m)
    assert "-pc_coarsening classical" in solver.view()
    smoothed = krylith.solve(A, b, "-pc amg -pc_coarsening smoothed")
    assert solver.solve(b).iterations < min(16, smoothed.iterations / 1.5)


def test_it_refuses_vectors():
    with pytest.raises(krylith.OptionError, match="pc_coarsening smoothed"):
        options = "-pc amg -pc_coarsening classical -pc_block_size 2"
        krylith.preconditioner(gallery.poisson2d(20), options)
