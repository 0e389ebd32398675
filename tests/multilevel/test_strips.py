"""The storage by strips, and the division of a level among threads."""

import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from support import both_scalars, dense, random_dominant, random_sparse, random_vector

import krylith
from krylith import gallery
from krylith.core.threads import HAS_OPENMP, ThreadLimit
from krylith.mat.canonical import canonical
from krylith.pc.multilevel import division, elimination, level, strips
from krylith.pc.multilevel.arrangement import Arrangement
from krylith.pc.multilevel.lines import Lines
from krylith.pc.multilevel.numbering import Outlook
from krylith.pc.multilevel.settings import Form, Settings

PC = "-pc multilevel_ilu "
needs_threads = pytest.mark.skipif(not HAS_OPENMP, reason="needs OpenMP")


@pytest.fixture
def divisions(monkeypatch):
    """Divide small matrices too, and collect the bounds."""
    found = []

    def divide(*arguments):
        order, bounds = division.divide(*arguments)
        found.append(bounds)
        return order, bounds

    monkeypatch.setattr(division, "_LEAST_PART", 100)
    monkeypatch.setattr(division, "_TRUNK", 0.1)
    monkeypatch.setattr(elimination, "divide", divide)
    return found


@pytest.fixture(params=[0, 9], ids=["packed", "flat"])
def layout(request, monkeypatch):
    monkeypatch.setattr(strips, "_FLAT", (request.param,) * 3)


def on_grid(kind, dtype, side=18):
    A = gallery.poisson2d(side).astype(dtype)
    A.data = random_vector(A.nnz, dtype, 5)
    return A if kind == "general" else A + (A.conj().T if kind == "hermitian" else A.T)


def in_given_order(A, form, drop, caps=None, is_banded=False):
    n = A.shape[0]
    order, ones, outlook = np.arange(n, dtype=np.int32), np.ones(n), Outlook(is_lean=is_banded)
    arrangement = Arrangement(order, order, ones, ones, order, 0, np.empty(0, int), outlook)
    settings = Settings(drop, 0, 0, 1e4, "s", "estimate", "factors")
    return elimination.factor(canonical(A), arrangement, form, settings, caps, False)


@given(st.integers(1, 50), st.sampled_from([float, complex]), st.integers(0, 999))
def test_a_triangle_comes_back_from_its_strips(n, dtype, seed):
    U = sparse.csr_array(sparse.triu(random_sparse(n, dtype, seed), 1))
    lines = Lines.of(canonical(U))
    assert lines.nnz == U.nnz
    assert np.array_equal(lines.to_csr(np.ones(n, bool)).to_scipy().toarray(), U.toarray())


@needs_threads
@both_scalars
@pytest.mark.parametrize("kind", ["general", "hermitian", "symmetric"])
@pytest.mark.parametrize(
    ("threads", "variant"), [(3, "-pc_schur s"), (2, "-pc_schur t"), (2, "-pc_coupling original")]
)
def test_parts_with_deferred_rows_give_the_inverse(
    kind, dtype, threads, variant, divisions, layout
):
    A = on_grid(kind, dtype)
    options = f"-pc_drop 0 -pc_cap 0 -pc_kappa 4 {variant} -threads {threads}"
    M, x = krylith.preconditioner(A, PC + options), random_vector(A.shape[0], dtype, 1)
    assert len(divisions[0]) == threads + 1
    assert "level 2" in M.view()
    np.testing.assert_allclose(M @ (A @ x), x, atol=1e-9)
    np.testing.assert_allclose(M.T @ (A.T @ x), x, atol=1e-9)
    X = random_vector(13 * x.size, dtype, 2).reshape(-1, 13)
    np.testing.assert_allclose(M @ (A @ X), X, atol=1e-9)
    np.testing.assert_allclose(M.T @ (A.T @ X), X, atol=1e-9)


