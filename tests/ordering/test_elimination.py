"""The graph and the symbolic analysis, against dense elimination."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from support import random_sparse

import krylith
from krylith.mat.canonical import canonical
from krylith.mat.ordering.condensed import Condensed
from krylith.mat.ordering.elimination import elimination_tree, postorder, postordered_analysis
from krylith.mat.ordering.graph import graph_of
from krylith.mat.ordering.minimum_degree import eliminate_by_degree
from krylith.mat.ordering.nd import eliminate_by_dissection

quick = settings(max_examples=60, deadline=None, derandomize=True)
matrices = st.builds(
    random_sparse, st.integers(1, 50), seed=st.integers(0, 1000), per_row=st.integers(0, 3)
)


def adjacency(A):
    return ((abs(A) + abs(A.T)).toarray() != 0) & ~np.eye(A.shape[0], dtype=bool)


def dense_analysis(A, order):
    filled = adjacency(A)[order][:, order]
    for k in range(len(order)):
        filled[k:, k:] |= np.outer(filled[k:, k], filled[k:, k])
    below = np.tril(filled, -1)
    return np.where(below.any(axis=0), below.argmax(axis=0), -1), below.sum(axis=0) + 1


@quick
@given(matrices, st.booleans())
def test_graph_is_the_symmetrized_pattern(A, symmetric):
    graph = graph_of(canonical(abs(A) + abs(A.T) if symmetric else A))
    assert np.array_equal(graph.degrees, adjacency(A).sum(axis=1))
    assert np.array_equal(graph.indices, np.nonzero(adjacency(A))[1])


def test_a_rectangular_matrix_has_no_graph():
    with pytest.raises(krylith.InputError, match="square"):
        graph_of(canonical(np.ones((2, 3))))


@quick
@given(matrices)
def test_tree_and_counts_in_any_order(A):
    graph = graph_of(canonical(A))
    order = np.random.default_rng(0).permutation(graph.size).astype(np.int32)
    parents, counts = dense_analysis(A, order)
    assert np.array_equal(elimination_tree(graph, order), parents)
    assert np.array_equal(
        postordered_analysis(graph, order)[2], counts[postorder(parents.astype(np.int32))]
    )


@quick
@given(matrices)
def test_postorder_keeps_the_fill_and_makes_subtrees_contiguous(A):
    graph = graph_of(canonical(A))
    natural = np.arange(graph.size, dtype=np.int32)
    order, parents, counts = postordered_analysis(graph, natural)
    assert np.array_equal([parents, counts], dense_analysis(A, order))
    assert counts.sum() == dense_analysis(A, natural)[1].sum()
    assert np.array_equal(postorder(parents), natural)
    for child in np.flatnonzero(parents >= 0):
        between = parents[child : parents[child]]
        assert ((between >= 0) & (between <= parents[child])).all()


def with_twins_and_hubs(n, per_row, hubs, most_twins, seed):
    """A random graph with hubs of any degree, whose vertices are then repeated and shuffled."""
    rng = np.random.default_rng(seed)
    A = sparse.lil_array(abs(random_sparse(n, seed=seed, per_row=per_row)))
    for hub in rng.integers(n, size=hubs):
        A[hub, np.flatnonzero(rng.random(n) < rng.random())] = 1
    rows = rng.permutation(np.repeat(np.arange(n), rng.integers(1, most_twins + 1, n)))
    return sparse.csr_array(A + A.T + sparse.eye_array(n))[rows][:, rows]


def awkward(largest):
    sizes = st.integers(1, largest), st.integers(0, 3), st.integers(0, 5), st.integers(1, 3)
    return st.builds(with_twins_and_hubs, *sizes, st.integers(0, 1000))


@quick
@given(awkward(60))
def test_just_the_equal_rows_are_merged(A):
    merged = Condensed(graph_of(canonical(A)))
    if merged.groups is not None:
        pattern, groups = A.toarray() != 0, merged.groups
        assert np.array_equal(groups[:, None] == groups, (pattern[:, None] == pattern).all(axis=2))
        assert np.array_equal(merged.weights, np.bincount(groups))
        edges = np.ones(len(merged.indices)), merged.indices, merged.indptr
        small = sparse.csr_array(edges, (merged.size,) * 2).toarray() + np.eye(merged.size)
        assert np.array_equal(small[groups][:, groups], pattern)


def test_the_unknowns_of_a_node_are_merged():
    A = sparse.kron(krylith.gallery.poisson2d(12), np.ones((3, 3)))
    assert Condensed(graph_of(canonical(A))).weights.tolist() == [3] * 144


@quick
@given(awkward(700))
def test_orderings_know_their_own_tree_and_counts(A):
    graph = graph_of(canonical(A))
    merged = Condensed(graph)
    by_degree = [eliminate_by_degree(merged, exact) for exact in (False, True)]
    for found in [*by_degree, *[eliminate_by_dissection(merged, size, 1e6) for size in (3, 200)]]:
        assert np.array_equal(np.sort(found.order), np.arange(graph.size))
        assert np.array_equal(found[:3], postordered_analysis(graph, found.order))
        assert found.entries == found.counts.sum()
        assert found.operations == np.square(found.counts, dtype=float).sum()


@quick
@given(awkward(300), st.integers(0, 20))
def test_an_early_stop_bounds_the_counts(A, most_degree):
    graph = graph_of(canonical(A))
    found = eliminate_by_degree(Condensed(graph), most_degree=most_degree)
    assert np.array_equal(np.sort(found.order), np.arange(graph.size))
    order, _, counts = postordered_analysis(graph, found.order)
    assert (counts[np.argsort(order)] <= found.counts[np.argsort(found.order)]).all()
