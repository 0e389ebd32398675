"""The measure of symmetry, which no scaling can fool."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import random_dominant

import krylith


def symmetry(A):
    return krylith.matrix(A, "-mat csr").symmetry


@given(st.integers(0, 2**32), st.sampled_from([float, complex]))
def test_the_defect_is_its_definition(seed, dtype):
    scales = 10 ** np.random.default_rng(seed).uniform(-15, 15, 12)
    A = scales[:, None] * random_dominant(12, dtype, seed).toarray()
    sizes = abs(A).sum(axis=1)
    defects = abs(A - A.conj().T) / np.minimum.outer(sizes, sizes)
    found = symmetry(A)
    assert found.hermitian_defect == pytest.approx(defects.max()) == defects[found.worst]
    assert found.symmetric_defect == pytest.approx(
        (abs(A - A.T) / np.minimum.outer(sizes, sizes)).max()
    )


@pytest.mark.parametrize(
    ("A", "exactly", "nearly"),
    [
        ([[1e30, 0], [-1, 2]], False, False),
        ([[0, 0], [1e-300, 1]], False, False),
        ([[2, 0, 1], [0, 2, 1e-20], [1, -1e-20, 0]], True, True),
        ([[2, 1], [1 + 1e-10, 2]], False, True),
        ([[2, 1], [1 + 2e-7, 2]], False, False),
        (np.array([[2, 1], [1 + 2e-7, 2]], np.float32), True, True),
    ],
)
def test_rounding_and_noise_are_told_from_asymmetry(A, exactly, nearly):
    assert krylith.matrix(A).is_hermitian == symmetry(A).is_hermitian == exactly
    assert symmetry(A).is_nearly_hermitian == nearly
