import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import linear_sum_assignment
from scipy.sparse.csgraph import structural_rank
from support import random_sparse

import krylith
from krylith.mat.canonical import canonical
from krylith.mat.ordering.assignment import pair_along_cycles
from krylith.mat.ordering.matching import heavy_matching, maximum_product_matching


def rank_of_pattern(A):
    """SciPy 1.13 takes only 32-bit indices here."""
    A = sparse.csr_array(A)
    indices, starts = A.indices.astype(np.int32), A.indptr.astype(np.int32)
    return structural_rank(sparse.csr_array((A.data, indices, starts), A.shape))


def scaled_sizes(A, matching):
    return abs(A.toarray()) * matching.row_scale[:, None] * matching.column_scale


@given(st.integers(1, 40), st.integers(0, 999), st.sampled_from([float, complex]), st.booleans())
def test_product_is_the_largest_and_the_scaling_proves_it(n, seed, dtype, with_ties):
    random = np.random.default_rng(seed)
    A = (random_sparse(n, dtype, seed, per_row=3) + sparse.eye_array(n))[random.permutation(n)]
    A.data *= 10.0 ** random.integers(-8, 8, A.nnz)
    if with_ties:
        A.data[:] = random.integers(1, 3, A.nnz)
    matching = maximum_product_matching(canonical(A))

    with np.errstate(divide="ignore"):
        logs = np.log(abs(A.toarray()))
    best = logs[linear_sum_assignment(-logs)].sum()
    assert logs[matching.rows].trace() == pytest.approx(best, abs=1e-8)
    sizes = scaled_sizes(A, matching)
    assert sizes.max() <= 1 + 1e-9
    np.testing.assert_allclose(sizes[matching.rows].diagonal(), 1, rtol=1e-9)


@given(st.integers(1, 40), st.integers(0, 999))
def test_structurally_singular_matrix_gets_a_largest_matching(n, seed):
    A = random_sparse(n, seed=seed, per_row=1)
    A.eliminate_zeros()
    matching = maximum_product_matching(canonical(A))
    assert matching.rank == rank_of_pattern(A) == np.count_nonzero(A[matching.rows].diagonal())
    assert sorted(matching.rows) == list(range(n))
    assert scaled_sizes(A, matching).max() <= 1 + 1e-9


def test_dense_rows_are_matched_optimally_too():
    n = 900
    A = sparse.lil_array(krylith.gallery.poisson1d(n))
    A[:2], A[:, 5] = np.random.default_rng(0).uniform(1, 9, (2, n)), 3
    matching = maximum_product_matching(canonical(A))
    sizes = scaled_sizes(A, matching)
    assert sizes.max() <= 1 + 1e-9
    np.testing.assert_allclose(sizes[matching.rows].diagonal(), 1, rtol=1e-9)


@given(st.permutations(range(12)), st.lists(st.booleans(), min_size=12, max_size=12))
def test_pairs_are_neighbours_on_a_cycle_and_serve_the_weak(successor, weak):
    successor, weak = np.array(successor, np.int32), np.array(weak, np.int32)
    partner = pair_along_cycles(successor, weak)
    for i, j in enumerate(partner):
        if j >= 0:
            assert partner[j] == i != j
            assert successor[i] == j or successor[j] == i
            assert weak[i] or weak[j]
        elif weak[i]:
            cycle = [i]
            while successor[cycle[-1]] != i:
                cycle.append(successor[cycle[-1]])
            assert weak[cycle].all()
            assert len(cycle) % 2 == 1


def test_a_search_that_is_cut_short_still_gives_a_permutation_and_scales():
    A = canonical(np.random.default_rng(0).random((60, 60)))
    whole, short = maximum_product_matching(A), maximum_product_matching(A, most_scanned=100)
    assert short.rank < whole.rank == 60
    assert sorted(short.rows) == list(range(60))
    assert scaled_sizes(A.to_scipy(), short).max() <= 1 + 1e-12


@given(st.integers(1, 60), st.integers(0, 999), st.sampled_from([float, complex]), st.booleans())
def test_a_heavy_matching_is_proved_by_exact_scales(n, seed, dtype, shuffled):
    random = np.random.default_rng(seed)
    A = random_sparse(n, dtype, seed, per_row=3) + sparse.eye_array(n)
    A = A[random.permutation(n)] if shuffled else A
    A.data *= 10.0 ** random.integers(-(seed % 9), seed % 9 + 1, A.nnz)
    matching = heavy_matching(canonical(A))
    sizes = scaled_sizes(A, matching)
    assert matching.rank == n and sorted(matching.rows) == list(range(n))
    assert sizes.max() < 1 and sizes[matching.rows].diagonal().min() >= 1 / 12
    assert (np.frexp([matching.row_scale, matching.column_scale])[0] == 0.5).all()


@given(st.integers(1, 40), st.integers(0, 999))
def test_a_heavy_matching_has_the_structural_rank(n, seed):
    A = random_sparse(n, seed=seed, per_row=1)
    A.eliminate_zeros()
    matching = heavy_matching(canonical(A))
    assert matching.rank == rank_of_pattern(A) == np.count_nonzero(A[matching.rows].diagonal())
    assert sorted(matching.rows) == list(range(n))
    assert scaled_sizes(A, matching).max() < 1


@pytest.mark.parametrize("units", [1, 1e6])
def test_a_heavy_matching_keeps_a_diagonal_that_is_good_enough(units):
    A = canonical(np.array([[1, 2 * units], [2, units]]))
    assert heavy_matching(A).rows.tolist() == [0, 1]
    assert maximum_product_matching(A).rows.tolist() == [1, 0]


@pytest.mark.parametrize("size", [5e-324, 1e-300, 1e300, 1.7e308])
def test_a_heavy_matching_has_finite_scales_for_extreme_entries(size):
    chain = sparse.eye_array(9, k=-1) + size * sparse.eye_array(9)
    for A in (chain, size * sparse.eye_array(9), sparse.csr_array(chain)[::-1]):
        matching = heavy_matching(canonical(A))
        scales = np.array([matching.row_scale, matching.column_scale])
        assert matching.rank == 9 and np.isfinite(scales).all() and scales.all()
