"""What -pc fieldsplit does when the inner solvers are not named."""

import numpy as np
import pytest
from scipy import sparse
from support import dense, random_vector, relative_residual, right_hand_side

import krylith
from krylith import gallery


def flow(m, friction=0.0, wind=0.0, **more):
    """Stokes' equations, with a multiple of the velocity or with upwind convection added."""
    A = gallery.stokes(m, **more)
    velocity = sparse.diags_array(1.0 * (A.diagonal() != 0))
    upwind = sparse.tril(velocity @ A @ velocity, -1) + 2 * velocity
    return sparse.csr_array(A + friction * velocity + wind * upwind)


def solved(A, options=""):
    b, solver = right_hand_side(A), krylith.Solver(A, f"{options} -pc fieldsplit")
    result = solver.solve(b)
    assert relative_residual(A, b, result.x) <= 1e-8
    return result.iterations, solver.view()


@pytest.mark.parametrize("method", ["", "-ksp gmres", "-ksp minres"])
@pytest.mark.parametrize("free_pressure", [False, True])
def test_stokes_takes_few_iterations_on_any_grid(method, free_pressure):
    small, large = (solved(flow(m, free_pressure=free_pressure), method)[0] for m in (20, 60))
    assert large <= 1.4 * small <= (60 if "minres" in method else 22)


@pytest.mark.parametrize(
    ("friction", "choice"),
    [(0, "by a mass matrix, the constant\n"), (0.2, "a Laplacian"), (100, "by selfp")],
)
def test_the_complement_follows_the_flow_from_stokes_to_darcy(friction, choice):
    iterations, view = solved(flow(48, friction))
    assert choice in view and iterations <= 25


def test_large_fields_get_solvers_that_suit_them():
    for A, suited in ((flow(150), "amg"), (flow(150, 100), "ssor"), (flow(150, wind=30), "ilu")):
        assert f"-fieldsplit_0_pc {suited}" in krylith.Solver(A, "-pc fieldsplit").view()


@pytest.mark.parametrize("interleaved", [False, True])
@pytest.mark.parametrize(("coupling", "shared"), [(0.01, True), (0.3, False)])
def test_components_that_are_alike_share_a_solver(interleaved, coupling, shared):
    scalar, mixing = gallery.poisson2d(150), [[1, coupling], [coupling, 1]]
    B = sparse.kron(scalar, mixing) if interleaved else sparse.kron(mixing, scalar)
    E = sparse.eye_array(B.shape[0], format="csr")[::9000]
    M = krylith.preconditioner(sparse.block_array([[B, E.T], [E, None]]), "-pc fieldsplit")
    assert ("one solver for the 2 components" in M.view()) == shared
    assert "3 components" not in M.view()
    if shared:
        nodes = np.arange(B.shape[0]).reshape((-1, 2), order="C" if interleaved else "F")
        r = np.r_[random_vector(B.shape[0]), np.zeros(E.shape[0])]
        expected = krylith.preconditioner(scalar, "-pc amg") @ r[nodes]
        np.testing.assert_allclose((M @ r)[nodes], expected, atol=1e-10)


def test_convection_on_the_scale_of_the_domain_is_seen():
    for wind, source in ((0.001, "a fitted formula"), (0.4, "lsc")):
        iterations, view = solved(flow(48, wind=wind))
        assert f"preconditioned by {source}" in view and iterations <= 35


@pytest.mark.parametrize("scale", [1e-21, 1e21])
def test_the_units_of_the_viscosity_change_nothing(scale):
    A = flow(12)
    units = sparse.diags_array(np.where(A.diagonal() == 0, 1 / np.sqrt(scale), np.sqrt(scale)))
    M, in_units = (
        dense(krylith.preconditioner(each, "-pc fieldsplit")) for each in (A, units @ A @ units)
    )
    np.testing.assert_allclose(units @ in_units @ units, M, atol=1e-8)


