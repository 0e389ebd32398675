import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from support import (
    both_scalars,
    dense,
    random_dominant,
    random_sparse,
    random_vector,
    relative_residual,
    right_hand_side,
)

import krylith
from krylith import gallery
from krylith.pc.multilevel import hierarchy

PC = "-pc multilevel_ilu "
SOLVER = "-ksp fgmres -ksp_max_it 100 " + PC
EXACT = PC + "-pc_drop 0 -pc_cap 0 "
KINDS = ["general", "hermitian", "symmetric", "zero diagonal", "shuffled hermitian"]


def hard_matrix(kind, n, dtype, seed, on_grid=False):
    """Nonsingular, and with no help from its diagonal."""
    A = random_sparse(n, dtype, seed, diagonal=0.3)
    if on_grid:
        A = gallery.poisson2d(n).astype(dtype)
        A.data = random_vector(A.nnz, dtype, seed)
    if kind == "zero diagonal":
        return sparse.csr_array(sparse.block_array([[None, A], [A.conj().T, None]]))
    if kind == "shuffled hermitian":
        return random_dominant(n, dtype, seed, True)[np.random.default_rng(seed).permutation(n)]
    return A if kind == "general" else A + (A.conj().T if kind == "hermitian" else A.T)


@pytest.fixture
def no_direct_solver(monkeypatch):
    monkeypatch.setattr(hierarchy, "factor_completely", lambda *_: None)


def level_sizes(view):
    return [int(size.replace(",", "")) for size in re.findall(r"level \d+: size ([\d,]+),", view)]


def assert_solves(A, options="", b=None):
    b = right_hand_side(A) if b is None else b
    solver = krylith.Solver(A, SOLVER + options)
    assert relative_residual(A, b, solver.solve(b).x) <= 1e-8
    return solver


@given(
    st.sampled_from(KINDS),
    st.integers(1, 70),
    st.sampled_from([float, complex]),
    st.integers(0, 999),
    st.sampled_from("stm"),
    st.sampled_from(["factors", "original"]),
    st.sampled_from([2, 10]),
)
def test_without_dropping_it_is_the_inverse(kind, n, dtype, seed, version, coupling, kappa):
    A = hard_matrix(kind, n, dtype, seed)
    options = f"-pc_schur {version} -pc_coupling {coupling} -pc_kappa {kappa}"
    inverse = np.linalg.inv(A.toarray())
    error = dense(krylith.preconditioner(A, EXACT + options)) - inverse
    assert abs(error).max() <= 1e-13 * np.linalg.cond(A.toarray()) * abs(inverse).max()


@both_scalars
@pytest.mark.parametrize("kind", KINDS[:3])
def test_it_is_the_inverse_across_several_levels(kind, dtype, no_direct_solver):
    A = hard_matrix(kind, 40, dtype, 3, on_grid=True)
    M = krylith.preconditioner(A, EXACT + "-pc_kappa 2")
    assert len(level_sizes(M.view())) >= 3
    b = right_hand_side(A)
    assert relative_residual(A, b, M @ b) < 1e-12


@both_scalars
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("coupling", ["factors", "original"])
def test_transposes(kind, dtype, coupling):
    A = hard_matrix(kind, 90, dtype, 1)
    M = krylith.preconditioner(A, PC + f"-pc_drop 0.03 -pc_kappa 3 -pc_coupling {coupling}")
    array = dense(M)
    tolerance = 1e-11 * abs(array).max()
    np.testing.assert_allclose(dense(M.T), array.T, atol=tolerance)
    np.testing.assert_allclose(dense(M.H), array.conj().T, atol=tolerance)
    if kind in ("hermitian", "zero diagonal"):
        np.testing.assert_allclose(array, array.conj().T, atol=tolerance)


@given(
    st.integers(0, 999),
    st.sampled_from([float, complex]),
    st.sampled_from([0.3, 0.03, 1e-3]),
    st.sampled_from("stm"),
)
def test_positive_definite_matrix_gets_a_positive_definite_preconditioner(
    seed, dtype, drop, version
):
    B = random_sparse(50, dtype, seed)
    A = B @ B.conj().T + 1e-6 * sparse.eye_array(50)
    M = dense(krylith.preconditioner(A, PC + f"-pc_drop {drop} -pc_schur {version}"))
    assert np.linalg.eigvalsh(M).min() > 0


