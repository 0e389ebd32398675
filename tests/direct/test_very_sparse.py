"""Factorizations by rows, their updates, and matrices with a dense border."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import sparse
from support import both_scalars, random_vector

import krylith
from krylith import gallery
from krylith.core import memory
from krylith.pc.direct import analysis, symmetric
from krylith.pc.direct.fronts import Fronts


@pytest.fixture
def front_calls(monkeypatch):
    calls, original = [], Fronts.ldlt
    monkeypatch.setattr(Fronts, "ldlt", lambda *each: calls.append(1) or original(*each))
    return calls


def chain(diagonal, links, hermitian=True):
    n = len(diagonal)
    upper = sparse.diags_array(links[: n - 1], offsets=1, shape=(n, n))
    return sparse.csr_array(
        upper + (upper.conj() if hermitian else upper).T + sparse.diags_array(diagonal)
    )


def bordered(blocks, size, border, dtype=float):
    """Definite blocks, each joined to all of the border."""
    block = gallery.poisson2d(size)
    inner = sparse.block_diag([block] * blocks)
    links = sparse.csr_array(random_vector((blocks, border), dtype))
    links = sparse.kron(links, sparse.eye_array(size * size, 1))
    return sparse.block_array([[inner, links], [links.conj().T, None]], format="csr")


def assert_right(M, A):
    entries, x = A.toarray(), random_vector(A.shape[0], A.dtype)
    assert np.allclose(M @ (A @ x), x)
    assert (M.det_sign, M.logdet) == pytest.approx(np.linalg.slogdet(entries))
    assert np.allclose(M.factors.inverse_diagonal(), np.linalg.inv(entries).diagonal())


@settings(max_examples=40)
@given(
    seed=st.integers(0, 10**6),
    dtype=st.sampled_from([float, complex]),
    hermitian=st.booleans(),
    change=st.sampled_from([0.01, 1]),
)
def test_updates_with_old_and_new_pivots(seed, dtype, hermitian, change):
    random = np.random.default_rng(seed)
    diagonal = random.standard_normal(40) * (random.random(40) < 0.5)
    A = chain(diagonal, 2 + random_vector(40, dtype, seed), hermitian)
    A += sparse.csr_array(([1.0, 1.0], ([3, 30], [30, 3])), A.shape)
    assume(np.linalg.cond(A.toarray()) < 1e5)
    M = krylith.preconditioner(A, "-pc ldlt -pc_refine 0")
    for _ in range(3):
        noise = random.standard_normal(A.shape)
        A = sparse.csr_array(A * np.exp(change * (noise + noise.T)))
        assume(np.linalg.cond(A.toarray()) < 1e5)
        M.update(A)
        assert_right(M, A)


@both_scalars
def test_pivots_are_kept_until_one_grows_weak(dtype, front_calls):
    links, diagonal = np.resize([3, 1], 60) * np.ones(60, dtype), np.full(60, 1e-5)
    M = krylith.preconditioner(chain(diagonal, links), "-pc ldlt -pc_refine 0")
    M.update(A := chain(2 * diagonal, 1.1 * links))
    assert len(front_calls) == 1
    assert len(M.factors.pairs()[0]) == 30
    assert_right(M, A)
    M.update(A := chain(diagonal + 1, np.resize([1, 0.4], 60) * np.ones(60, dtype)))
    assert len(front_calls) == 2
    assert_right(M, A)


def test_a_very_sparse_definite_matrix_needs_no_front(monkeypatch):
    monkeypatch.delattr(Fronts, "__init__")
    A = chain(np.full(200, 3.0), np.ones(200))
    for pc in ("cholesky", "ldlt"):
        assert_right(krylith.preconditioner(A, f"-pc {pc}"), A)


@both_scalars
def test_children_summed_in_groups(dtype):
    A = bordered(300, 1, 40, dtype)
    M = krylith.preconditioner(A, "-pc ldlt -pc_refine 0")
    assert_right(M, A)
    assert M.inertia == (300, 40, 0)


def test_a_dense_border_needs_little_more_memory_than_its_factor(monkeypatch):
    A = bordered(3000, 2, 100)
    x = random_vector(A.shape[0])
    # One square for each block would take 240 MB.
    monkeypatch.setattr(memory, "usable_bytes", lambda: 3e7)
    assert np.allclose(krylith.preconditioner(A, "-pc ldlt") @ (A @ x), x)


@pytest.mark.parametrize("pc", ["cholesky", "ldlt"])
def test_a_forecast_gives_the_size_and_leaves_its_order_to_the_set_up(pc, monkeypatch):
    A = krylith.matrix(gallery.poisson2d(30), "-mat csr")
    component = krylith.preconditioner(np.eye(2), f"-pc {pc}").component
    forecast = component.forecast(A)
    assert component.forecast(krylith.matrix(gallery.convection2d(5), "-mat csr")) is None
    monkeypatch.delattr(symmetric, analysis.choose_order.__name__)
    assert forecast.exact
    assert forecast.stored == krylith.preconditioner(A, f"-pc {pc}").predicted_nnz


def test_facts_follow_a_postponed_update():
    A = gallery.poisson2d(5)
    solver = krylith.Solver(A, "-pc ldlt -ksp fgmres -ksp_reuse_preconditioner true")
    solver.update(-2 * A)
    assert "25 positive" in solver.view()
    assert solver.preconditioner.inertia == (0, 25, 0)
    solver.update(3 * A)
    assert solver.preconditioner.logdet == pytest.approx(np.linalg.slogdet(3 * A.toarray())[1])
