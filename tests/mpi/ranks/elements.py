"""On three ranks, of which one is empty: amg reads the elements as one process does."""

import numpy as np
import skfem
from common import WORLD, Spread, assert_close, run_checks
from meshes import ELASTICITY, constrained, shaken
from scipy import sparse
from skfem.models import laplace
from support import random_vector

import krylith


def halved(form, basis):
    """The matrix and its points, with the left half first, and the size of each half."""
    A, free = constrained(form, basis)
    points = basis.doflocs.T[free]
    is_right = points[:, 0] > 0.45
    order = np.argsort(is_right, kind="stable")
    return sparse.csr_array(A)[order][:, order], points[order], [sum(~is_right), 0, sum(is_right)]


def assert_as_on_one_process(A, comm, shares, points):
    spread, x = Spread(A, comm, shares), random_vector(A.shape[0])
    solvers = [
        krylith.Solver(matrix, {"ksp": "cg", "pc": "amg", "pc_coordinates": points[own]})
        for matrix, own in ((A, slice(None)), (spread.A, spread.own))
    ]
    serial, result = solvers[0].solve(A @ x), solvers[1].solve((A @ x)[spread.own])
    assert result.iterations <= 1.1 * serial.iterations + 2
    assert_close(spread.gathered(result.x), x, 1e-5)
    assert len({"linear elements" in solver.view() for solver in solvers}) == 1
    return [solver.preconditioner.level_sizes[1] for solver in solvers], solvers[1].view()


def check_quadratic_elements_have_the_same_linear_ones(comm):
    for form, basis in (
        (laplace, skfem.Basis(shaken(skfem.MeshTri, 24, 2), skfem.ElementTriP2())),
        (laplace, skfem.Basis(shaken(skfem.MeshTet, 8, 3), skfem.ElementTetP2())),
        (
            ELASTICITY,
            skfem.Basis(shaken(skfem.MeshTri, 16, 2), skfem.ElementVector(skfem.ElementTriP2())),
        ),
    ):
        A, points, shares = halved(form, basis)
        (one, many), view = assert_as_on_one_process(A, comm, shares, points)
        assert "linear elements" in view and one[0] == many[0]


def check_a_hierarchical_basis_with_each_ranks_vertices_first(comm):
    basis = skfem.Basis(shaken(skfem.MeshQuad, 24, 2), skfem.ElementQuadP(3))
    for numbers in basis.element_dofs[4:]:
        basis.doflocs[:, numbers] = basis.doflocs[:, basis.element_dofs[0]]
    A, points, shares = halved(laplace, basis)
    (_, many), view = assert_as_on_one_process(A, comm, shares, points)
    assert "linear elements" in view and 23**2 <= many[0] <= 1.1 * 23**2


def check_elasticity_with_its_modes(comm):
    basis = skfem.Basis(shaken(skfem.MeshTet, 10, 3), skfem.ElementVector(skfem.ElementTetP1()))
    A, points, shares = halved(ELASTICITY, basis)
    assert_as_on_one_process(A, comm, shares, points)


run_checks(globals(), WORLD)
