"""Every layout of the triangular solve, against SciPy's solve with the same triangles."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.linalg import spsolve_triangular
from support import dense, random_dominant, random_vector

import krylith
from krylith import gallery
from krylith.core.threads import HAS_OPENMP
from krylith.pc.incomplete import ilu


def gauss_seidel(A, r):
    """The symmetric sweep, whose factors are the triangles of A."""
    half = spsolve_triangular(sparse.tril(A, format="csr"), r)
    return spsolve_triangular(sparse.triu(A, format="csr"), A.diagonal() * half, lower=False)


def roughened(A, dtype=float, hermitian=False):
    B = sparse.csr_array(A, dtype=dtype, copy=True)
    B.data *= 1 + 0.1 * random_vector(B.nnz, dtype)
    B = B + B.conj().T if hermitian else B
    return sparse.csr_array(B + sparse.diags_array(abs(B).sum(axis=1) / 4))


def check(A, options="", tolerance=1e-13):
    M = krylith.preconditioner(A, f"-pc sor {options}")
    r = random_vector(A.shape[0], A.dtype)
    expected, z = gauss_seidel(A, r), M @ r
    assert np.linalg.norm(z - expected) <= tolerance * np.linalg.norm(expected)
    assert np.allclose(M.L @ (M.U @ z), r, atol=1e-12)
    assert np.allclose(A.diagonal(), M.U.diagonal(), rtol=10 * tolerance)
    assert np.isclose(r @ (M.T @ z), z @ z, rtol=10 * tolerance)
    if M.symmetric:
        # The first step of CG is as long as the inner product that the sweeps return.
        step = krylith.solve(A, r, f"-ksp cg -pc sor -ksp_rtol 0.999 {options}")
        assert step.iterations == 1
        assert np.allclose(step.x, np.vdot(r, z) / np.vdot(z, A @ z) * z, rtol=1e-9)
    return M.view()


@given(st.integers(1, 200), st.sets(st.integers(-25, 25), max_size=7), st.booleans())
def test_any_diagonals(n, offsets, hermitian):
    offsets = [offset for offset in offsets | {0} if abs(offset) < n]
    band = sparse.diags_array([-1.0 if k else 9.0 for k in offsets], offsets=offsets, shape=(n, n))
    check(roughened(band, hermitian=hermitian))


@pytest.mark.parametrize("precision", ["double", "single"])
@pytest.mark.parametrize("hermitian", [False, True])
@pytest.mark.parametrize(
    ("A", "dtype", "layout"),
    [
        (gallery.poisson2d(101), float, "diagonals"),
        (gallery.poisson3d(21), float, "diagonals"),
        (gallery.poisson3d(21), complex, "rows"),
        (gallery.unstructured(9000), float, "rows"),
        (sparse.csr_array(np.eye(90) + 0.01), float, "rows"),
    ],
)
def test_layouts_and_precisions(A, dtype, layout, hermitian, precision):
    single = precision == "single"
    view = check(
        roughened(A, dtype, hermitian), f"-pc_precision {precision}", 1e-6 if single else 1e-13
    )
    assert f"{layout} in float{32 if single else 64}" in view


@pytest.mark.parametrize("hermitian", [False, True])
def test_a_band_too_wide_for_short_columns(hermitian):
    n, random = 70_000, np.random.default_rng(0)
    scattered = sparse.coo_array((np.ones(n), random.integers(n, size=(2, n))), shape=(n, n))
    check(roughened(scattered + 4 * sparse.eye_array(n), hermitian=hermitian))


def test_equal_blocks_are_stored_once():
    A = gallery.poisson2d(200)
    assert "diagonals" in check(A)
    forward, backward = krylith.preconditioner(A, "-pc icc").component._sweeps
    assert forward.values.size + backward.values.size < A.nnz / 10


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize(("m", "threads"), [(6, 1), (47, 2)])
def test_cholesky_mirrors_its_lower_triangle(m, threads, dtype):
    A, r = roughened(gallery.poisson3d(m), dtype, hermitian=True), random_vector(m**3, dtype)
    icc, lu = (
        krylith.preconditioner(A, f"-pc {pc} -pc_levels 1 -threads {threads}")
        for pc in ("icc", "ilu")
    )
    assert np.allclose(icc @ r, lu @ r, rtol=0, atol=1e-13)


def test_single_precision_is_declined_outside_its_range():
    assert "float64" in check(1e-60 * gallery.poisson2d(10), "-pc_precision single")


@pytest.mark.skipif(not HAS_OPENMP, reason="built without threads")
@pytest.mark.parametrize("threads", [2, 3])
@pytest.mark.parametrize("dtype", [float, complex])
def test_threads_share_a_sweep_and_repeat_their_bits(dtype, threads):
    A = roughened(gallery.poisson3d(47), dtype, hermitian=True)
    assert "strands" in check(A, f"-threads {threads}")
    M, r = (
        krylith.preconditioner(A, f"-pc icc -threads {threads}"),
        random_vector(A.shape[0], dtype),
    )
    first = M @ r
    for _ in range(5):
        z = np.full_like(r, np.nan)
        M.apply(r, z)
        assert np.array_equal(z, first)
        assert np.array_equal(M @ r, first)


@pytest.mark.parametrize(
    "options", ["ilu -pc_levels 1", "icc -pc_diagonals 1,5", "dilu", "ilut", "iluc", "sor"]
)
def test_update_equals_a_new_setup(options):
    options = f"-pc {options} -pc_ordering rcm -pc_matching"
    A = random_dominant(40, hermitian=True)
    solver = krylith.Solver(A, options)
    for B in (roughened(A, hermitian=True), random_dominant(40, seed=5, hermitian=True)):
        solver.update(B)
        M = solver.preconditioner
        product = (M.L @ M.U).toarray()[np.argsort(M.row_order)][:, np.argsort(M.column_order)]
        assert np.allclose(dense(krylith.preconditioner(B, options)) @ product, np.eye(40))


def test_update_reuses_the_symbolic_work(monkeypatch):
    A = gallery.convection2d(8)
    solver = krylith.Solver(A, "-pc ilu -pc_levels 2 -pc_ordering rcm")
    order = solver.preconditioner.row_order
    monkeypatch.setattr(ilu, "level_pattern", None)
    solver.update(3 * A)
    assert np.shares_memory(solver.preconditioner.row_order, order)
    assert solver.solve(np.ones(64)).converged


def test_only_large_symmetric_sor_defaults_to_single_precision():
    large = gallery.poisson2d(640)
    assert "float32" in krylith.preconditioner(large, "-pc sor").view()
    for options in ("sor -pc_precision double", "sor -pc_sweep forward", "icc"):
        assert "float64" in krylith.preconditioner(large, f"-pc {options}").view()


def test_negative_pivots_rule_out_cg_as_the_default():
    A = sparse.csr_array([[1.0, 2], [2, 1]])
    assert krylith.solve(A, [1, -3], "-pc ilu").converged


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("hermitian", [False, True])
@pytest.mark.parametrize("options", ["jacobi", "ilu", "sor -pc_ordering rcm -pc_precision single"])
def test_a_block_is_its_columns(options, hermitian, dtype):
    A = roughened(gallery.unstructured(300), dtype, hermitian)
    M, R = krylith.preconditioner(A, f"-pc {options}"), random_vector((300, 11), dtype)
    for block, operator in (M.component.apply_block, M), (M.component.apply_block_transpose, M.T):
        assert np.allclose(block(R), np.transpose([operator @ r for r in R.T]), rtol=0, atol=1e-13)


@pytest.mark.parametrize("options", ["ilu", "icc", "dilu", "ilu -pc_modified 1"])
@pytest.mark.parametrize("hub", [0, 100])
def test_the_row_of_a_hub_is_searched(options, hub):
    star = sparse.lil_array(gallery.poisson1d(200))
    star[hub, :] = star[:, hub] = -0.5
    A = roughened(star, hermitian=options == "icc")
    M = krylith.preconditioner(A, f"-pc {options}")
    error = (M.L @ M.U - A).toarray()
    exact = np.eye(200, dtype=bool) if options == "dilu" else A.toarray() != 0
    if "modified" in options:
        np.fill_diagonal(error, error.sum(axis=1))
    assert abs(error[exact]).max() < 1e-12
