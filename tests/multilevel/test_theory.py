"""One level against Bollhöfer and Saad's definitions, written out with dense arrays."""

import numpy as np
import pytest
from scipy import sparse
from support import both_scalars, random_dominant, random_vector

from krylith import gallery
from krylith.mat.canonical import canonical
from krylith.mat.structure import with_values
from krylith.pc.multilevel.arrangement import Arrangement
from krylith.pc.multilevel.chunks import Interpolation
from krylith.pc.multilevel.elimination import factor
from krylith.pc.multilevel.galerkin import galerkin
from krylith.pc.multilevel.numbering import Outlook
from krylith.pc.multilevel.schur import schur_complement
from krylith.pc.multilevel.settings import Form, Settings

N, K, KAPPA = 60, 45, 10.0
versions = pytest.mark.parametrize("version", "stm")
forms = pytest.mark.parametrize("form", [Form.GENERAL, Form.HERMITIAN])


def matrix(dtype, form):
    A = random_dominant(N, dtype, hermitian=form is Form.HERMITIAN).toarray()
    scale = abs(A.diagonal()) ** -0.5
    return scale[:, None] * A * scale


def settings(version, drop, rule):
    return Settings(drop, 0, 0, KAPPA, version, rule, "factors")


def compiled(A, form, settings):
    """L, the block diagonal of pivots and Schur complement, and U, after K steps."""
    order, ones = np.arange(N, dtype=np.int32), np.ones(N)
    arrangement = Arrangement(order, order, ones, ones, order, N - K, np.empty(0, int), Outlook())
    step = factor(canonical(A), arrangement, form, settings, None, False)
    assert len(step.pivots) == K

    def unit_lower(part):
        return np.eye(N) + part.to_scipy().T.toarray()

    D = np.zeros_like(A)
    D[:K, :K] = np.diag(step.pivots)
    D[K:, K:] = schur_complement(step, form, settings).to_scipy().toarray()
    L = unit_lower(step.lower)
    return L.conj() if form is Form.HERMITIAN else L, D, unit_lower(step.upper).T


def running_estimate(L, k):
    """|x[k]| for L x = b, where each |b[i]| is 1 and its sign makes x[i] largest."""
    x = np.zeros(k + 1, L.dtype)
    for i in range(k + 1):
        partial = L[i, :i] @ x[:i]
        x[i] = -partial / abs(partial) - partial if abs(partial) > 1e-4 else 1
    return 1 + abs(L[k, :k] @ x[:k])


def reference(A, settings):
    """The same by rank-one updates, with what was dropped from L and U."""
    S, L, U = A.copy(), np.eye(N, dtype=A.dtype), np.eye(N, dtype=A.dtype)
    V, W, D = np.zeros((3, N, N), A.dtype)
    for k in range(K):
        rest, pivot = slice(k + 1, N), S[k, k]
        column, row = S[rest, k] / pivot, S[k, rest] / pivot
        weights = [KAPPA if settings.schur == "t" else KAPPA**2] * 2
        if settings.drop_rule == "estimate":
            weights = running_estimate(L, k), running_estimate(U.T, k)
        V[rest, k] = np.where(weights[0] * abs(column) <= settings.drop, column, 0)
        W[k, rest] = np.where(weights[1] * abs(row) <= settings.drop, row, 0)
        L[rest, k], U[k, rest], D[k, k] = column - V[rest, k], row - W[k, rest], pivot
        if settings.schur == "t":
            S[rest, rest] -= pivot * (np.outer(column, row) - np.outer(V[rest, k], W[k, rest]))
        else:
            S[rest, rest] -= pivot * np.outer(L[rest, k], U[k, rest])
    D[K:, K:] = S[K:, K:]
    if settings.schur == "m":
        D[K:, K:] = (np.linalg.inv(L) @ A @ np.linalg.inv(U))[K:, K:]
    return L, D, U, V, W


@versions
@forms
@both_scalars
@pytest.mark.parametrize(("rule", "drop"), [("estimate", 0.02), ("bound", 0.5)])
def test_factors_are_those_of_the_definition(version, form, dtype, rule, drop):
    A, chosen = matrix(dtype, form), settings(version, drop, rule)
    *expected, V, _ = reference(A, chosen)
    assert np.count_nonzero(V) > 20
    np.testing.assert_allclose(compiled(A, form, chosen), expected, atol=1e-13)


@forms
@both_scalars
@pytest.mark.parametrize("version", "st")
def test_error_is_made_of_what_was_dropped(version, form, dtype):
    A, chosen = matrix(dtype, form), settings(version, 0.02, "estimate")
    L, D, U = compiled(A, form, chosen)
    V, W = reference(A, chosen)[3:]
    error = V @ D + D @ W if version == "s" else V @ D @ U + L @ D @ W
    assert abs(error).max() > 1e-3
    np.testing.assert_allclose(A - L @ D @ U, error, atol=1e-13)


@versions
@forms
@both_scalars
def test_only_s_has_an_inverse_error_in_the_lower_right_block(version, form, dtype):
    A = matrix(dtype, form)
    L, D, U = compiled(A, form, settings(version, 0.02, "estimate"))
    inverse_error = np.linalg.inv(L) @ (A - L @ D @ U) @ np.linalg.inv(U)
    corner = abs(inverse_error[K:, K:]).max()
    assert corner > 1e-4 if version == "s" else corner < 1e-13


@pytest.mark.parametrize(("version", "order"), [("s", 1), ("t", 2), ("m", 2)])
def test_order_of_the_error_in_the_schur_complement(version, order):
    A = matrix(float, Form.GENERAL)
    exact = A[K:, K:] - A[K:, :K] @ np.linalg.solve(A[:K, :K], A[:K, K:])
    drops = np.geomspace(1e-5, 1e-2, 10)
    errors = [
        np.linalg.norm(
            compiled(A, Form.GENERAL, settings(version, drop, "estimate"))[1][K:, K:] - exact
        )
        for drop in drops
    ]
    slope = np.polyfit(np.log(drops), np.log(errors), 1)[0]
    assert slope == pytest.approx(order, abs=0.35)


@both_scalars
@pytest.mark.parametrize("sides", ["general", "symmetric", "hermitian"])
def test_the_galerkin_product_holds_when_rows_give_way_to_later_ones(sides, dtype):
    n, eliminated = 400, 301
    A = canonical(gallery.poisson1d(n).astype(dtype))
    A = with_values(A, random_vector(A.nnz, dtype))

    def triangle(seed):
        bands = [random_vector(n - k, dtype, seed + k) / 3 for k in (1, 7, 99)]
        U = sparse.diags_array(bands, offsets=[1, 7, 99]).toarray()
        U[eliminated:] = 0
        outer = np.linalg.inv(np.eye(n) + U)[:, eliminated:]
        return Interpolation(canonical(sparse.csr_array(U)), eliminated, 0), outer

    right, P = triangle(0)
    left, Q = triangle(100) if sides == "general" else (right, P)
    expected = (Q.conj() if sides == "hermitian" else Q).T @ A.to_scipy() @ P
    found = galerkin(left, A, right, sides == "hermitian").to_scipy().toarray()
    np.testing.assert_allclose(
        found, expected if left is not right else np.triu(expected), atol=1e-11
    )
