"""Each kernel of `lu` against dense NumPy."""

import re
import signal
import threading
from time import thread_time

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from support import (
    COLLECTION,
    both_scalars,
    collection_matrix,
    needs_shared,
    random_dominant,
    random_sparse,
    random_vector,
)

import krylith
from krylith import gallery
from krylith.core.options import Options
from krylith.mat.canonical import canonical
from krylith.pc.direct.lu import plan
from krylith.pc.direct.lu.structure import strong_components

VARIANTS = ["auto", "left", "multifrontal", "superlu"]
each_variant = pytest.mark.parametrize("variant", VARIANTS)
seeds, scalars = st.integers(0, 10**6), st.sampled_from([float, complex])


def inverse(A, options=""):
    return krylith.preconditioner(A, f"-pc lu {options}")


def applied(solver, b):
    """The preconditioner's own answer, which no method has had a chance to improve."""
    return solver.preconditioner.apply_block(b[:, None])[:, 0]


def backward_error(A, b, x):
    return abs(b - A @ x).max() / (abs(A).sum(axis=1).max() * abs(x).max() + abs(b).max())


def shuffled(A, seed, alike=False):
    random = np.random.default_rng(seed)
    rows = random.permutation(A.shape[0])
    return sparse.csr_array(A)[rows][:, rows if alike else random.permutation(A.shape[0])]


def reducible(sizes, dtype=float, seed=0):
    """Block lower triangular, with well conditioned blocks of these sizes."""
    blocks = sparse.block_diag([random_dominant(n, dtype, seed + n) for n in sizes])
    return sparse.csr_array(blocks + sparse.tril(random_sparse(sum(sizes), dtype, seed, 1), -1) / 4)


def assert_inverts(A, options):
    """Without refinement, which would hide a fault in the factors."""
    M, array = inverse(A, f"{options} -pc_refine 0"), A.toarray()
    B = random_vector((len(array), 11), A.dtype)
    for b in (B[:, 0], B, B[:, 0] + 1j * B[:, 1]):
        assert backward_error(array, b, M @ b) < 1e-11
        assert backward_error(array.conj().T, b, M.H @ b) < 1e-11
    assert backward_error(array.T, B, M.apply_block_transpose(B)) < 1e-11
    sign, logarithm = np.linalg.slogdet(array)
    assert (M.det_sign, M.logdet) == pytest.approx((sign, logarithm), rel=1e-7, abs=1e-7)
    return M


@each_variant
@settings(max_examples=15)
@given(n=st.integers(1, 90), dtype=scalars, seed=seeds, alike=st.booleans())
def test_matrices_that_need_pivoting(variant, n, dtype, seed, alike):
    A = shuffled(random_sparse(n, dtype, seed, diagonal=0.7), seed, alike)
    assert_inverts(A, f"-pc_variant {variant}")


@pytest.mark.parametrize("variant", ["left", "multifrontal"])
@both_scalars
def test_a_symmetric_pattern_with_a_zero_block_needs_no_matching(variant, dtype):
    A = gallery.stokes(6).astype(dtype)
    A.data *= 1 + 0.1 * random_vector(A.nnz, dtype)
    assert "matching" not in assert_inverts(A, f"-pc_variant {variant}").view()


@settings(max_examples=30)
@given(n=st.integers(1, 25), width=st.integers(2, 3), dtype=scalars, seed=seeds)
def test_rows_with_one_pattern_which_share_their_updates(n, width, dtype, seed):
    nodes = random_sparse(n, float, seed, 2, diagonal=9)
    A = sparse.csr_array(sparse.kron(nodes, np.ones((width, width))))
    A.data = random_vector(A.nnz, dtype, seed)
    options = "-pc_variant left -pc_pivot_threshold 0.3"
    assert_inverts(A, options)
    solver = krylith.Solver(A, f"-ksp preonly -pc lu {options} -pc_refine 0")
    A.data *= 1 + 1e-3 * random_vector(A.nnz)
    solver.update(A)
    b = random_vector(n * width)
    assert backward_error(A, b, applied(solver, b)) < 1e-12


@settings(max_examples=40)
@given(n=st.integers(1, 60), per_row=st.integers(1, 2), seed=seeds)
def test_strong_components_are_scipys_in_block_triangular_order(n, per_row, seed):
    A, rows = random_sparse(n, float, seed, per_row), np.random.default_rng(seed).permutation(n)
    blocks, starts = strong_components(canonical(A), rows.astype(np.int32))
    count, expected = connected_components(A[rows], connection="strong")
    assert len(set(zip(blocks, expected, strict=True))) == count == len(starts) - 1
    assert np.array_equal(np.diff(starts), np.bincount(blocks))
    entries = A[rows].tocoo()
    assert (blocks[entries.row] >= blocks[entries.col]).all()


def test_a_shuffled_triangle_does_not_fill():
    A = shuffled(sparse.tril(random_dominant(200)), 0)
    M = assert_inverts(A, "")
    assert M.nnz == A.nnz and "200 diagonal blocks" in M.view()


