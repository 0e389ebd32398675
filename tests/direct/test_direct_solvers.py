"""Every direct solver against dense NumPy."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from support import (
    COLLECTION,
    both_scalars,
    collection_matrix,
    needs_shared,
    random_dominant,
    random_sparse,
    random_vector,
    right_hand_side,
)

import krylith
from krylith import gallery
from krylith.core import memory
from krylith.core.errors import FactorizationError, TooLargeError
from krylith.pc.direct import analysis

CHOLESKY = ["cholesky", "cholesky -pc_variant left", "cholesky -pc_variant right"]
GENERAL = ["lu", "lu -pc_ordering colamd", "band", "frontal"]
ALL = [*CHOLESKY, "ldlt", "skyline", *GENERAL]
seeds = st.integers(0, 10**6)
scalars = st.sampled_from([float, complex])


def inverse(A, pc):
    return krylith.preconditioner(A, f"-pc {pc}")


def backward_error(A, b, x):
    return abs(b - A @ x).max() / (abs(A).sum(axis=1).max() * abs(x).max() + abs(b).max())


def named_row(error):
    return int(re.search(r"row (\d+)", str(error.value))[1])


def assert_inverts(A, pc, columns=5, tolerance=1e-13):
    """Vectors, blocks, the adjoint and the determinant."""
    M, B = inverse(A, pc), random_vector((A.shape[0], columns), A.dtype)
    assert backward_error(A, B[:, 0], M @ B[:, 0]) < tolerance
    assert backward_error(A, B, M @ B) < tolerance
    assert backward_error(A.conj().T, B[:, 0], M.H @ B[:, 0]) < tolerance
    sign, logarithm = np.linalg.slogdet(A.toarray())
    assert M.logdet == pytest.approx(logarithm, rel=1e-8, abs=1e-6)
    assert M.det_sign == pytest.approx(sign, abs=1e-6)
    return M


def neumann(m):
    A = gallery.poisson2d(m)
    return sparse.csr_array(A - sparse.diags_array(A.sum(axis=1)))


@pytest.mark.parametrize("pc", ALL)
@settings(max_examples=12)
@given(n=st.integers(1, 150), dtype=scalars, seed=seeds)
def test_definite_matrices(pc, n, dtype, seed):
    assert assert_inverts(random_dominant(n, dtype, seed, hermitian=True), pc).symmetric


@pytest.mark.parametrize("pc", GENERAL)
@settings(max_examples=15)
@given(n=st.integers(1, 150), dtype=scalars, seed=seeds)
def test_matrices_that_need_pivoting(pc, n, dtype, seed):
    A = random_sparse(n, dtype, seed, diagonal=1.5)
    assert_inverts(A[np.random.default_rng(seed).permutation(n)], pc)


@both_scalars
@pytest.mark.parametrize("pc", ["skyline", *GENERAL])
def test_unsymmetric_and_complex_symmetric_dominant_matrices(pc, dtype):
    A = random_dominant(90, dtype)
    assert not assert_inverts(A, pc).symmetric
    assert_inverts(sparse.csr_array(A + A.T + 30 * sparse.eye_array(90)), pc)


@both_scalars
@pytest.mark.parametrize("pc", ["cholesky", "ldlt", "frontal"])
def test_fronts_large_enough_for_blas_and_more_columns_than_a_batch(pc, dtype):
    A = random_sparse(700, dtype, per_row=12)
    A = sparse.csr_array(A + A.conj().T + 25 * sparse.eye_array(700))
    assert_inverts(A, f"{pc} -pc_refine 0", columns=49)


@pytest.mark.parametrize("pc", ALL)
def test_order_zero(pc):
    result = krylith.solve(sparse.csr_array((0, 0)), [], f"-ksp preonly -pc {pc}")
    assert result.converged
    assert inverse(sparse.csr_array((0, 0)), pc).logdet == 0


@pytest.mark.parametrize("pc", ALL)
@pytest.mark.parametrize("scale", [1e-280, 1e280])
def test_the_scale_does_not_matter(pc, scale):
    A, x = gallery.poisson2d(6), random_vector(36)
    assert np.allclose(inverse(scale * A, pc) @ (scale * (A @ x)), x)
    with pytest.raises(FactorizationError, match="singular"):
        inverse(scale * neumann(6), pc)


@pytest.mark.parametrize("pc", ALL)
def test_bad_scaling_is_not_singularity(pc):
    scale = sparse.diags_array(10.0 ** np.random.default_rng(0).uniform(-12, 12, 64))
    A, x = scale @ gallery.poisson2d(8) @ scale, random_vector(64)
    assert np.allclose(scale @ (inverse(A, pc) @ (A @ (x / scale.diagonal()))), x)


@needs_shared
@pytest.mark.parametrize("name", COLLECTION)
def test_backward_error_on_the_collection(name):
    A = collection_matrix(name)
    b, solvers = right_hand_side(A), ["lu"] if name != "bratu3d" else []
    if min(abs(A - A.T).max(), abs(A - A.conj().T).max()) == 0:
        M = inverse(A, "ldlt")
        assert backward_error(A, b, M @ b) <= 1e-14
        if M.inertia == (A.shape[0], 0, 0):
            solvers += ["cholesky", "skyline"]
    if A.shape[0] < 1500:
        solvers += ["band", "frontal"]
    for pc in solvers:
        assert backward_error(A, b, inverse(A, pc) @ b) <= 1e-14, pc


@pytest.mark.parametrize("variant", ["left", "right"])
@pytest.mark.parametrize("ordering", ["natural", "amd", "nd", "rcm"])
def test_the_symbolic_count_is_the_fill(variant, ordering):
    A = gallery.diffusion2d(9)
    order = krylith.ordering(A, ordering)
    M = inverse(A, f"cholesky -pc_variant {variant} -pc_ordering {ordering}")
    fill = np.count_nonzero(np.linalg.cholesky(A[order][:, order].toarray()))
    assert M.nnz == M.predicted_nnz == fill


def test_a_prediction_allows_for_the_matching_of_an_lu():
    A = random_dominant(300)
    shuffled = A[np.random.default_rng(0).permutation(300)]
    given, moved = (analysis.predict(krylith.matrix(each, "-mat csr")) for each in (A, shuffled))
    assert moved.entries == given.entries


@pytest.mark.parametrize("pc", ["cholesky", "ldlt", "lu", "band", "skyline", "frontal"])
def test_update_orders_again_only_for_a_new_pattern(pc):
    calls = []

    class Counted(krylith.Ordering):
        """Backwards."""

        def order(self, A):
            calls.append(A.rows)
            return np.arange(A.rows)[::-1]

    krylith.register("ordering", f"counted_{pc}", Counted)
    A, b = gallery.poisson2d(7), random_vector(49)
    solver = krylith.Solver(A, f"-ksp preonly -pc {pc} -pc_ordering counted_{pc}")
    for matrix, orderings in ((A + sparse.diags_array(b * b), 1), (A @ A, 2)):
        solver.update(matrix)
        assert backward_error(matrix, b, solver.solve(b).x) < 1e-14
        assert solver.preconditioner.logdet == pytest.approx(np.linalg.slogdet(matrix.toarray())[1])
        assert len(calls) == orderings


def test_refinement_repairs_unstable_factors():
    A = sparse.csr_array([[1e-9, 1, 0.3], [1, 1, 0.7], [0.3, 0.7, 2]])
    b, pc = np.array([1.0, 2, 3]), "skyline -pc_ordering natural"
    assert backward_error(A, b, inverse(A, f"{pc} -pc_refine 0") @ b) > 1e-11
    assert backward_error(A, b, inverse(A, pc) @ b) < 1e-15


def test_refinement_ignores_later_changes_to_the_matrix():
    A, x = gallery.convection2d(5), random_vector(25)
    M, b = inverse(A, "lu"), A @ x
    A.data *= 1.1
    assert np.allclose(M @ b, x)


def test_skyline_refuses_what_needs_pivoting():
    A = random_vector((6, 6))
    A[0, 0] = 1e-30
    with pytest.raises(FactorizationError, match=r"row \d .*-pc lu"):
        inverse(A, "skyline -pc_ordering natural")


@pytest.mark.parametrize("pc", CHOLESKY)
def test_an_indefinite_matrix_is_refused_by_its_row(pc):
    A = gallery.poisson2d(9).tolil()
    A[37, 37] = -4
    with pytest.raises(FactorizationError, match=r"not positive definite.*row 37 .*-pc ldlt"):
        inverse(A, pc)


@pytest.mark.parametrize("pc", ["cholesky", "ldlt"])
def test_an_unsymmetric_matrix_is_refused_by_its_entry(pc):
    A = gallery.poisson2d(5).tolil()
    A[7, 8] = 3
    with pytest.raises(FactorizationError, match=r"not symmetric.*A\[7, 8\] is 3 .*-pc lu"):
        inverse(A, pc)


@pytest.mark.parametrize("pc", ALL)
@pytest.mark.parametrize("block", ["empty", "equal rows", "floating"])
def test_a_singular_matrix_is_refused_by_a_dependent_row(pc, block):
    singular = {
        "empty": np.zeros((1, 1)),
        "equal rows": np.ones((2, 2)),
        "floating": neumann(3) / 3,
    }
    A = sparse.block_diag([gallery.poisson2d(6), singular[block]], "csr")
    order = np.random.default_rng(0).permutation(A.shape[0])
    with pytest.raises(FactorizationError, match=r"singular.*(-ksp|-pc) ") as error:
        inverse(A[order][:, order], pc)
    assert order[named_row(error)] >= 36


@pytest.mark.parametrize("pc", GENERAL)
@pytest.mark.parametrize("weights", [(1, 0), (0.1, 0.7)])
def test_the_named_row_is_among_the_dependent_ones(pc, weights):
    A = random_dominant(40).toarray()
    A[31] = weights[0] * A[5] + weights[1] * A[17]
    with pytest.raises(FactorizationError, match="singular") as error:
        inverse(A, pc)
    assert named_row(error) in ((5, 17, 31) if weights[1] else (5, 31))


@pytest.mark.parametrize("pc", ALL)
def test_a_declared_null_space_gives_a_generalized_inverse(pc):
    A = neumann(12)
    M, b = inverse(A, f"{pc} -mat_nullspace constant"), right_hand_side(A)
    assert backward_error(A, b, M @ b) < 1e-13
    assert (M.det_sign, M.logdet) == (0, -np.inf)
    assert getattr(M, "inertia", (143, 0, 1)) == (143, 0, 1)


@pytest.mark.parametrize("pc", [*CHOLESKY, "ldlt"])
def test_null_pivots_are_set_aside(pc):
    A = sparse.block_diag(
        [neumann(7) / 3, gallery.poisson2d(3), neumann(5), np.zeros((1, 1))], "csr"
    )
    M, entries = inverse(A, f"{pc} -pc_null_pivot 1e-10"), A.toarray()
    assert np.allclose(entries @ (M @ entries), entries)
    assert M.inertia == (81, 0, 3)
    assert np.digitize(M.null_rows, [49, 58, 83]).tolist() == [0, 2, 3]


@pytest.mark.parametrize("pc", ["cholesky", "ldlt", "lu", "band", "skyline", "frontal"])
def test_a_factor_that_will_not_fit_is_refused_with_its_size(pc, monkeypatch):
    A = gallery.poisson3d(14)
    monkeypatch.setattr(memory, "usable_bytes", lambda: 1e6)
    with pytest.raises(TooLargeError, match=r"[\d,]+ entries.* would take [\d.]+ MB.*-pc"):
        inverse(A, pc)
