"""The built-in nested dissection: its separators, its threads and its small cases."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from support import random_sparse

import krylith
from krylith import gallery
from krylith.core.threads import ThreadLimit
from krylith.mat.canonical import canonical
from krylith.mat.ordering.condensed import Condensed
from krylith.mat.ordering.graph import graph_of
from krylith.mat.ordering.nd import eliminate_by_dissection


def dissected(A, **settings):
    return eliminate_by_dissection(Condensed(graph_of(canonical(A))), **settings)


def top_separator(found):
    """The columns from the last one with two children on."""
    children = np.bincount(found.parents[found.parents >= 0])
    return found.order[np.flatnonzero(children > 1)[-1] :]


def test_a_path_is_halved_again_and_again():
    order = krylith.ordering(gallery.poisson1d(15), "nd -ordering_leaf_size 1")
    heights = np.log2((order + 1) & -(order + 1))
    assert heights.tolist() == [0, 0, 1, 0, 0, 1, 2, 0, 0, 1, 0, 0, 1, 2, 3]


def test_a_classroom_grid_is_parted_by_one_line():
    A = sparse.csr_array(gallery.poisson2d(7))
    separator = top_separator(dissected(A, leaf_size=4))
    rest = np.setdiff1d(np.arange(49), separator)
    sizes = np.bincount(connected_components(A[rest][:, rest])[1])
    assert len(separator) <= 7 and len(sizes) == 2 and sizes.min() >= 15


@pytest.mark.parametrize("seed", range(3))
def test_a_planted_separator_is_found(seed):
    # Two random graphs of 1,500 vertices meet only in 60 vertices, of ordinary degree.
    one, other = (abs(random_sparse(1560, seed=seed + k, per_row=5)) for k in (0, 9))
    gap = sparse.csr_array((1500, 1500))
    A = sparse.block_diag([one, gap]) + sparse.block_diag([gap, other])
    assert len(top_separator(dissected(A))) <= 60


def test_threads_do_not_change_the_order():
    A, orders = gallery.unstructured(8000), []
    for threads in (1, 3):
        with ThreadLimit(threads):
            orders.append(dissected(A).order)
    assert np.array_equal(*orders)


def test_cheap_operations_are_not_worth_a_full_dissection():
    A = gallery.poisson3d(16)
    operations = [dissected(A, weight=weight).operations for weight in (1e-6, 1)]
    assert operations[0] > 1.1 * operations[1] > dissected(A).operations
