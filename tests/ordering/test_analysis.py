"""The choice of an order for a factorization, and the forecasts of its cost."""

import numpy as np
import pytest
from scipy import sparse
from support import random_sparse

from krylith import gallery
from krylith.mat.canonical import canonical
from krylith.mat.ordering.graph import graph_of
from krylith.pc.direct import analysis
from krylith.pc.direct.analysis import analyse, choose_order, estimate, predict


def analysed(A, weight=1):
    return analyse(graph_of(canonical(A)), weight)


def bordered(A):
    ones = np.ones((A.shape[0], 3))
    return sparse.block_array([[A, ones], [ones.T, np.eye(3)]])


def test_a_prediction_is_kept_for_the_factorization():
    A = canonical(gallery.poisson2d(12))
    predicted = predict(A)
    assert choose_order(A, graph_of(A), "auto", None) is predicted


def test_dissection_is_chosen_where_it_pays():
    assert analysed(gallery.poisson2d(40)).ordering == "amd"
    assert analysed(gallery.poisson3d(30)).ordering == "nd"


@pytest.mark.parametrize(
    "A",
    [
        gallery.poisson2d(80),
        gallery.poisson3d(18),
        gallery.unstructured(4000),
        sparse.kron(gallery.poisson3d(9), np.ones((3, 3))),
        sparse.kronsum(gallery.poisson2d(5), sparse.eye_array(300, k=1)),
        sparse.block_diag([gallery.poisson2d(30)] * 4),
        bordered(gallery.poisson2d(50)),
        sparse.eye_array(3000, k=1),
        np.ones((200, 200)),
    ],
)
def test_the_estimate_is_near_on_meshes(A):
    guess, truth = estimate(canonical(A)), analysed(A, weight=100)
    assert 1 / 2.5 < guess.entries / truth.entries < 2.5
    assert 1 / 6 < guess.operations / truth.operations < 6


def test_the_estimate_tells_a_tree_from_an_expander():
    children = np.arange(1, 5000)
    parents = np.random.default_rng(0).integers(children)
    tree = sparse.coo_array((np.ones(4999), (children, parents)), (5000, 5000))
    expander = random_sparse(5000, per_row=3)
    assert estimate(canonical(tree)).entries < 3 * analysed(tree).entries
    assert 0.1 < estimate(canonical(expander)).operations / analysed(expander).operations < 30


@pytest.mark.parametrize("n", [0, 1, 50])
def test_the_estimate_of_a_diagonal_matrix_is_exact(n):
    assert estimate(canonical(sparse.csr_array((n, n))))[:2] == (n, n)


def test_amd_is_skipped_on_a_large_mesh(monkeypatch):
    monkeypatch.delattr(analysis, "eliminate_by_degree")
    line = gallery.poisson1d(11)
    A = sparse.kron(sparse.kron(line, line), sparse.kron(line, np.ones((3, 3))), "csr")
    assert analysed(A).ordering == "nd"
