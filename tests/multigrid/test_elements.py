"""What amg finds in finite-element matrices, against the spaces that they were assembled in."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve
from support import dense, random_vector

import krylith
from krylith import gallery
from krylith.mat.canonical import canonical
from krylith.pc.multigrid.grid import Grid
from krylith.pc.multigrid.linear_elements import to_linear_elements
from krylith.pc.multigrid.near_nullspace import attach_vectors

skfem = pytest.importorskip("skfem")
from meshes import ELASTICITY, constrained, shaken  # noqa: E402
from skfem.models.poisson import laplace  # noqa: E402


def solved(A, options, b=None):
    b = np.ones(A.shape[0]) if b is None else b
    solver = krylith.Solver(A, options)
    result, exact = solver.solve(b), spsolve(sparse.csc_array(A), b)
    np.testing.assert_allclose(result.x, exact, atol=1e-6 * abs(exact).max())
    return result.iterations, solver.view()


@pytest.mark.parametrize(
    ("mesh", "high", "low"),
    [
        (shaken(skfem.MeshTri, 24, 2), skfem.ElementTriP2(), skfem.ElementTriP1()),
        (shaken(skfem.MeshTet, 8, 3), skfem.ElementTetP2(), skfem.ElementTetP1()),
        (shaken(skfem.MeshQuad, 24, 2), skfem.ElementQuadP(3), skfem.ElementQuad1()),
    ],
    ids=["triangles", "tetrahedra", "hierarchical"],
)
def test_the_first_coarse_matrix_is_that_of_linear_elements(mesh, high, low):
    A, _ = constrained(laplace, skfem.Basis(mesh, high))
    linear, _ = constrained(laplace, skfem.Basis(mesh, low, intorder=6))
    grid = Grid.finest(canonical(A))
    coarse, count = grid.coarser(to_linear_elements(grid)).A.scipy_view(), linear.shape[0]
    # It differs only near the edges that have lost both their ends to the boundary.
    assert (abs(coarse[:count, :count] - linear) > 1e-4).nnz <= linear.nnz / 100
    iterations, view = solved(A, "-pc amg")
    assert "linear elements" in view
    assert iterations <= 25


def test_cubic_and_anisotropic_elements_are_left_to_aggregation():
    stretched = skfem.MeshQuad.init_tensor(np.linspace(0, 1, 25), np.linspace(0, 40, 25))
    for basis in (
        skfem.Basis(shaken(skfem.MeshTri, 16, 2), skfem.ElementTriP3()),
        skfem.Basis(stretched, skfem.ElementQuad2()),
    ):
        iterations, view = solved(constrained(laplace, basis)[0], "-pc amg")
        assert "linear elements" not in view
        assert iterations <= 22


@pytest.mark.parametrize("how", ["penalty", "identity", "stored zeros"])
def test_boundary_rows_cost_no_iterations(how):
    basis = skfem.Basis(shaken(skfem.MeshTri, 24, 2), skfem.ElementTriP2())
    inner, free = constrained(laplace, basis)
    A, fixed = sparse.csr_array(laplace.assemble(basis)), ~np.isin(np.arange(basis.N), free)
    if how == "penalty":
        A = A + sparse.diags_array(1e30 * fixed)
    else:
        A.data[np.repeat(fixed, np.diff(A.indptr))] = 0
        A.setdiag(A.diagonal() + fixed)
        if how == "identity":
            A.eliminate_zeros()
    iterations, view = solved(A, "-pc amg", 1.0 * ~fixed)
    assert iterations <= solved(inner, "-pc amg")[0] + 1
    assert ("without its identity rows" in view) == (how != "penalty")


@pytest.mark.parametrize("options", ["", "-smoother_pc sor -smoother_pc_sweep forward"])
def test_identity_rows_are_solved_exactly_and_transposed(options):
    fixed = np.arange(144) % 7 == 0
    A = sparse.diags_array(1.0 * ~fixed) @ gallery.poisson2d(12) + sparse.diags_array(3.0 * fixed)
    M = krylith.preconditioner(A, f"-pc amg -pc_precision double {options}")
    np.testing.assert_allclose((A @ dense(M))[fixed], np.eye(144)[fixed], atol=1e-14)
    np.testing.assert_allclose(dense(M.T), dense(M).T, atol=1e-13)


def test_a_complex_shift_costs_no_iterations():
    A, _ = constrained(laplace, skfem.Basis(shaken(skfem.MeshTri, 16, 2), skfem.ElementTriP3()))
    shifted = np.exp(2j) * (A + 1e-3j * sparse.eye_array(A.shape[0]))
    assert solved(shifted, "-pc amg")[0] <= solved(A, "-pc amg")[0] + 2


@pytest.mark.parametrize(
    ("mesh", "element"),
    [
        (shaken(skfem.MeshTri, 20, 2), skfem.ElementTriP1()),
        (shaken(skfem.MeshTri, 16, 2), skfem.ElementTriP2()),
        (shaken(skfem.MeshTet, 6, 3), skfem.ElementTetP1()),
        (shaken(skfem.MeshTet, 4, 3), skfem.ElementTetP2()),
    ],
)
def test_elasticity_from_its_entries_and_coordinates(mesh, element):
    basis, size = skfem.Basis(mesh, skfem.ElementVector(element)), mesh.dim()
    floating = Grid.finest(canonical(ELASTICITY.assemble(basis)))
    attach_vectors(floating, None, None, basis.doflocs.T)
    assert np.linalg.matrix_rank(floating.vectors) == 3 * (size - 1)
    assert abs(floating.A @ floating.vectors).max() < 1e-12

    A, free = constrained(ELASTICITY, basis, lambda x: x[0] < 0.04)
    found, named = (solved(A, {"pc": "amg"} | more)[0] for more in ({}, {"pc_block_size": size}))
    assert found == named < solved(A, "-pc amg -pc_block_size 1")[0]
    points = basis.doflocs.T[free]
    by_node, by_row = (
        solved(A, {"pc": "amg", "pc_coordinates": each})[0] for each in (points[::size], points)
    )
    assert by_node == by_row <= min(found, 25)


def test_the_modes_of_a_shell_turn_its_rotations():
    grid, points = Grid.finest(canonical(gallery.poisson1d(60))), random_vector((10, 3))
    attach_vectors(grid, None, None, points)
    modes = grid.vectors.reshape(10, 6, 6).transpose(2, 0, 1)
    assert np.linalg.matrix_rank(grid.vectors) == 6
    for mode in modes:
        turned = np.cross(mode[0, 3:], points - points[0])
        np.testing.assert_allclose(mode[:, :3] - mode[0, :3], turned, atol=1e-12)


def test_coordinates_change_nothing_for_a_scalar_problem():
    A, r = gallery.poisson2d(20), random_vector(400)
    given = krylith.preconditioner(A, {"pc": "amg", "pc_coordinates": random_vector((400, 2))})
    assert np.array_equal(given @ r, krylith.preconditioner(A, "-pc amg") @ r)


@pytest.mark.parametrize(
    "points", [np.ones((7, 2)), np.ones((2, 50)), np.ones((0, 2)), 1j * np.ones((50, 2)), 3.0]
)
def test_misshapen_coordinates(points):
    with pytest.raises(krylith.KrylithError, match="pc_coordinates"):
        krylith.preconditioner(gallery.poisson2d(10), {"pc": "amg", "pc_coordinates": points})


def test_the_block_size_of_the_matrix_serves_unless_it_is_a_formats():
    A = gallery.poisson2d(20)
    sizes = [
        krylith.Solver(A, f"-pc amg {more}").preconditioner.level_sizes
        for more in ("-pc_block_size 2", "-mat_block_size 2", "", "-mat bsr -mat_block_size 2")
    ]
    assert sizes[0] == sizes[1] != sizes[2] == sizes[3]