def test_cg_works_on_a_biharmonic_matrix():
    A = gallery.poisson2d(40) @ gallery.poisson2d(40)
    assert krylith.solve(A, right_hand_side(A), "-ksp cg -pc_drop 1e-2 " + PC).converged


def test_an_indefinite_matrix_with_a_positive_diagonal_keeps_its_signs():
    A = abs(gallery.helmholtz2d(50))
    assert krylith.solve(A, right_hand_side(A), PC).options.startswith("-ksp fgmres")
    b = right_hand_side(A)
    assert relative_residual(A, b, krylith.preconditioner(A, EXACT) @ b) < 1e-10


def test_a_symmetric_matrix_stores_one_triangle():
    A = gallery.poisson2d(40)
    skewed = A + 1e-6 * sparse.eye_array(1600, k=1)
    stored = [krylith.preconditioner(each, PC + "-pc_drop 1e-3").nnz for each in (A, skewed)]
    assert stored[0] < 0.6 * stored[1]


@pytest.mark.parametrize(
    ("name", "size"),
    [("convection2d", 60), ("helmholtz2d", 60), ("helmholtz3d", 18), ("stokes", 30)],
)
@pytest.mark.parametrize("version", "stm")
def test_model_problems(name, size, version):
    assert_solves(getattr(gallery, name)(size), f"-pc_schur {version}")


@pytest.mark.parametrize("scale", [1e-170, 1e170])
def test_scale_of_the_matrix_changes_nothing(scale):
    A = gallery.stokes(12)
    plain, rescaled = (krylith.solve(each, right_hand_side(A), SOLVER) for each in (A, scale * A))
    assert abs(plain.iterations - rescaled.iterations) <= 1


@pytest.mark.parametrize("options", ["", "-pc_drop 0 -pc_cap 0"])
@pytest.mark.parametrize("problem", ["neumann", "stokes", "general", "empty rows", "many blocks"])
def test_consistent_singular_systems(problem, options):
    grid = gallery.convection2d(30) if problem == "general" else gallery.poisson2d(30)
    A = grid - sparse.diags_array(grid.sum(axis=1))
    if problem == "stokes":
        A = gallery.stokes(20, free_pressure=True)
    elif problem == "empty rows":
        A = sparse.block_diag([grid, sparse.csr_array((3000, 3000))])
    elif problem == "many blocks":
        A = sparse.block_diag([np.array([[1.0, -1], [-1, 1]])] * 2500)
    solver = assert_solves(sparse.csr_array(A), options)
    assert solver.preconditioner.nnz < 40 * A.nnz


@pytest.mark.parametrize("options", ["", "-pc_drop 1e-3", "-pc_drop 0 -pc_cap 0"])
@pytest.mark.parametrize("dtype", [float, complex])
def test_a_null_space_of_half_the_order(options, dtype):
    m = 20
    difference, same = sparse.eye_array(m, m + 1, k=1) - sparse.eye_array(m, m + 1), np.eye(m)
    curl = sparse.hstack([sparse.kron(same, difference), -sparse.kron(difference, same)])
    A = sparse.csr_array(curl.T @ curl, dtype=dtype)
    assert assert_solves(A, options).preconditioner.nnz < A.nnz


def test_the_trial_does_not_reject_good_factors_of_a_singular_matrix():
    path = gallery.poisson1d(400)
    A = path - sparse.diags_array(path.sum(axis=1) - 1e-14)
    assert "after 1 attempt" in assert_solves(sparse.csr_array(A)).view()


@pytest.mark.parametrize("kind", ["general", "hermitian", "zero diagonal"])
def test_lower_levels_need_no_complete_matching(kind, monkeypatch, no_direct_solver):
    monkeypatch.setattr(hierarchy, "_MATCHING_PASSES", 0)
    monkeypatch.setattr(hierarchy, "_MATCHING_FLOOR", 0)
    monkeypatch.setattr(hierarchy, "_MAX_DENSE", {False: 2})
    A = hard_matrix(kind, 400, float, 0)
    M = krylith.preconditioner(A, EXACT + "-pc_kappa 2")
    assert "level 3" in M.view()
    np.testing.assert_allclose(M @ A.toarray(), np.eye(A.shape[0]), atol=1e-7)