@both_scalars
@pytest.mark.parametrize("alike", [False, True])
def test_large_blocks_go_to_fronts_and_the_rest_do_not(dtype, alike, monkeypatch):
    monkeypatch.setattr(plan, "FRONTAL_SETUP", 0)
    monkeypatch.setattr(plan, "FRONTAL_COLUMN", 20)
    A = shuffled(reducible([1, 3, 120, 1, 2, 110, 130, 4], dtype), 1, alike)
    assert "3 multifrontal and the rest left-looking" in assert_inverts(A, "").view()
    solver, x = krylith.Solver(A, "-ksp preonly -pc lu -pc_refine 0"), random_vector(371)
    A.data *= 1 + 0.1 * random_vector(A.nnz)
    solver.update(A)
    assert np.allclose(solver.solve(A @ x).x, x, 1e-10)
    A.data[A.indptr[7] : A.indptr[8]] = 0
    with pytest.raises(krylith.FactorizationError, match=r"singular.* row 7 "):
        solver.update(A)


def test_the_fill_is_that_of_the_definition():
    A = random_dominant(60)
    order, filled = krylith.ordering(A, "rcm"), A.toarray() != 0
    filled = filled[order][:, order]
    for k in range(60):
        filled[k + 1 :, k + 1 :] |= np.outer(filled[k + 1 :, k], filled[k, k + 1 :])
    M = inverse(A, "-pc_variant left -pc_ordering rcm")
    assert "1 diagonal block," in M.view() and M.nnz == filled.sum()


def test_the_kernel_follows_the_work():
    assert "left-looking" in inverse(gallery.convection2d(8)).view()
    assert "multifrontal" in inverse(gallery.convection3d(12)).view()


@pytest.mark.parametrize("variant", VARIANTS[:3])
def test_a_dense_row_or_column_does_not_fill(variant):
    A = gallery.poisson2d(50)
    bordered = sparse.vstack([np.ones((1, 2500)), A[1:]], "csr")
    plain = inverse(A, f"-pc_variant {variant}").nnz
    assert inverse(bordered, f"-pc_variant {variant}").nnz < 1.3 * plain
    assert inverse(bordered.T, f"-pc_variant {variant}").nnz < 1.3 * plain


@pytest.mark.parametrize("variant", VARIANTS[:3])
@settings(max_examples=25)
@given(seed=seeds, dtype=scalars, rows=st.booleans(), columns=st.booleans(), alike=st.booleans())
def test_scaling_does_no_harm(variant, seed, dtype, rows, columns, alike):
    A, x = shuffled(reducible([1, 25, 2, 12], dtype, seed), seed, alike), random_vector(40)
    left, right = 10.0 ** np.random.default_rng(seed).uniform(-15, 15, (2, 40))
    left, right = left**rows, right**columns
    scaled = sparse.csr_array(sparse.diags_array(left) @ A @ sparse.diags_array(right))
    solver = krylith.Solver(A.sorted_indices(), f"-ksp preonly -pc lu -pc_variant {variant}")
    solver.update(scaled)
    b = left * (A @ x)
    for solution in (inverse(scaled, f"-pc_variant {variant}") @ b, applied(solver, b)):
        assert abs(right * solution - x).max() < 1e-10


def test_columns_of_sizes_whose_ratio_overflows():
    A, scale = random_dominant(6), np.array([1e-200, 1e200] * 3)
    x = random_vector(6)
    assert np.allclose(scale * (inverse(A @ sparse.diags_array(scale)) @ (A @ x)), x)


@pytest.mark.parametrize("variant", VARIANTS[:3])
@pytest.mark.parametrize("transposed", [False, True])
def test_a_markov_generator_is_singular_though_its_pivots_may_not_show_it(variant, transposed):
    rates = np.random.default_rng(0).uniform(1, 2, (2, 29))
    Q = sparse.diags_array([rates[0], 3 * rates[1]], offsets=[1, -1])
    Q = sparse.csr_array(Q - sparse.diags_array(Q.sum(axis=1)))
    with pytest.raises(krylith.FactorizationError, match="singular"):
        inverse(Q.T if transposed else Q, f"-pc_variant {variant} -pc_ordering natural")


def test_growth_brings_in_stricter_pivoting():
    n = 12
    A = sparse.diags_array([np.full(n, 0.02), -np.ones(n - 1)], offsets=[0, 1]).tolil()
    A[-1] = np.linspace(1, 2, n)
    x, options = random_vector(n), "-pc_variant left -pc_ordering natural -pc_refine 0"
    assert abs(inverse(A, options) @ (A @ x) - x).max() < 1e-8


