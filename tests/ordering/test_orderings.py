"""What every ordering must do, and what each does in particular."""

import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee, shortest_path
from scipy.sparse.linalg import splu
from support import COLLECTION, collection_matrix, needs_shared, random_sparse

import krylith
from krylith import gallery
from krylith.mat.canonical import canonical
from krylith.mat.ordering.elimination import factor_entries
from krylith.mat.ordering.envelope import envelope_of
from krylith.mat.ordering.graph import graph_of

ND = "nd -ordering_backend builtin"
METIS = "nd -ordering_backend metis"
FILL_REDUCING = ["md", "amd", ND]
BANDED = ["cm", "rcm", "gps"]
ALL = ["natural", *BANDED, *FILL_REDUCING, "nd", "multicolor"]


def fill(A, method):
    return factor_entries(graph_of(canonical(A)), krylith.ordering(A, method))


def envelope(A, method):
    return envelope_of(graph_of(canonical(A)), krylith.ordering(A, method))


def shuffled(A):
    order = np.random.default_rng(0).permutation(A.shape[0])
    return sparse.csr_array(A)[order][:, order]


def band(n, half=1):
    return sparse.diags_array([1.0] * (2 * half + 1), offsets=range(-half, half + 1), shape=(n, n))


def with_dense_first_row(A):
    A = sparse.lil_array(A)
    A[0] = 1
    return A.tocsr()


AWKWARD = {
    "empty": np.zeros((0, 0)),
    "one": np.ones((1, 1)),
    "zero": sparse.csr_array((500, 500)),
    "diagonal": sparse.eye_array(500),
    "full": np.ones((300, 300)),
    "triangular": sparse.triu(gallery.poisson2d(30)),
    "star": with_dense_first_row(sparse.eye_array(700)),
    "stars": sparse.block_diag([with_dense_first_row(sparse.eye_array(250))] * 5),
    "bipartite": np.kron([[0, 1], [1, 0]], np.ones((150, 150))),
    "components": shuffled(sparse.block_diag([gallery.poisson2d(k) for k in (1, 30, 2, 1, 17)])),
    "blocks": shuffled(sparse.kron(with_dense_first_row(gallery.poisson2d(20)), np.ones((3, 3)))),
    "complex": random_sparse(900, complex),
}


@pytest.mark.parametrize("method", ALL)
@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_graphs_get_the_same_permutation_each_time(name, method):
    A = AWKWARD[name]
    order = krylith.ordering(A, method)
    assert np.array_equal(np.sort(order), np.arange(A.shape[0]))
    assert np.array_equal(order, krylith.ordering(A, method))


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(1, 1500), st.integers(0, 4), st.integers(0, 1000))
def test_only_the_symmetrized_pattern_matters(n, per_row, seed):
    A = random_sparse(n, seed=seed, per_row=per_row)
    for method in [*BANDED, *FILL_REDUCING, "multicolor"]:
        order = krylith.ordering(A, method)
        assert np.array_equal(np.sort(order), np.arange(n))
        assert np.array_equal(order, krylith.ordering(abs(A) + abs(A.T), method))


@pytest.mark.parametrize("method", [*FILL_REDUCING, "rcm", "gps"])
def test_a_dense_row_goes_last_and_does_not_spoil_the_rest(method):
    grid = gallery.poisson2d(40)
    A = with_dense_first_row(sparse.block_diag([[[1]], grid]))
    assert krylith.ordering(A, method)[-1] == 0
    assert fill(A, method) <= 1.1 * fill(grid, method) + A.shape[0]


@pytest.mark.parametrize("method", ["md", "amd", "rcm"])
@pytest.mark.parametrize("hubs", [False, True])
def test_a_tree_has_no_fill(method, hubs):
    children = np.arange(1, 2000)
    parents = np.random.default_rng(0).integers(children)
    if hubs:
        parents = np.where(children < 100, children - 1, 10 * (children % 10))
    tree = sparse.coo_array((np.ones(1999), (children, parents)), (2000, 2000))
    assert fill(shuffled(tree), method) == 2000 + 1999


@pytest.mark.parametrize("method", BANDED)
@pytest.mark.parametrize("half", [1, 4, 170])
def test_a_shuffled_band_is_recovered(method, half):
    assert envelope(shuffled(band(900, half)), method).bandwidth == half


