"""Factors that are thinned after a complete elimination."""

import numpy as np
import pytest
from scipy import sparse
from support import both_scalars, random_vector

import krylith
from krylith import gallery
from krylith.core.options import Options
from krylith.mat.canonical import canonical
from krylith.pc.multilevel.hierarchy import build_hierarchy
from krylith.pc.multilevel.numbering import Numbering
from krylith.pc.multilevel.problem import Problem
from krylith.pc.multilevel.settings import Settings

KINDS = ["general", "hermitian", "symmetric", "zero diagonal", "definite", "shuffled"]


def matrix(kind, dtype, m=12):
    B = gallery.poisson2d(m).astype(dtype)
    B.data = random_vector(B.nnz, dtype, 1)
    definite = B @ B.conj().T + 0.01 * sparse.eye_array(m * m)
    A = {
        "general": B,
        "hermitian": B + B.conj().T,
        "symmetric": B + B.T,
        "zero diagonal": sparse.block_array([[None, B], [B.conj().T, None]]),
        "definite": definite,
        "shuffled": (definite + 30 * sparse.eye_array(m * m)).tocsr()[::-1],
    }[kind]
    return sparse.csr_array(A)


def thinned(A, drop, share, positive=False):
    """The preconditioner and its transpose as arrays, and its levels."""
    problem, numbering = Problem.of(canonical(A), Numbering(None), False), Numbering(None)
    settings = Settings(drop, 0, 0, 1e4, "s", "bound", "factors", share=share)
    hierarchy = build_hierarchy(problem, settings, numbering, Options({}))
    assert "last resort" in hierarchy.levels[0].summary()
    inverse = (hierarchy.made_positive() if positive else hierarchy).inverse(problem.rows)
    inverse.bind(problem.matrix)
    units, arrays = np.eye(A.shape[0], dtype=A.dtype), np.empty((2, *A.shape), A.dtype)
    for unit, column, row in zip(units, *arrays, strict=True):
        inverse.apply(unit, column)
        inverse.apply_transpose(unit, row)
    return arrays[0].T, arrays[1].T, hierarchy


@both_scalars
@pytest.mark.parametrize("kind", KINDS)
def test_without_dropping_it_is_the_inverse(kind, dtype):
    A = matrix(kind, dtype)
    M, transposed, _ = thinned(A, 0, 1)
    np.testing.assert_allclose(M @ A, np.eye(len(M)), atol=1e-8)
    np.testing.assert_allclose(transposed, M.T, atol=1e-10 * abs(M).max())


@both_scalars
@pytest.mark.parametrize("kind", KINDS[:5])
def test_the_eigenvalues_are_near_one_by_about_the_tolerance(kind, dtype):
    A, stored = matrix(kind, dtype), []
    for drop in 1e-5, 1e-3:
        M, _, hierarchy = thinned(A, drop, 1)
        assert abs(np.linalg.eigvals(M @ A) - 1).max() < 20 * drop
        stored.append(hierarchy.nnz)
    assert stored[1] < stored[0]


@both_scalars
@pytest.mark.parametrize("kind", KINDS)
def test_it_keeps_its_share_and_hardly_less(kind, dtype):
    (level,) = thinned(matrix(kind, dtype), 0, 0.3)[2].levels
    assert 0.27 < level.nnz / level.complete_nnz <= 0.3


@both_scalars
@pytest.mark.parametrize("kind", ["hermitian", "zero diagonal"])
def test_made_positive_it_leaves_the_eigenvalues_one_and_minus_one(kind, dtype):
    A = matrix(kind, dtype)
    M = thinned(A, 0, 1, positive=True)[0]
    assert np.linalg.eigvalsh(M).min() > 0
    np.testing.assert_allclose(abs(np.linalg.eigvals(M @ A)), 1, atol=1e-7)


def test_in_three_dimensions_it_begins_with_half_of_the_complete_factor():
    A = sparse.csr_array(gallery.poisson3d(18) @ gallery.poisson3d(18))
    solver = krylith.Solver(A, "-ksp fgmres -pc multilevel_ilu -pc_drop 1e-4 -ksp_rtol 1e-10")
    while "last resort" not in solver.view():
        assert solver.preconditioner.strengthen(np.inf)
    x = random_vector(A.shape[0])
    np.testing.assert_allclose(solver.solve(A @ x).x, x, atol=1e-6)
    assert solver.preconditioner.nnz <= krylith.preconditioner(A, "-pc ldlt").nnz / 2


@pytest.mark.parametrize("limit", ["-pc_cap 1", "-pc_max_fill 100"])
def test_a_limit_on_the_fill_rules_it_out(limit):
    solver = krylith.Solver(matrix("general", float), f"-ksp fgmres -pc multilevel_ilu {limit}")
    while solver.preconditioner.strengthen(np.inf):
        pass
    assert "last resort" not in solver.view()


def test_a_singular_matrix_gets_the_rule_of_the_bound_instead():
    grid = gallery.convection2d(12)
    A = sparse.csr_array(grid - sparse.diags_array(grid.sum(axis=1)))
    solver = krylith.Solver(A, "-ksp fgmres -pc multilevel_ilu -pc_drop 0.1")
    assert solver.preconditioner.strengthen(np.inf)
    assert solver.solve(A @ random_vector(144)).iterations <= 3
