"""Submatrices, and through their unsorted columns the sort of indices."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, sparse
from support import random_vector

from krylith import InputError
from krylith.core.arrays import INDEX
from krylith.mat.canonical import canonical
from krylith.mat.kernels.selection import block_of, diagonal_blocks, rows_at, select


@given(st.integers(1, 200), st.floats(0, 1), st.sampled_from([float, complex]), st.booleans())
def test_select(n, density, dtype, in_order):
    random = np.random.default_rng(n)
    array = random_vector((7, n), dtype) * (random.random((7, n)) <= density)
    rows, columns = random.integers(7, size=9), random.permutation(n)[: n - n // 5]
    columns = np.sort(columns) if in_order else columns
    found, expected = (
        select(canonical(array), rows, columns),
        sparse.csr_array(array[rows][:, columns]),
    )
    for name in "indptr", "indices", "data":
        assert np.array_equal(getattr(found, name), getattr(expected, name))


def test_overlapping_diagonal_blocks():
    array, sets = random_vector((6, 6)), [[0, 2, 3], [], [2, 3, 4, 5]]
    stack = diagonal_blocks(canonical(array), np.array([0, 3, 3, 7]), np.array(sets[0] + sets[2]))
    blocks = [array[np.ix_(rows, rows)] for rows in sets if rows]
    assert np.array_equal(stack.to_scipy().toarray(), linalg.block_diag(*blocks))
    assert np.array_equal(block_of(stack, 3, 7).to_scipy().toarray(), blocks[1])


@pytest.mark.parametrize("rows", [[-1], [2], [0.5]])
def test_a_row_outside_the_matrix_is_refused(rows):
    with pytest.raises(InputError, match="from 0 to 1"):
        select(canonical(np.eye(2)), rows)


def test_rows_at_are_those_of_scipy():
    A = sparse.random_array((9, 7), density=0.3, random_state=0, format="csr") * (1 + 2j)
    for rows in ([], [4], [8, 0, 0, 3]):
        lengths, indices, data = rows_at(canonical(A), np.array(rows, INDEX))
        found = sparse.csr_array((data, indices, np.append(0, lengths.cumsum())), (len(rows), 7))
        np.testing.assert_array_equal(found.toarray(), A.toarray()[rows])