def test_a_level_that_hardly_shrinks_does_not_go_dense():
    A = gallery.convection2d(70)
    assert assert_solves(A, "-pc_kappa 1").preconditioner.nnz < 20 * A.nnz


def test_dense_rows_and_columns_go_to_the_next_level():
    n = 20_000
    border = sparse.csr_array(random_vector((2, n)))
    inner = gallery.poisson1d(n) + sparse.eye_array(n)
    A = sparse.csr_array(sparse.block_array([[None, border], [2 * border.T, inner]]))
    assert assert_solves(A).preconditioner.nnz < 2 * A.nnz


@pytest.mark.parametrize("limit", [0.2, 0.7, 1.5, 3])
@pytest.mark.parametrize("name", ["convection2d", "stokes"])
def test_max_fill_is_kept_and_reported(name, limit):
    A = getattr(gallery, name)(50)
    M = krylith.preconditioner(A, PC + f"-pc_drop 1e-5 -pc_max_fill {limit}")
    assert M.nnz <= max(limit * A.nnz, A.shape[0])
    assert "max_fill was reached" in M.view()
    assert np.isfinite(M @ np.ones(A.shape[0])).all()


def chosen(M):
    """The options that the set-up chose, by name."""
    line = re.search(r"chose .*", M.view())[0]
    return {name: float(value) for name, value in re.findall(r"(drop|cap|kappa) ([^ ,]+)", line)}


def test_a_given_tolerance_is_obeyed_and_without_one_poor_factors_are_replaced():
    A = gallery.poisson2d(60) @ gallery.helmholtz2d(60) @ gallery.helmholtz2d(60)
    obeying, adapting = (krylith.preconditioner(A, PC + more) for more in ("-pc_drop 1e-3", ""))
    assert "chose" not in obeying.view()
    assert "after 1 attempt" not in adapting.view()
    assert adapting.nnz > obeying.nnz
    assert chosen(krylith.preconditioner(A, PC + "-pc_cap 0"))["drop"] < 1e-3


def biharmonic(m):
    return sparse.csr_array(gallery.poisson2d(m) @ gallery.poisson2d(m))


@pytest.mark.parametrize(("name", "value"), [("drop", 0.03), ("cap", 0.3), ("kappa", 1e3)])
def test_later_attempts_keep_a_given_option(name, value):
    solver = krylith.Solver(biharmonic(40), SOLVER + f"-pc_{name} {value}")
    while solver.preconditioner.strengthen(np.inf):
        assert chosen(solver)[name] == value
    assert "after 1 attempt" not in solver.view()


def test_gmres_begins_with_little_fill_and_gets_more_if_it_stalls():
    easy = gallery.convection3d(28)
    lean, full = assert_solves(easy), krylith.preconditioner(easy, PC)
    assert "after 1 attempt" in lean.view()
    assert lean.preconditioner.nnz < full.nnz / 2
    assert not lean.preconditioner.strengthen(10)
    assert lean.preconditioner.strengthen(1000)
    assert lean.solve(right_hand_side(easy)).iterations < 10


def test_a_stalled_solve_is_rescued_without_a_smaller_tolerance():
    A, b = biharmonic(100), np.ones(100**2)
    solver = krylith.Solver(A, SOLVER + "-pc_drop 1e-2 -ksp_rtol 1e-7")
    assert relative_residual(A, b, solver.solve(b).x) <= 1e-7
    assert chosen(solver)["drop"] == 1e-2
    assert "last resort" in solver.view()


def test_a_definite_matrix_is_shifted_sooner_than_left_with_negative_pivots():
    M = krylith.preconditioner(biharmonic(20), PC + "-pc_drop 1e-2 -pc_cap 0.05 -pc_kappa 1e4")
    assert "shifted by" in M.view()
    assert np.linalg.eigvalsh(dense(M)).min() > 0


