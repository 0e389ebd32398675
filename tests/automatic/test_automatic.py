import numpy as np
import pytest
from scipy import fft, sparse
from scipy.sparse.linalg import aslinearoperator
from support import (
    COLLECTION,
    collection_matrix,
    needs_shared,
    random_vector,
    relative_residual,
    right_hand_side,
)

import krylith
from krylith import gallery
from krylith.ksp.outlook import steps_left
from krylith.pc.auto.candidate import Candidate
from krylith.pc.auto.ranking import Ranking
from krylith.pc.cost import Forecast, Work
from krylith.pc.incomplete.ilu import ILU


def solved(A, options=None, b=None):
    b = right_hand_side(A) if b is None else b
    result = krylith.solve(A, b, options)
    assert result.converged
    assert relative_residual(A, b, result.x) <= 1e-8
    return result


def Plan(pc, options=None, ksp=None, exact=False):
    return pc, Forecast(Work(), Work(), 0, exact), ksp, options or {}


@pytest.fixture
def ladder(monkeypatch):
    """Replace the candidates by a list whose forecasts rise, so that a poor one can go first."""

    def replace(*plans):
        def fill(ranking):
            for place, (pc, forecast, ksp, options) in enumerate(plans, 1):
                ranking.add(Candidate(pc, forecast._replace(applications=10 * place), ksp, options))

        monkeypatch.setattr(Ranking, "_fill", fill)

    return replace


@pytest.mark.parametrize(
    ("name", "size", "pc"),
    [
        ("poisson3d", 35, "amg"),
        ("poisson2d", 20, "cholesky"),
        ("convection3d", 25, "ilu"),
        ("convection2d", 10, "lu"),
        ("helmholtz2d", 60, "ldlt"),
        ("stokes", 30, "ldlt"),
    ],
)
def test_the_choice_fits_the_matrix_and_its_string_reproduces_it(name, size, pc):
    A = getattr(gallery, name)(size)
    result = solved(A)
    assert f"-pc {pc}" in result.options
    np.testing.assert_array_equal(solved(A).x, result.x)
    np.testing.assert_allclose(solved(A, result.options).x, result.x, atol=1e-4)


@needs_shared
@pytest.mark.parametrize("name", COLLECTION)
def test_collection(name):
    solved(collection_matrix(name))


@pytest.mark.parametrize("method", ["cg", "minres", "gmres", "bicgstab", "preonly", "richardson"])
@pytest.mark.parametrize("size", [8, 35])
def test_a_named_method_gets_a_preconditioner_that_suits_it(method, size):
    assert solved(gallery.poisson3d(size), f"-ksp {method}").options.startswith(f"-ksp {method} ")


@pytest.mark.parametrize("A", [gallery.stokes(30), -gallery.helmholtz2d(40)], ids=["zero", "shift"])
def test_minres_gets_a_definite_preconditioner_for_an_indefinite_matrix(A):
    result = solved(A, "-ksp minres")
    assert result.iterations <= 3
    assert solved(A, result.options).iterations == result.iterations


@pytest.mark.parametrize("options", ["", "-ksp cg"])
def test_a_negated_laplacian_is_solved_like_the_laplacian(options):
    A = gallery.poisson3d(35)
    negated, plain = solved(-A, options), solved(A, options)
    assert negated.options == plain.options == "-ksp cg -pc amg"
    assert abs(negated.iterations - plain.iterations) <= 1


def test_a_preconditioner_option_selects_one_that_reads_it():
    assert "-pc multilevel_ilu" in solved(gallery.convection2d(20), "-pc_drop 1e-2").options


def test_an_operator_is_solved_without_entries():
    A = gallery.convection2d(15)
    assert "-pc none" in solved(aslinearoperator(A), b=right_hand_side(A)).options


def test_auto_serves_inside_another_preconditioner():
    assert solved(gallery.stokes(10), "-pc ksp -inner_pc auto").iterations == 1


@pytest.mark.parametrize("dtype", [float, complex])
def test_it_escalates_from_the_best_iterate(ladder, dtype):
    A = gallery.convection2d(30)
    b = A @ random_vector(900, dtype)
    ladder(Plan("jacobi"), Plan("multilevel_ilu", {"pc_drop": 1e-4}))
    result = solved(A, b=b)
    assert result.options == "-ksp fgmres -pc multilevel_ilu -pc_drop 0.0001"
    assert len(result.residuals) == result.iterations + 1 > 8
    assert np.all(np.diff(result.residuals) < 0)