@pytest.mark.parametrize("method", BANDED)
def test_a_strip_is_numbered_across(method):
    assert envelope(shuffled(sparse.kronsum(band(12), band(70))), method).bandwidth <= 13


def test_cm_is_breadth_first_by_degree_and_rcm_its_reverse():
    A = gallery.unstructured(400)
    order = krylith.ordering(A, "cm").tolist()
    degrees = np.diff(A.indptr)
    expected = order[:1]
    for v in expected:
        fresh = set(A.indices[A.indptr[v] : A.indptr[v + 1]]) - set(expected)
        expected += sorted(fresh, key=lambda u: (degrees[u], u))
    assert order == expected
    assert krylith.ordering(A, "rcm").tolist() == order[::-1]
    eccentricities = shortest_path(abs(A), unweighted=True).max(axis=1)
    assert eccentricities[order[0]] >= eccentricities.max() - 1


def test_gps_narrows_the_levels_that_one_root_gives():
    # From any one vertex, the far half of a cross has three arms in each level.
    cross = sparse.lil_array(sparse.block_diag([band(k) for k in (81, 30, 30)]))
    cross[40, 81] = cross[40, 111] = 1
    assert envelope(cross, "gps").bandwidth == 2 < envelope(cross, "rcm").bandwidth


def test_envelope_matches_its_definition():
    A = random_sparse(60, per_row=2)
    order = krylith.ordering(A, "amd")
    pattern = (abs(A) + abs(A.T) + sparse.eye_array(60)).toarray()[order][:, order] != 0
    widths = np.arange(60) - pattern.argmax(axis=1)
    assert envelope(A, "amd") == (widths.max(), widths.sum())


@needs_shared
def test_rcm_profile_is_no_worse_than_scipys():
    ratios = []
    for name in COLLECTION[::3]:
        A = collection_matrix(name)
        theirs = envelope_of(graph_of(canonical(A)), reverse_cuthill_mckee(abs(A) + abs(A.T), True))
        ratios.append(envelope(A, "rcm").profile / theirs.profile)
    assert np.log(ratios).mean() <= 0


@pytest.mark.parametrize("A", [gallery.poisson2d(70), gallery.poisson3d(14)])
@pytest.mark.parametrize("method", FILL_REDUCING)
def test_fill_is_near_that_of_superlus_minimum_degree(A, method):
    factors = splu(A.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0)
    assert fill(A, method) <= 1.15 * factors.L.nnz


@pytest.mark.parametrize(
    "A",
    [
        gallery.poisson2d(90),
        shuffled(gallery.poisson3d(20)),
        gallery.unstructured(6000),
        sparse.kron(sparse.kron(band(50), band(40)), np.ones((2, 2))),
    ],
)
def test_dissection_fill_is_near_that_of_metis(A):
    pytest.importorskip("pymetis")
    assert fill(A, ND) <= 1.25 * fill(A, METIS)
    assert fill(A, "nd") == fill(A, METIS) < fill(A, "rcm")


def test_dissection_beats_minimum_degree_in_three_dimensions():
    A = gallery.poisson3d(22)
    assert fill(A, ND) < 0.8 * fill(A, "amd")


def test_without_metis_nd_is_our_own(monkeypatch):
    monkeypatch.setitem(sys.modules, "pymetis", None)
    A = gallery.poisson2d(30)
    assert np.array_equal(krylith.ordering(A, "nd"), krylith.ordering(A, ND))
    with pytest.raises(krylith.PluginError, match=r"krylith\[metis\]"):
        krylith.ordering(A, METIS)


def test_multicolor_is_red_black_on_a_grid():
    parity = np.add.outer(np.arange(9), np.arange(9)).ravel() % 2
    order = krylith.ordering(gallery.poisson2d(9), "multicolor")
    assert np.array_equal(order, np.argsort(parity, kind="stable"))


def test_multicolor_is_greedy():
    A = random_sparse(200)
    coupled = (abs(A) + abs(A.T)).toarray() != 0
    colors = []
    for v in range(200):
        colors.append(min(set(range(v + 1)) - {colors[u] for u in np.flatnonzero(coupled[v, :v])}))
    assert np.array_equal(krylith.ordering(A, "multicolor"), np.argsort(colors, kind="stable"))