@both_scalars
@pytest.mark.parametrize("kind", KINDS[:3])
@pytest.mark.parametrize("coupling", ["factors", "original"])
def test_a_schur_complement_that_has_filled_in_goes_to_a_direct_solver(kind, dtype, coupling):
    A = hard_matrix(kind, 30, dtype, 3, on_grid=True)
    M = krylith.preconditioner(A, EXACT + f"-pc_kappa 2 -pc_coupling {coupling}")
    assert "complete, by" in M.view()
    X = random_vector((900, 11), dtype)
    np.testing.assert_allclose(M @ (A @ X), X, atol=1e-8)
    np.testing.assert_allclose(M.T @ (A.T @ X), X, atol=1e-8)


@pytest.mark.parametrize("version", "stm")
@pytest.mark.parametrize("hermitian", [False, True])
def test_deferred_rows_and_schur_complements_can_be_read(hermitian, version):
    A = 1e3 * random_dominant(300, complex, hermitian=hermitian).toarray()
    levels = krylith.preconditioner(A, EXACT + f"-pc_kappa 1 -pc_schur {version}").component.levels
    assert levels
    for rows, columns, schur in levels:
        expected = np.linalg.inv(np.linalg.inv(A)[np.ix_(columns, rows)])
        np.testing.assert_allclose(schur.toarray(), expected, atol=1e-9 * abs(A).max())


@pytest.mark.parametrize("hub_first", [False, True])
def test_a_graph_without_separators_gets_little_fill(hub_first):
    n, random = 30_000, np.random.default_rng(0)
    ends = random.integers(n, size=4 * n), (n * random.random(4 * n) ** 3).astype(int)
    W = sparse.csr_array(
        (np.ones(4 * n), ends if hub_first else (ends[0], n - 1 - ends[1])), (n, n)
    )
    A = sparse.csr_array(sparse.diags_array(1.01 * (W + W.T).sum(axis=1) + 1e-3) - W - W.T)
    assert assert_solves(A, "-pc_drop 1e-3").preconditioner.nnz < 1.5 * A.nnz


def test_a_full_level_that_is_too_large_for_lapack_is_not_put_off(monkeypatch, no_direct_solver):
    monkeypatch.setitem(hierarchy._MAX_DENSE, False, 100)
    A = random_vector((500, 500)) + 100 * np.eye(500)
    assert level_sizes(krylith.preconditioner(A, EXACT).view()) == [500, 500]


def test_options_move_the_fill_as_they_say():
    def fill(options):
        return krylith.preconditioner(
            gallery.convection3d(14), PC + "-pc_drop 1e-3 " + options
        ).fill

    assert fill("-pc_drop 1e-2") < fill("") < fill("-pc_drop_rule bound")
    assert fill("-pc_cap 0.2") < fill("-pc_cap 1") < fill("-pc_cap 0")
    assert fill("-pc_kappa 2 -pc_schur_drop 100") < fill("-pc_kappa 2 -pc_schur_drop 0")
    assert fill("-pc_kappa 10 -pc_coupling original") < fill("-pc_kappa 10")


def test_view_accounts_for_every_level():
    M = krylith.preconditioner(gallery.stokes(40), PC + "-pc_drop 1e-3 -pc_kappa 10")
    sizes = level_sizes(M.view())
    deferred = [int(count.replace(",", "")) for count in re.findall(r"([\d,]+) deferred", M.view())]
    fills = [float(fill) for fill in re.findall(r"level .* fill (\S+)", M.view())]
    assert sizes[0] == M.shape[0]
    assert deferred[: len(sizes) - 1] == sizes[1:]
    assert sum(fills) == pytest.approx(M.fill, abs=0.02)


@pytest.mark.parametrize("kind", KINDS)
def test_update_keeps_the_matching_while_it_serves(kind):
    A = hard_matrix(kind, 200, float, 5)
    solver = krylith.Solver(A, SOLVER)
    drifted, different = A.copy(), A.copy()
    drifted.data *= 1e3 * (1 + 0.05 * np.cos(abs(A.data)))
    different.data = 1 / A.data
    for new, kept in (
        (drifted, True),
        (different, False),
        (A + sparse.eye_array(A.shape[0], k=7), False),
    ):
        solver.update(new)
        assert ("kept the matching" in solver.view()) == kept
        b = right_hand_side(new)
        assert relative_residual(new, b, solver.solve(b).x) <= 1e-8
