"""Levels that come from outside: the caller's, a plugin's, and those of an earlier matrix."""

import numpy as np
import pytest
from scipy import sparse
from support import dense, random_vector

import krylith
from krylith import gallery
from krylith.testing import PreconditionerSuite

inv = np.linalg.inv


def bilinear(m):
    """The interpolation to an m x m grid, for odd m."""
    P = sparse.diags_array([0.5, 1, 0.5], offsets=[-1, 0, 1], shape=(m, m)).tocsr()[:, 1::2]
    return sparse.kron(P, P, "csr")


@pytest.mark.parametrize("A", [gallery.poisson2d(7), gallery.convection2d(7) * (1 + 1j)])
@pytest.mark.parametrize("given", ["", "restrictions", "coarse_matrices"])
def test_mg_is_the_two_grid_method(A, given):
    P, a = bilinear(7), A.toarray()
    R = (P.T != 0) / 3 if given == "restrictions" else P.T
    coarse = gallery.convection2d(3) if given == "coarse_matrices" else R @ A @ P
    options = {"pc": "mg", "pc_interpolations": P, "pc_precision": "double"}
    options |= {f"pc_{given}": [R if given == "restrictions" else coarse]} if given else {}
    M, error = krylith.preconditioner(A, options), np.eye(49)
    for part in inv(np.tril(a)), P @ inv(coarse.toarray()) @ R, inv(np.triu(a)):
        error = error - part @ a @ error
    np.testing.assert_allclose(np.eye(49) - dense(M) @ a, error, atol=1e-11)
    np.testing.assert_allclose(dense(M.T), dense(M).T, atol=1e-11)
    assert M.symmetric == (not given and A.dtype == float)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("m", [31, 127])
def test_geometric_multigrid_is_flat(m, order):
    levels = [bilinear(size) for size in (127, 63, 31, 15, 7) if size <= m]
    A, x = gallery.poisson2d(m), random_vector(m * m)
    solver = krylith.Solver(A, {"pc": "mg", "pc_interpolations": levels[::order]})
    result = solver.solve(A @ x)
    assert solver.preconditioner.level_sizes[-1][0] == 9
    assert result.iterations <= 9
    np.testing.assert_allclose(result.x, x, atol=1e-6)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "Give pc_interpolations"),
        ({"pc_interpolations": [bilinear(5)]}, "on a level of 49 rows"),
        ({"pc_interpolations": [bilinear(7), bilinear(7)]}, "on a level of 9 rows"),
        ({"pc_interpolations": [1j * bilinear(7)]}, "A is real"),
        ({"pc_interpolations": ["P"]}, "must be a SciPy sparse matrix"),
        ({"pc_interpolations": [bilinear(7)], "pc_restrictions": [bilinear(7)]}, "transposed"),
        (
            {"pc_interpolations": [bilinear(7)], "pc_coarse_matrices": [np.eye(8)]},
            "needs the shape",
        ),
        ({"pc_interpolations": [bilinear(7)], "pc_coarse_matrices": [None] * 2}, "1 entries"),
    ],
)
def test_bad_levels(options, words):
    with pytest.raises(krylith.KrylithError, match=words):
        krylith.preconditioner(gallery.poisson2d(7), {"pc": "mg"} | options)


class TestConformance(PreconditionerSuite):
    has_transpose = True
    options = ({"pc": "mg", "pc_interpolations": sparse.kron(sparse.eye_array(50), [[1], [1]])},)


def test_a_plugin_coarsens(register):
    class Geometric(krylith.Coarsening):
        smallest = krylith.Option(3, "The side of the coarsest grid.")

        def transfers(self, grid):
            side = round(grid.A.rows**0.5)
            return (bilinear(side), None) if side > self.smallest else None

    register("coarsening", "geometric", Geometric)
    A, r = gallery.poisson2d(31), random_vector(961)
    options = "-pc amg -pc_coarsening geometric -coarsening_smallest 7 -pc_coarse_size 1"
    M = krylith.preconditioner(A, options)
    same = krylith.preconditioner(
        A, {"pc": "mg", "pc_interpolations": [bilinear(31), bilinear(15)]}
    )
    assert np.array_equal(M @ r, same @ r)
    assert "-pc_coarsening geometric" in M.view()
    with pytest.raises(krylith.OptionError, match="Did you mean classical"):
        krylith.preconditioner(A, "-pc amg -pc_coarsening clasical")


def diffusion(coefficient):
    """On a square grid, with the harmonic mean of the coefficient on each edge."""
    m = len(coefficient)
    D, I = sparse.eye_array(m + 1, m) - sparse.eye_array(m + 1, m, k=-1), sparse.eye_array(m)  # noqa: E741
    G = sparse.vstack([sparse.kron(D, I), sparse.kron(I, D)], "csr")
    G.eliminate_zeros()
    means = abs(G).sum(axis=1) / (abs(G) @ (1 / coefficient.ravel()))
    return sparse.csr_array(G.T @ sparse.diags_array(means) @ G)


@pytest.mark.parametrize("name", ["smoothed", "pairwise", "classical"])
def test_update_keeps_the_transfers_while_the_cycle_is_strong(name):
    options, b = f"-pc amg -pc_coarsening {name}", np.ones(3600)
    cells = np.kron(random_vector((12, 12)), np.ones((5, 5)))
    solver, kept = krylith.Solver(diffusion(1 + 0 * cells), options), []
    for time in np.linspace(0.05, 1.5, 30):
        A = 7 * diffusion(np.exp(time * cells))
        solver.update(A)
        kept.append("an earlier matrix" in solver.view())
        result = solver.solve(b)
        assert result.iterations <= krylith.solve(A, b, options).iterations + 3
        assert np.linalg.norm(b - A @ result.x) <= 1e-8 * 60
    assert 15 <= sum(kept) < 30


def test_update_sees_values_that_changed_in_place():
    A = diffusion(np.ones((30, 30)))
    solver, b = krylith.Solver(A, "-pc amg"), np.ones(900)
    A.data[:] = diffusion(np.exp(3 * random_vector((30, 30)))).data
    solver.update(A)
    assert np.array_equal(solver.solve(b).x, krylith.solve(A, b, "-pc amg").x)