@needs_threads
@pytest.mark.parametrize("form", [Form.GENERAL, Form.HERMITIAN])
def test_parts_have_the_factors_of_one_thread_in_their_order(form, divisions):
    A = gallery.convection2d(30) if form is Form.GENERAL else gallery.poisson2d(30)
    A = A / A.diagonal().max()
    with ThreadLimit(3):
        shared = in_given_order(A, form, 1e-2, is_banded=True)
    with ThreadLimit(1):
        alone = in_given_order(A[shared.rows][:, shared.columns], form, 1e-2)
    # Only an order that cannot be that of a flow is turned round.
    last = shared.rows[shared.bounds[2] : shared.bounds[3]]
    assert (last[0] > last[-1]) == (form is Form.HERMITIAN)
    assert [len(bounds) for bounds in divisions] == [4, 1]
    np.testing.assert_allclose(shared.pivots, alone.pivots, rtol=1e-13)
    for ours, theirs in (shared.upper, alone.upper), (shared.lower, alone.lower):
        assert abs(ours.to_scipy() - theirs.to_scipy()).max() < 1e-13


@needs_threads
def test_a_pressure_stays_after_its_partner(divisions):
    A = gallery.stokes(24)
    one, four = (krylith.preconditioner(A, f"{PC} -threads {count}") for count in (1, 4))
    assert max(map(len, divisions)) > 2
    assert four.view().count("level ") == one.view().count("level ")


@needs_threads
def test_threads_give_the_same_bits_on_every_run():
    A = gallery.convection2d(130)
    b = np.ones(A.shape[0])
    first, second = (krylith.Solver(A, f"-ksp fgmres {PC} -threads 2") for _ in range(2))
    assert "2 parts" in first.view()
    assert np.array_equal(first.solve(b).x, second.solve(b).x)


@needs_threads
def test_the_limit_on_the_fill_holds_for_all_parts_together(divisions):
    A = gallery.convection2d(40)
    M = krylith.preconditioner(A, PC + "-pc_drop 1e-5 -pc_max_fill 2 -threads 2")
    assert len(divisions[0]) == 3
    assert "max_fill was reached" in M.view()
    assert M.nnz <= 2 * A.nnz


@both_scalars
@pytest.mark.parametrize("cap", [1, 5, 30])
def test_a_cap_keeps_about_the_largest_entries(dtype, cap):
    n = 90
    A = np.eye(n, dtype=dtype)
    A[:8, 8:] = random_vector(8 * (n - 8), dtype, 2).reshape(8, -1) / 100
    caps = np.full(n, cap, np.int32)
    step = in_given_order(A, Form.GENERAL, 0, (caps, caps))
    kept = step.upper.to_scipy().toarray()[:8, 8:] != 0
    assert step.capped == 8
    assert (kept.sum(axis=1) == cap).all()
    for sizes, mask in zip(abs(A[:8, 8:]), kept, strict=True):
        assert sizes[~mask].max() <= 1.13 * sizes[mask].min()


def test_a_cap_among_equal_entries_is_filled():
    A = np.eye(40)
    A[0, 1:] = 0.01
    caps = np.full(40, 7, np.int32)
    assert in_given_order(A, Form.GENERAL, 1e-6, (caps, caps)).upper.nnz == 7


@pytest.mark.parametrize("path", ["portable", "avx2"])
def test_each_instruction_set_gives_the_same_preconditioner(path, tmp_path, monkeypatch):
    options = PC + "-pc_drop 0.02 -pc_kappa 3 -pc_cap 0.1"
    matrices = [random_dominant(70, dtype, 4).toarray() for dtype in (float, complex)]
    np.savez(tmp_path / "given.npz", *matrices)
    program = (
        "import numpy as np, krylith, krylith.pc.multilevel.strips as s; s._FLAT = 0, 0, 0;"
        "import krylith.pc.multilevel.level as level; level._LARGE = 0;"
        f"np.savez('found.npz', *(krylith.preconditioner(A, {options!r}) @ np.eye(70)"
        " for A in np.load('given.npz').values()))"
    )
    monkeypatch.setenv("KRYLITH_SIMD", path)
    monkeypatch.setattr(level, "_LARGE", 0)
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True)
    with np.load(tmp_path / "found.npz") as found:
        for A, theirs in zip(matrices, found.values(), strict=True):
            np.testing.assert_allclose(theirs, dense(krylith.preconditioner(A, options)), atol=1e-9)