def test_a_set_up_that_fails_gives_way(ladder):
    ladder(Plan("jacobi"), Plan("cholesky"), Plan("ldlt"))
    assert "-pc ldlt" in solved(gallery.stokes(6)).options


def test_a_breakdown_gives_way(ladder):
    ladder(Plan("jacobi", ksp="cg"), Plan("ldlt"))
    assert "-pc ldlt" in solved(gallery.poisson2d(20) - 0.1 * sparse.eye_array(400)).options


@pytest.mark.parametrize(("shift", "pc"), [(0.01, "amg"), (0.05, "ldlt")])
def test_a_shifted_laplacian_gets_multigrid_only_while_it_is_definite(shift, pc):
    # The least eigenvalue of this Laplacian is 0.026.
    A = gallery.poisson3d(33) - shift * sparse.eye_array(33**3)
    assert f"-pc {pc}" in solved(A).options


def test_the_iteration_limit_holds_across_choices(ladder):
    ladder(Plan("none"), Plan("jacobi"), Plan("ssor"))
    A = gallery.convection2d(40)
    b = right_hand_side(A)
    with pytest.warns(krylith.ConvergenceWarning):
        result = krylith.solve(A, b, "-ksp_max_it 15")
    assert (result.reason, result.iterations, len(result.residuals)) == ("DIVERGED_ITS", 15, 16)
    assert result.residual_norm == pytest.approx(np.linalg.norm(b - A @ result.x))


def test_a_named_preconditioner_is_never_replaced():
    A = gallery.convection2d(20)
    with pytest.warns(krylith.ConvergenceWarning):
        result = krylith.solve(A, right_hand_side(A), "-ksp preonly -pc jacobi")
    assert result.options == "-ksp preonly -pc jacobi"


def test_singular_systems_are_solved_or_explained():
    grid = gallery.poisson2d(20)
    A = sparse.csr_array(grid - sparse.diags_array(grid.sum(axis=1)))
    solved(A)
    with pytest.warns(krylith.ConvergenceWarning, match="singular"):
        result = krylith.solve(A, np.ones(400))
    assert result.residual_norm == pytest.approx(np.linalg.norm(1 - A @ result.x))
    assert result.residual_norm <= 20 * (1 + 1e-12)


def test_update_chooses_again_when_the_choice_no_longer_fits():
    A = gallery.poisson2d(20)
    solver = krylith.Solver(A)
    for new in (2 * A, A - sparse.eye_array(400), gallery.convection2d(20), 1j * A):
        solver.update(new)
        b = right_hand_side(new)
        assert relative_residual(new, b, solver.solve(b).x) <= 1e-8


@pytest.mark.parametrize("name", ["poisson2d", "helmholtz2d", "convection2d"])
def test_many_columns_share_a_direct_solver_that_was_chosen(name, monkeypatch):
    A = getattr(gallery, name)(20)
    solver, blocks = krylith.Solver(A), []
    apply_block = solver.preconditioner.apply_block
    monkeypatch.setattr(
        solver.preconditioner, "apply_block", lambda R: blocks.append(R) or apply_block(R)
    )
    B = np.column_stack([random_vector(400), np.zeros(400), np.ones(400)])
    result = solver.solve(B)
    assert len(blocks) == 1
    assert [column.iterations for column in result.columns] == [1, 0, 1]
    np.testing.assert_allclose(result.x, np.linalg.solve(A.toarray(), B), atol=1e-9)


def test_a_column_that_one_step_leaves_unsolved_is_iterated_on(ladder, monkeypatch):
    monkeypatch.setattr(ILU, "is_exact", True)
    ladder(Plan("ilu"))
    A = gallery.convection2d(20)
    B = np.column_stack([np.zeros(400), np.ones(400)])
    result = krylith.solve(A, B)
    assert result.converged
    assert relative_residual(A, B[:, 1], result.x[:, 1]) <= 1e-8


def random_graph(size, degree):
    random = np.random.default_rng(0)
    links = np.repeat(np.arange(size), degree), random.integers(size, size=size * degree)
    return sparse.csr_array((random.random(size * degree), links), shape=(size, size))


def page_rank():
    links = random_graph(30_000, 8)
    return sparse.eye_array(30_000) - 0.99 * (sparse.diags_array(1 / links.sum(axis=1)) @ links).T


