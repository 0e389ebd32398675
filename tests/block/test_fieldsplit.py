"""Field splitting against dense block algebra."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, sparse
from support import (
    both_scalars,
    dense,
    random_dominant,
    random_vector,
    relative_residual,
    right_hand_side,
)

import krylith
from krylith import gallery

EXACT = {"pc": "fieldsplit", "fieldsplit_0_pc": "lu", "fieldsplit_1_pc": "lu"}
inv = np.linalg.inv


def check(A, options, expected):
    M = krylith.preconditioner(A, options)
    np.testing.assert_allclose(dense(M), expected, atol=1e-9)
    np.testing.assert_allclose(dense(M.T), expected.T, atol=1e-9)
    if M.symmetric:
        np.testing.assert_allclose(expected, expected.conj().T, atol=1e-9)


@both_scalars
@pytest.mark.parametrize("variant", ["additive", "multiplicative", "symmetric_multiplicative"])
@pytest.mark.parametrize(
    ("fields", "field_at"),
    [
        ({"pc_fieldsplit_block_size": 3}, [0, 1, 2]),
        (
            {"pc_block_size": 3, "pc_fieldsplit_0_fields": "2,0", "pc_fieldsplit_1_fields": 1},
            [0, 1, 0],
        ),
        ({"pc_fields": [slice(2, None, 3), np.arange(12) % 3 < 2]}, [1, 1, 0]),
    ],
)
def test_relaxation_over_fields(dtype, variant, fields, field_at):
    A, field = random_dominant(12, dtype).toarray(), np.tile(field_at, 4)
    D, lower, upper = (
        A * keep(field[:, None], field) for keep in (np.equal, np.greater_equal, np.less_equal)
    )
    expected = {"additive": inv(D), "multiplicative": inv(lower)}.get(
        variant, inv(upper) @ D @ inv(lower)
    )
    options = {"pc": "fieldsplit", "pc_fieldsplit_type": variant, "fieldsplit_pc_type": "lu"}
    check(A, options | fields, expected)


@given(
    st.sampled_from([float, complex]),
    st.sampled_from(["diag", "lower", "upper", "full"]),
    st.sampled_from(["selfp", "a11", "full", "lsc", "matrix"]),
    st.booleans(),
    st.sampled_from([1, -1]),
    st.integers(0, 99),
)
def test_schur_factorizations(dtype, kind, source, hermitian, sign, seed):
    ordered = random_dominant(11, dtype, seed, hermitian).toarray()
    B, F, E, C = ordered[:7, :7], ordered[:7, 7:], ordered[7:, :7], ordered[7:, 7:]
    F[:] = random_vector(F.shape, dtype, seed)
    E[:] = F.conj().T + (0 if hermitian else 0.3 * random_vector(E.shape, dtype, seed + 1))
    C *= sign
    given = sign * random_dominant(4, float, seed + 1)
    S = {
        "selfp": C - E / B.diagonal() @ F,
        "a11": C,
        "full": C - E @ inv(B) @ F,
        "lsc": -E @ F @ inv(E @ B @ F) @ E @ F,
        "matrix": given.toarray(),
    }[source]
    factors = {
        "diag": linalg.block_diag(B, S / 3),
        "lower": np.block([[B, 0 * F], [E, S]]),
        "upper": np.block([[B, F], [0 * E, S]]),
        "full": np.block([[B, F], [E, S + E @ inv(B) @ F]]),
    }[kind]
    rows = np.random.default_rng(seed).permutation(11)
    shuffle = np.ix_(np.argsort(rows), np.argsort(rows))
    options = EXACT | {"pc_fields": [rows[:7], rows[7:]], "pc_fieldsplit_schur_fact_type": kind}
    options["pc_fieldsplit_schur_precondition"] = given if source == "matrix" else source
    if source == "lsc":
        options["fieldsplit_1_lsc_pc"] = options.pop("fieldsplit_1_pc")
    if kind == "diag":
        options["pc_fieldsplit_schur_scale"] = 3
    check(ordered[shuffle], options, inv(factors)[shuffle])


@pytest.mark.parametrize(("kind", "steps"), [("full", 1), ("lower", 2), ("upper", 2), ("diag", 3)])
@pytest.mark.parametrize(
    "inner",
    [
        "-ksp gmres -pc_fieldsplit_schur_precondition full -fieldsplit_1_pc lu",
        "-ksp gmres -pc_fieldsplit_schur_precondition full -fieldsplit_1_pc cholesky",
        "-ksp fgmres -fieldsplit_1_ksp cg -fieldsplit_1_pc icc -fieldsplit_1_ksp_rtol 1e-13",
        "-ksp fgmres -pc_schur_precondition self -fieldsplit_1_ksp cg -fieldsplit_1_ksp_rtol 1e-13",
    ],
)
@pytest.mark.parametrize("singular", [False, True])
def test_exact_inner_solves_give_the_counts_of_the_theory(kind, steps, inner, singular):
    A = gallery.stokes(6, free_pressure=singular)
    options = ["-pc", "fieldsplit", "-pc_schur_fact_type", kind, "-fieldsplit_0_pc", "lu"]
    options += ["-mat_nullspace", 1.0 * (A.diagonal() == 0)] * singular
    result = krylith.solve(A, random_vector(A.shape[0]) @ A, options + inner.split())
    assert result.iterations == steps


def test_the_formed_complement_is_exact_whatever_solves_the_first_field():
    A = gallery.stokes(5).toarray()
    S = -A[40:, :40] @ inv(A[:40, :40]) @ A[:40, 40:]
    options = EXACT | {"fieldsplit_0_pc": "jacobi", "pc_schur_precondition": "full"}
    check(A, options | {"pc_schur_fact_type": "diag"}, linalg.block_diag(np.eye(40) / 4, -inv(S)))


def test_petscs_spelling_of_the_scaled_commutator():
    A = sparse.lil_array(gallery.stokes(4))
    A[range(24), range(24)] = 4 + np.arange(24)
    B, F = A[:24, :24].toarray(), A[:24, 24:].toarray()
    QF = F / B.diagonal()[:, None]
    options = (
        "-pc_type fieldsplit -pc_fieldsplit_detect_saddle_point -pc_fieldsplit_type schur "
        "-pc_fieldsplit_schur_factorization_type diag -pc_fieldsplit_schur_precondition self "
        "-fieldsplit_0_pc_type lu -fieldsplit_1_pc_type lsc -fieldsplit_1_pc_lsc_scale_diag "
        "-fieldsplit_1_lsc_pc_type lu"
    )
    check(A, options, linalg.block_diag(inv(B), inv(F.T @ QF) @ QF.T @ B @ QF @ inv(F.T @ QF)))


NESTED = (
    "-ksp fgmres -pc fieldsplit -fieldsplit_0_ksp cg -fieldsplit_0_pc asm -fieldsplit_0_sub_pc icc"
)


def test_a_nested_solver_works_and_draws_its_tree(capsys):
    A = gallery.stokes(12)
    solver, b = krylith.Solver(A, f"{NESTED} -help"), right_hand_side(A)
    assert relative_residual(A, b, solver.solve(b).x) <= 1e-8
    titles = [
        "-pc fieldsplit",
        "-fieldsplit_0_ksp cg",
        "-fieldsplit_0_pc asm",
        "-fieldsplit_0_sub_pc icc",
    ]
    lines = solver.view().splitlines()
    depths = [next(line.index(title) for line in lines if title in line) for title in titles]
    assert depths == sorted(set(depths))
    assert "-fieldsplit_0_pc_overlap" in capsys.readouterr().out


def test_a_failure_deep_inside_names_its_prefix_and_block():
    A = gallery.stokes(6)
    A[59, 59] = -4
    options = f"{NESTED} -fieldsplit_0_pc_blocks 3 -fieldsplit_0_pc_partition contiguous"
    place = "-fieldsplit_0_pc asm, block 2: -fieldsplit_0_sub_pc cholesky"
    with pytest.raises(krylith.FactorizationError, match=place):
        krylith.Solver(A, f"{options} -fieldsplit_0_sub_pc cholesky")


@pytest.mark.parametrize(
    ("A", "options"),
    [
        (gallery.stokes(8), ""),
        (gallery.stokes(8), "-ksp minres"),
        (gallery.stokes(8), "-pc_schur_precondition lsc -fieldsplit_1_ksp gmres -help"),
        (
            gallery.stokes(8),
            "-fieldsplit_1_mat_schur_complement_ainv_type diag -fieldsplit_1_upper_pc lu",
        ),
        (gallery.stokes(8), "-fieldsplit_1_ksp cg -fieldsplit_1_inner_pc jacobi"),
        (gallery.stokes(8), "-fieldsplit_0_pc fieldsplit -fieldsplit_0_pc_block_size 2"),
        (
            gallery.stokes(8, free_pressure=True),
            "-fieldsplit_1_mat_nullspace constant -fieldsplit_1_pc lu",
        ),
        (gallery.poisson2d(8), "-ksp cg -pc_block_size 2"),
        (gallery.poisson2d(8), "-ksp cg -pc_block_size 2 -pc_fieldsplit_type schur"),
        (gallery.poisson2d(8), "-ksp cg -pc_block_size 2 -pc_schur_fact_type diag"),
    ],
)
def test_defaults_suit_the_method_and_survive_an_update(A, options):
    b, options = right_hand_side(A), f"-pc fieldsplit {options}"
    solver = krylith.Solver(A, options)
    assert relative_residual(A, b, solver.solve(b).x) <= 1e-8
    children = list(solver.preconditioner.children)
    changed = A + sparse.diags_array(A.diagonal() * np.linspace(0, 0.01, len(b)))
    solver.update(changed)
    assert solver.preconditioner.children == children
    np.testing.assert_allclose(solver.solve(b).x, krylith.solve(changed, b, options).x, atol=1e-12)


def test_the_iterations_on_stokes_stay_level():
    options = "-ksp fgmres -pc fieldsplit -fieldsplit_0_pc amg -fieldsplit_1_pc jacobi"
    small, large = (
        krylith.solve(A, right_hand_side(A), options) for A in map(gallery.stokes, (25, 100))
    )
    assert large.iterations <= 1.5 * small.iterations


def test_a_stabilized_saddle_point_is_found_from_its_signs():
    A = gallery.stokes(4)
    A = A - sparse.diags_array(0.1 * (A.diagonal() == 0))
    check(A, EXACT | {"pc_schur_precondition": "full"}, inv(A.toarray()))
    assert "schur" in krylith.preconditioner(A, "-pc fieldsplit").describe()[0]


def test_fields_take_options_by_name():
    fields = {"u": range(24), "P": range(24, 39)}
    options = {
        "pc": "fieldsplit",
        "pc_fields": fields,
        "fieldsplit_u_pc": "lu",
        "fieldsplit_1_pc": "jacobi",
    }
    view = krylith.preconditioner(gallery.stokes(4), options).view()
    assert "-fieldsplit_u_pc lu" in view and "-fieldsplit_p_pc jacobi" in view


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "No fields were given"),
        ({"pc_fields": {"u": [0, 1, 2], "p": [2, 3]}}, "row 2 is in field u and in field p"),
        ({"pc_fields": [[0], [2, 3]]}, "leave out row 1"),
        ({"pc_fields": {"a b": range(4)}}, "cannot be named"),
        ({"pc_fields": [range(4)], "pc_block_size": 2}, "two ways"),
        ({"pc_block_size": 3}, "does not divide"),
        ({"pc_block_size": 2, "pc_fieldsplit_0_fields": 0}, "leave out place 1"),
        ({"pc_block_size": 2, "pc_0_fields": "0,1", "pc_1_fields": 1}, "overlap in place 1"),
        ({"pc_block_size": 2, "pc_0_fields": "0,2"}, "no place 2"),
        ({"pc_block_size": 4, "pc_variant": "schur"}, "needs 2 fields, not 4"),
        ({"pc_block_size": 2, "pc_schur_precondition": "user"}, "matrix is missing"),
        ({"pc_block_size": 2, "pc_schur_precondition": np.eye(3)}, "has shape"),
        ({"pc_block_size": 2, "pc_schur_precondition": "self", "fieldsplit_1_pc": "ilu"}, "Schur"),
    ],
)
def test_bad_fields(options, message):
    with pytest.raises(krylith.KrylithError, match=message):
        krylith.preconditioner(np.eye(4), {"pc": "fieldsplit"} | options)


def test_an_unused_schur_option_warns():
    options = "-pc fieldsplit -pc_block_size 2 -pc_variant additive -pc_schur_fact_type diag"
    with pytest.warns(krylith.OptionWarning, match="schur_fact_type was not used"):
        krylith.preconditioner(np.eye(4), options)