class TestUpdates:
    @both_scalars
    def test_strong_pivots_are_kept_and_weak_ones_are_not(self, dtype):
        A, x = reducible([1, 30, 2, 20], dtype), random_vector(53)
        solver = krylith.Solver(A, "-ksp preonly -pc lu -pc_variant left -pc_refine 0")
        A.data *= 1 + 0.1 * random_vector(A.nnz)
        solver.update(A)
        assert np.allclose(solver.solve(A @ x).x, x, 1e-12) and "new pivots" not in solver.view()
        A.setdiag(np.r_[A.diagonal()[:5], np.full(20, 1e-13), A.diagonal()[25:]])
        solver.update(A)
        assert backward_error(A, A @ x, applied(solver, A @ x)) < 1e-13
        assert "needed new pivots: 1" in solver.view()

    @each_variant
    @settings(max_examples=10)
    @given(n=st.integers(1, 70), dtype=scalars, seed=seeds)
    def test_any_values_in_the_pattern(self, variant, n, dtype, seed):
        A, b = random_sparse(n, dtype, seed, diagonal=5), random_vector(n)
        solver = krylith.Solver(A, f"-ksp preonly -pc lu -pc_variant {variant}")
        for step in range(3):
            A.data = random_vector(A.nnz, dtype, seed + step + 1) ** 3
            solver.update(A)
            assert backward_error(A, b, applied(solver, b)) < 1e-14
            logarithm = np.linalg.slogdet(A.toarray())[1]
            assert solver.preconditioner.logdet == pytest.approx(logarithm, abs=1e-6)

    def test_stored_zeros_do_not_fill_until_they_take_values(self):
        full, x = gallery.convection2d(10), random_vector(100)
        A = full.copy()
        A.data[abs(A.indices - np.repeat(np.arange(100), np.diff(A.indptr))) == 10] = 0
        solver = krylith.Solver(A, "-ksp preonly -pc lu")
        for matrix, is_sparse in ((2 * A, True), (full, False), (A, False)):
            solver.update(matrix)
            assert np.allclose(solver.solve(matrix @ x).x, x, 1e-12)
            assert (solver.preconditioner.nnz < full.nnz) == is_sparse

    @each_variant
    def test_a_singular_update_is_refused_and_the_next_one_works(self, variant):
        A, x = gallery.poisson2d(7) / 3, random_vector(49)
        solver = krylith.Solver(A, f"-ksp preonly -pc lu -pc_variant {variant}")
        with pytest.raises(krylith.FactorizationError, match="singular"):
            solver.update(sparse.csr_array(A - sparse.diags_array(A.sum(axis=1))))
        solver.update(2 * A)
        assert np.allclose(solver.solve(2 * A @ x).x, x)


@needs_shared
@pytest.mark.parametrize("name", [name for name in COLLECTION if name != "bratu3d"])
def test_backward_error_on_the_collection_before_and_after_updates(name):
    A = collection_matrix(name).copy()
    x, solver = random_vector(A.shape[0]), krylith.Solver(A, "-ksp preonly -pc lu")
    assert backward_error(A, A @ x, applied(solver, A @ x)) <= 1e-14
    for decades in (0.01, 3):
        A.data *= 10 ** np.random.default_rng(0).uniform(-decades, decades, A.nnz)
        solver.update(A)
        assert backward_error(A, A @ x, applied(solver, A @ x)) <= 1e-14


def test_a_forecast_is_near_the_factors_and_spares_the_analysis(monkeypatch):
    A = krylith.matrix(gallery.convection2d(12), "-mat csr")
    solver = Options.read("").instantiate("pc", "lu")
    forecast = solver.forecast(A)
    monkeypatch.delattr(plan, "choose_order")
    solver.bind(A)
    assert forecast.exact and forecast.stored == pytest.approx(solver.nnz, rel=0.15)


def test_colamd_is_superlus_alone():
    assert re.search("ordered by colamd", inverse(np.eye(3), "-pc_ordering colamd").view())
    with pytest.raises(krylith.OptionError, match=r"colamd.*-pc_variant left"):
        inverse(np.eye(3), "-pc_ordering colamd -pc_variant left")


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs interval timers")
def test_ctrl_c_stops_a_long_elimination_and_leaves_the_solver_usable():
    A = gallery.convection3d(30)
    solver = krylith.Solver(sparse.eye_array(27_000), "-ksp preonly -pc lu -pc_variant left")
    previous, started = signal.signal(signal.SIGPROF, signal.default_int_handler), thread_time()
    signal.setitimer(signal.ITIMER_PROF, 0.3)
    try:
        with pytest.raises(KeyboardInterrupt):
            solver.update(A)
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, previous)
    assert thread_time() - started < 1.3
    solver.update(2 * sparse.eye_array(27_000))
    assert np.allclose(solver.solve(np.ones(27_000)).x, 0.5)


@each_variant
def test_factors_from_another_thread_serve_and_go(variant):
    A, made = gallery.convection2d(9), []
    thread = threading.Thread(target=lambda: made.append(inverse(A, f"-pc_variant {variant}")))
    thread.start()
    thread.join()
    assert np.allclose(made.pop() @ (A @ np.ones(81)), 1)
