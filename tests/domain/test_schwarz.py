"""Block Jacobi and Schwarz against their dense definitions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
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
from krylith.core import registry
from krylith.core.options import Options
from krylith.pc.build import build_inner


def boxes(m, side):
    grid = np.arange(m * m).reshape(m, m)
    corners = range(0, m, side)
    return [grid[i : i + side, j : j + side].ravel() for i in corners for j in corners]


def grown(A, rows, layers):
    for _ in range(layers):
        rows = np.union1d(rows, np.nonzero(A[rows])[1])
    return np.sort(rows)


def local_inverse(A, rows):
    inverse = np.zeros_like(A)
    inverse[np.ix_(rows, rows)] = np.linalg.inv(A[np.ix_(rows, rows)])
    return inverse


def in_turn(A, inverses):
    total = np.zeros_like(A)
    for inverse in inverses:
        total += inverse @ (np.eye(len(A)) - A @ total)
    return total


def schwarz(A, cores, overlap, variant, basis=None):
    inverses = [local_inverse(A, grown(A, core, overlap)) for core in cores]
    owned = [np.diag(np.isin(np.arange(len(A)), core) * 1.0) for core in cores]
    pairs = list(zip(owned, inverses, strict=True))
    one_level = {
        "additive": sum(inverses),
        "restricted": sum(D @ inverse for D, inverse in pairs),
        "interpolate": sum(inverse @ D for D, inverse in pairs),
        "none": sum(D @ inverse @ D for D, inverse in pairs),
        "multiplicative": in_turn(A, inverses),
        "symmetric_multiplicative": in_turn(A, inverses + inverses[::-1]),
    }[variant]
    if basis is None:
        return one_level
    coarse = basis @ np.linalg.solve(basis.conj().T @ A @ basis, basis.conj().T)
    if variant in ("additive", "none"):
        return coarse + one_level
    return in_turn(A, [coarse, one_level] + [coarse] * variant.startswith("symmetric"))


VARIANTS = registry.load("pc", "asm").variant.choices[1:]


@given(
    st.integers(3, 25),
    st.sampled_from([float, complex]),
    st.sampled_from(VARIANTS),
    st.integers(0, 2),
    st.booleans(),
    st.booleans(),
    st.integers(0, 99),
)
def test_schwarz_is_its_definition(n, dtype, variant, overlap, two_level, hermitian, seed):
    A = random_dominant(n, dtype, seed, hermitian)
    cores = np.array_split(np.random.default_rng(seed).permutation(n), min(n, 1 + seed % 5))
    basis = random_vector((n, 2), dtype, seed) if two_level else None
    options = {"pc": "asm", "pc_blocks": cores, "pc_overlap": overlap, "pc_variant": variant}
    options |= {"sub_pc": "lu", "pc_coarse": basis if two_level else "none"}
    M = krylith.preconditioner(A, options)
    expected = schwarz(A.toarray(), cores, overlap, variant, basis)
    np.testing.assert_allclose(dense(M), expected, atol=1e-11)
    np.testing.assert_allclose(dense(M.H), expected.conj().T, atol=1e-11)
    if M.symmetric:
        np.testing.assert_allclose(expected, expected.conj().T, atol=1e-11)


@both_scalars
@pytest.mark.parametrize("partition", ["graph", "contiguous"])
def test_block_jacobi_is_its_definition(dtype, partition):
    A = random_dominant(23, dtype)
    M = krylith.preconditioner(A, f"-pc bjacobi -pc_blocks 4 -pc_partition {partition} -sub_pc lu")
    assert sorted(np.concatenate(list(M.index_sets))) == list(range(23))
    if partition == "contiguous":
        assert [rows[0] for rows in M.index_sets] == [0, 6, 12, 18]
    expected = sum(local_inverse(A.toarray(), rows) for rows in M.index_sets)
    np.testing.assert_allclose(dense(M), expected, atol=1e-13)
    np.testing.assert_allclose(dense(M.T), expected.T, atol=1e-13)


def test_the_constant_coarse_space_has_a_vector_for_each_block():
    A, cores = gallery.poisson2d(6), boxes(6, 3)
    options = {"pc": "asm", "pc_blocks": cores, "pc_coarse": "constant", "sub_pc": "lu"}
    basis = np.array([np.isin(range(36), core) for core in cores], float).T
    expected = schwarz(A.toarray(), cores, 1, "additive", basis)
    np.testing.assert_allclose(dense(krylith.preconditioner(A, options)), expected, atol=1e-12)


def test_overlapping_sets_of_the_caller_share_no_row_in_the_restricted_result():
    A = gallery.poisson1d(6).toarray()
    options = {"pc": "asm", "pc_blocks": [[0, 1, 2, 3], slice(2, 6)], "pc_overlap": 0}
    M = krylith.preconditioner(A, options | {"pc_variant": "restricted"})
    expected = np.vstack([local_inverse(A, range(4))[:4], local_inverse(A, range(2, 6))[4:]])
    np.testing.assert_allclose(dense(M), expected, atol=1e-13)


@pytest.mark.parametrize(
    ("options", "variant"),
    [
        ("-ksp cg -pc asm", "additive"),
        ("-pc asm", "additive"),
        ("-ksp gmres -pc asm", "restricted"),
        ("-ksp cg -pc asm -pc_variant multiplicative", "symmetric_multiplicative"),
        ("-ksp gmres -pc asm -pc_variant multiplicative", "multiplicative"),
        ("-ksp_type gmres -pc_type asm -pc_asm_type basic -sub_pc_type icc", "additive"),
        (
            "-ksp gmres -pc asm -pc_asm_local_type multiplicative -pc_asm_type basic",
            "multiplicative",
        ),
    ],
)
@pytest.mark.parametrize("more", ["", "-pc_asm_blocks 4", "-pc_blocks 4 -pc_coarse smoothed"])
def test_the_variant_suits_the_method(options, variant, more):
    A = gallery.poisson2d(12)
    solver = krylith.Solver(A, f"{options} {more}")
    assert f" {variant}, " in solver.view().split("-pc asm")[1].splitlines()[2]
    assert solver.solve(right_hand_side(A)).converged


def test_a_method_further_out_decides_too():
    options = "-ksp cg -pc ksp -inner_pc asm -inner_pc_blocks 4 -inner_pc_variant multiplicative"
    assert krylith.Solver(gallery.poisson2d(8), options).preconditioner.symmetric


def test_the_restricted_variant_is_doubtful_with_cg():
    with pytest.warns(krylith.OptionWarning, match="symmetric"):
        krylith.Solver(gallery.poisson2d(8), "-ksp cg -pc asm -pc_blocks 4 -pc_variant restricted")


@pytest.mark.parametrize("partitioned", [False, True])
def test_only_a_coarse_space_keeps_the_iterations_level(partitioned):
    def iterations(count, options):
        A = gallery.poisson2d(5 * count)
        blocks = count**2 if partitioned else boxes(5 * count, 5)
        options = {"ksp": "cg", "pc_blocks": blocks} | options
        return krylith.solve(A, right_hand_side(A), options).iterations

    one_level = {"pc": "asm", "sub_pc": "cholesky"}
    assert iterations(32, one_level) > 2.5 * iterations(8, one_level)
    for options in (one_level | {"pc_coarse": "smoothed"}, {"pc": "neumann_neumann"}):
        assert iterations(32, options) <= 1.2 * iterations(8, options)


def test_a_dense_row_does_not_fill_the_smoothed_basis():
    A = sparse.lil_array(gallery.poisson1d(2000))
    A[0, 1:] = A[1:, 0] = -1e-9
    options = "-pc asm -pc_blocks 500 -pc_partition contiguous -pc_overlap 0 -sub_pc jacobi"
    M = krylith.preconditioner(A, f"{options} -pc_coarse smoothed -coarse_pc jacobi")
    assert M.fill < 40


DECOMPOSITIONS = ["-pc bjacobi", "-pc asm", "-pc asm -pc_coarse smoothed", "-pc neumann_neumann"]


@pytest.mark.parametrize("options", DECOMPOSITIONS)
def test_an_update_equals_a_new_setup(options):
    A, options = gallery.poisson2d(9), f"{options} -pc_blocks 4"
    solver, b = krylith.Solver(A, options), random_vector(81)
    before = list(solver.preconditioner.children)
    far = sparse.diags_array([-0.1, 0.2, -0.1], offsets=[-20, 0, 20], shape=A.shape)
    for changed, reused in ((gallery.diffusion2d(9), True), (A + far, False)):
        solver.update(changed)
        assert (solver.preconditioner.children == before) == reused
        fresh = krylith.solve(changed, b, options)
        np.testing.assert_allclose(solver.solve(b).residuals, fresh.residuals, rtol=1e-5)


@pytest.mark.parametrize("options", DECOMPOSITIONS)
@pytest.mark.parametrize("n", [0, 1, 2, 5])
@pytest.mark.parametrize("blocks", ["", "-pc_blocks 1", "-pc_blocks 99"])
def test_tiny_systems(options, n, blocks):
    A = sparse.csr_array(3 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1))
    np.testing.assert_allclose(krylith.solve(A, A @ np.ones(n), f"{options} {blocks}").x, 1)


def test_an_inner_iteration_makes_the_preconditioner_vary():
    A = gallery.poisson2d(12)
    b = right_hand_side(A)
    result = krylith.solve(A, b, "-pc bjacobi -pc_blocks 3 -sub_ksp cg -sub_ksp_rtol 1e-2")
    assert "-ksp fcg" in result.options
    assert relative_residual(A, b, result.x) <= 1e-8


@pytest.mark.parametrize(
    ("blocks", "message"),
    [
        ([[0, 1, 2], [2, 3]], "overlap in row 2: row 2 is in block 0 and in block 1"),
        ([[0], [2]], "leave out rows 1, 3"),
        ([[0, 1], [2, 4]], "Row 4 of block 1 is outside 0 to 3"),
        ([[0, 1], [2, -1]], "Row -1 of block 1"),
        ([[0, 1, 1], [2, 3]], "Row 1 is in block 0 twice"),
        ([[0, 1, 2, 3], []], "no rows in block 1"),
        ([[0.0, 1.0], [2, 3]], "block 0 must be a vector of integers"),
        ([0, 0, 1, 1], "block 0 must be a vector of integers"),
        (object(), "list of index sets"),
    ],
)
def test_bad_index_sets(blocks, message):
    with pytest.raises(krylith.InputError, match=message):
        krylith.preconditioner(np.eye(4), {"pc": "bjacobi", "pc_blocks": blocks})


@pytest.mark.parametrize(
    ("basis", "message"),
    [
        (np.ones((3, 1)), "shape"),
        (sparse.eye_array(3), "shape"),
        (np.full(4, np.nan), "NaN"),
        (np.full(4, 1j), "complex"),
        (np.outer(np.ones(4), [1, 0]), "Column 1"),
        (np.ones((4, 2)), "-coarse_pc"),
    ],
)
def test_bad_coarse_bases(basis, message):
    with pytest.raises(krylith.KrylithError, match=message):
        krylith.preconditioner(np.eye(4), {"pc": "asm", "pc_coarse": basis})


def test_the_blocks_iterate_on_the_system_and_are_preconditioned_from_p():
    A, P = gallery.convection2d(6), gallery.poisson2d(6)
    inner = "-sub_ksp gmres -sub_ksp_rtol 1e-13 -sub_pc cholesky"
    options = Options.read(f"-pc bjacobi -pc_blocks 2 -pc_partition contiguous {inner}")
    M = build_inner(A, options, krylith.matrix(P))
    halves = np.arange(36) // 18
    expected = np.linalg.inv(A.toarray() * (halves[:, None] == halves))
    np.testing.assert_allclose(M.apply_block(np.eye(36)), expected, atol=1e-10)


@pytest.mark.parametrize(
    "pc", ["bjacobi -pc_blocks 1 -sub_pc ldlt", "redundant", "asm -pc_blocks 1 -sub_pc ldlt"]
)
def test_minres_gets_a_definite_inner_solve(pc):
    A = gallery.stokes(6)
    assert krylith.solve(A, right_hand_side(A), f"-ksp minres -pc {pc}").iterations <= 3