def test_convection_gets_the_scaled_commutator():
    A = flow(26, wind=30)
    scale = sparse.diags_array(np.random.default_rng(0).uniform(1, 9, A.shape[0]))
    A = sparse.csr_array(scale @ A @ scale)
    entries, second = A.toarray(), A.diagonal() == 0
    B, F = entries[~second][:, ~second], entries[~second][:, second]
    QF = F / B.diagonal()[:, None]
    L_inverse = np.linalg.inv(F.T @ QF)
    r = second * random_vector(second.size)
    z = krylith.preconditioner(A, "-pc fieldsplit") @ r
    assert np.allclose(z[second], -L_inverse @ (QF.T @ (B @ (QF @ (L_inverse @ r[second])))))


def test_a_small_complement_under_convection_is_formed():
    assert solved(flow(8, wind=30))[0] == 1


def test_tuning_without_a_name_means_ilu():
    A = gallery.stokes(6)
    tuned = "-pc fieldsplit -fieldsplit_pc_factor_levels 1"
    named = f"{tuned} -fieldsplit_pc ilu -pc_schur_precondition selfp"
    assert np.array_equal(*(dense(krylith.preconditioner(A, each)) for each in (tuned, named)))


def test_an_update_chooses_anew():
    A = gallery.stokes(6)
    second = A.diagonal() == 0
    options = {"pc": "fieldsplit", "pc_fields": [~second, second]}
    solver = krylith.Solver(A, options)
    for matrix, source in ((flow(6, 100), "selfp"), (A, "a fitted formula")):
        solver.update(matrix)
        b = right_hand_side(matrix)
        assert f"preconditioned by {source}" in solver.view()
        assert np.allclose(solver.solve(b).residuals, krylith.solve(matrix, b, options).residuals)


def test_the_block_size_of_the_matrix_gives_the_fields_as_in_petsc():
    M = krylith.preconditioner(gallery.poisson2d(3), "-pc_type fieldsplit -mat_block_size 3")
    assert [list(rows) for rows in M.index_sets] == [[0, 3, 6], [1, 4, 7], [2, 5, 8]]


@pytest.mark.parametrize("method", ["gmres", "minres"])
def test_the_second_block_of_p_stands_for_the_complement(method):
    A = gallery.stokes(5)
    dense_A = A.toarray()
    B, F = dense_A[:40, :40], dense_A[:40, 40:]
    P = sparse.block_diag([B, F.T @ np.linalg.solve(B, F)])
    result = krylith.solve(A, right_hand_side(A), f"-ksp {method} -pc fieldsplit", P=P)
    assert result.iterations == (3 if method == "minres" else 2)


def test_the_fields_iterate_on_the_system_and_are_preconditioned_from_p():
    A, P = gallery.convection2d(6), gallery.poisson2d(6)
    inner = "-fieldsplit_ksp gmres -fieldsplit_ksp_rtol 1e-13 -fieldsplit_pc cholesky"
    solver = krylith.Solver(A, f"-pc fieldsplit -pc_block_size 2 {inner}", P=P)
    field = np.arange(36) % 2
    expected = np.linalg.inv(A.toarray() * (field[:, None] >= field))
    np.testing.assert_allclose(solver.preconditioner.apply_block(np.eye(36)), expected, atol=1e-10)


@pytest.mark.parametrize("source", ["full", "selfp", "auto"])
def test_under_minres_an_indefinite_first_field_keeps_its_signs_inside_the_complement(source):
    A = flow(5, friction=-2.5)
    options = f"-ksp minres -pc_schur_fact_type diag -pc_schur_precondition {source}"
    M = krylith.Solver(A, f"-pc fieldsplit {options} -fieldsplit_0_pc ldlt").preconditioner
    inverse = M.apply_block(np.eye(A.shape[0]))
    assert np.linalg.eigvalsh(inverse).min() > 0
    if source == "full":
        B, F = A.toarray()[:40, :40], A.toarray()[:40, 40:]
        signs = np.linalg.eigvals(inverse[40:, 40:] @ F.T @ np.linalg.solve(B, F))
        np.testing.assert_allclose(abs(signs), 1)


def test_multipliers_on_a_boundary_get_the_commutator():
    B = gallery.poisson2d(40)
    E = sparse.eye_array(1600, format="csr")[:40]
    iterations, view = solved(sparse.block_array([[B, E.T], [E, None]], format="csr"))
    assert "preconditioned by lsc" in view and iterations <= 15
