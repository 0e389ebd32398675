"""What the multilevel ILU asks of the orderings: pairs as one, and a band for nothing."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from support import random_sparse

from krylith import gallery
from krylith.core.threads import ThreadLimit
from krylith.mat.canonical import canonical
from krylith.mat.kernels.permutation import transpose
from krylith.mat.ordering.condensed import Condensed
from krylith.mat.ordering.contraction import contract_pairs
from krylith.mat.ordering.envelope import envelope_of, rcm_order
from krylith.mat.ordering.graph import graph_of
from krylith.mat.ordering.growth import estimate_factor, survey
from krylith.mat.scaling import maxima


def assert_contracts(A, seed):
    n, random = A.shape[0], np.random.default_rng(seed)
    unknowns, count = random.permutation(n), int(random.integers((n + 1) // 2, n + 1))
    pairs, group = np.full((count, 2), -1, np.int32), np.empty(n, np.int32)
    pairs[:, 0], pairs[: n - count, 1] = unknowns[:count], unknowns[count:]
    group[unknowns] = np.arange(n) % count
    members = sparse.csr_array((np.ones(n), (np.arange(n), group)))
    expected = sparse.csr_array(members.T @ abs(A) @ members).sorted_indices()
    found = contract_pairs(canonical(A), group, pairs)
    assert np.array_equal(found.indptr, expected.indptr)
    assert np.array_equal(found.indices, expected.indices)


@given(st.integers(1, 60), st.integers(0, 999))
def test_contraction_is_the_pattern_of_the_product(n, seed):
    assert_contracts(random_sparse(n, float, seed), seed)


@pytest.mark.parametrize("threads", [2, 3])
def test_threads_contract_and_transpose_alike(threads):
    A = sparse.csr_array(sparse.triu(gallery.convection2d(260), -1))
    with ThreadLimit(threads):
        assert_contracts(A, 1)
        found = transpose(canonical(A))
    expected = sparse.csr_array(A.T)
    for name in "indptr", "indices", "data":
        assert np.array_equal(getattr(found, name), getattr(expected, name))


def test_threads_find_the_diagonal_and_the_maxima():
    A = sparse.csr_array(sparse.kron(gallery.convection2d(70), np.arange(1.0, 17).reshape(4, 4)))
    scale = np.linspace(1, 2, A.shape[0])
    with ThreadLimit(3):
        diagonal, (rows, columns) = canonical(A).diagonal(), maxima(canonical(A), scale, scale)
    sizes = abs(sparse.diags_array(scale) @ A @ sparse.diags_array(scale))
    assert np.array_equal(diagonal, A.diagonal())
    np.testing.assert_allclose(rows, sizes.max(axis=1).toarray().ravel())
    np.testing.assert_allclose(columns, sizes.max(axis=0).toarray().ravel())


@pytest.mark.parametrize("threads", [2, 4])
def test_threads_measure_the_same_symmetry(threads):
    half = random_sparse(50_000, float, 3, per_row=6)
    symmetric = sparse.csr_array(half + half.T)
    lone = [
        sparse.coo_array(([1.0], ([i], [j])), half.shape) for i, j in [(49_990, 3), (7, 40_000)]
    ]
    last = sparse.coo_array(([1.0], ([49_999], [49_998])), half.shape)
    for A in symmetric, half + 1j * half.T, *(symmetric + each for each in [*lone, last]), half:
        with ThreadLimit(threads):
            shared = canonical(A)
            found = shared.equals_transpose, shared.symmetry
        with ThreadLimit(1):
            assert found == (A is symmetric, canonical(A).symmetry)


def test_a_pattern_that_is_known_to_be_symmetric_has_the_same_graph():
    known, unknown = (canonical(gallery.convection2d(9)) for _ in range(2))
    assert known.symmetry.pattern == 1
    assert all(map(np.array_equal, graph_of(known), graph_of(unknown)))


@pytest.mark.parametrize("twins", [1, 3])
def test_the_survey_finds_a_band_as_narrow_as_that_of_rcm(twins):
    grids = sparse.block_diag([gallery.poisson2d(5), gallery.poisson2d(30), [[1.0]]])
    shuffle = np.random.default_rng(0).permutation(grids.shape[0])
    A = sparse.kron(sparse.csr_array(grids)[shuffle][:, shuffle], np.ones((twins, twins)))
    graph = graph_of(canonical(A))
    *estimate, order = survey(Condensed(graph))
    assert tuple(estimate) == estimate_factor(Condensed(graph))
    assert sorted(order) == list(range(graph.size))
    assert envelope_of(graph, order).profile <= 1.05 * envelope_of(graph, rcm_order(graph)).profile


def test_the_survey_puts_a_dense_row_last():
    A = sparse.lil_array(gallery.poisson2d(30))
    A[17, :] = 1
    assert survey(Condensed(graph_of(canonical(A))))[2][-1] == 17