def mass_matrix():
    line = abs(gallery.poisson1d(25)) + 2 * sparse.eye_array(25)
    return sparse.kron(line, sparse.kron(line, line), format="csr")


def normal_equations():
    links = random_graph(20_000, 4)
    links.data -= 0.5
    return links.T @ links + 0.001 * sparse.eye_array(20_000)


@pytest.mark.parametrize("build", [page_rank, mass_matrix, normal_equations])
def test_an_easy_matrix_that_is_costly_to_factor_is_not_factored(build):
    assert solved(build()).options.endswith(("-pc jacobi", "-pc icc"))


def test_a_smooth_start_does_not_pass_for_an_easy_matrix():
    laplacian = gallery.poisson2d(130)
    assert "-pc cholesky" in solved(laplacian @ laplacian).options


@pytest.mark.parametrize("options", ["", "-ksp gmres", "-ksp bicgstab"])
def test_diffusion_with_rows_for_its_boundary_values_gets_multigrid(options):
    A = gallery.poisson3d(50)
    free = np.arange(A.shape[0]) >= 50**2
    A = sparse.diags_array(1.0 * free) @ A + sparse.diags_array(1.0 - free)
    assert "-pc amg" in solved(A, options).options


def test_an_isolated_node_changes_no_choice():
    A = gallery.poisson3d(30)
    padded = sparse.block_diag([A, sparse.csr_array((1, 1))], format="csr")
    assert solved(padded).options == solved(A).options == "-ksp cg -pc amg"


def test_the_view_says_what_was_considered_and_why_the_winner_won():
    laplacian = gallery.poisson2d(130)
    solver = krylith.Solver(laplacian @ laplacian)
    solver.solve(np.ones(130**2))
    story = solver.view().partition("Chosen by cost")[2]
    assert "Took cholesky as the cheapest, forecast at" in story
    assert "Not needed: multilevel_ilu" in story


def test_a_plugin_that_makes_a_forecast_takes_part(register):
    class Transform(krylith.PC):
        """The inverse of the model problem, by sine transforms."""

        symmetric = True

        def forecast(self, A):
            if A.shape == (3600, 3600):
                return Forecast(Work(), Work(streamed=20 * 3600), 3600)

        def apply(self, r, z):
            line = 2 - 2 * np.cos(np.pi * np.arange(1, 61) / 61)
            z[:] = fft.idstn(fft.dstn(r.reshape(60, 60), 1) / (line + line[:, None]), 1).ravel()

    register("pc", "transform", Transform)
    assert solved(gallery.poisson2d(60)).options == "-ksp cg -pc transform"
    assert "transform" not in solved(gallery.poisson2d(50)).options


def test_a_solver_in_long_use_moves_to_a_dearer_set_up():
    A = gallery.poisson2d(100) + 0.3 * sparse.eye_array(10_000)
    solver, b = krylith.Solver(A), right_hand_side(A)
    results = [solver.solve(b) for _ in range(20)]
    assert "jacobi" in results[0].options and "cholesky" in results[-1].options
    assert all(result.converged for result in results)
    assert "cholesky" in krylith.solve(A, np.outer(b, np.arange(1.0, 21))).options


def test_the_goal_of_a_warm_start_survives_a_change_of_solver(ladder):
    ladder(Plan("jacobi"), Plan("ilu"), Plan("ssor"))
    A = gallery.convection2d(30)
    b, x0 = right_hand_side(A), np.ones(900)
    options = "-ksp_converged_use_initial_residual_norm -ksp_rtol 1e-4"
    result = krylith.solve(A, b, options, x0=x0)
    assert "jacobi" not in result.options
    assert 1e-6 < result.residual_norm / np.linalg.norm(b - A @ x0) <= 1e-4


def test_the_outlook_is_exact_for_a_steady_rate_and_wary_of_a_slowing_one():
    steps = np.arange(41.0)
    assert steps_left(0.9**steps, 0.9**100) == pytest.approx(60)
    assert steps_left(np.r_[1e-3, 0.9**steps], 0.9**100) == pytest.approx(60)
    assert steps_left((1 + steps) ** -2, 1e-8) > 1.3 * 20 * np.log(41**-2 / 1e-8) / np.log(
        41**2 / 21**2
    )
    assert steps_left(np.ones(9), 1e-8) == np.inf
