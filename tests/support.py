"""Matrices and measures that many tests share."""

import os
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from scipy import sparse

# The collections of real matrices and files are kept beside the checkout, not in it.
SHARED = Path(os.environ.get("KRYLITH_DATA", Path(__file__).resolve().parents[2] / "shared"))
COLLECTION = sorted(path.name.split(".")[0] for path in SHARED.glob("matrices/*.mtx.gz"))
needs_shared = pytest.mark.skipif(not COLLECTION, reason="the matrix collection is absent")
needs_posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX's processes and files")
both_scalars = pytest.mark.parametrize("dtype", [np.float64, np.complex128])


@cache
def collection_matrix(name):
    return sparse.csr_array(scipy.io.mmread(SHARED / "matrices" / f"{name}.mtx.gz"))


def random_vector(shape, dtype=float, seed=1):
    random = np.random.default_rng(seed)
    values = random.standard_normal(shape)
    return values + 1j * random.standard_normal(shape) if np.dtype(dtype).kind == "c" else values


def right_hand_side(A):
    return A @ random_vector(A.shape[1])


def random_sparse(n, dtype=float, seed=0, per_row=4, diagonal=0.0):
    """About `per_row` normal entries in each row, plus `diagonal` times the identity."""
    random = np.random.default_rng(seed)
    rows, columns = random.integers(n, size=(2, n * per_row))
    entries = sparse.coo_array((random_vector(rows.size, dtype, seed), (rows, columns)), (n, n))
    return sparse.csr_array(entries + diagonal * sparse.eye_array(n))


def random_dominant(n, dtype=float, seed=0, hermitian=False):
    """Strictly diagonally dominant; if Hermitian, then positive definite."""
    A = random_sparse(n, dtype, seed)
    A = A + A.conj().T if hermitian else A
    return sparse.csr_array(A + sparse.diags_array(1 + abs(A).sum(axis=1)))


def relative_residual(A, b, x):
    return np.linalg.norm(b - A @ x) / np.linalg.norm(b)


def dense(operator):
    """The array of a LinearOperator or a Mat."""
    return operator @ np.eye(operator.shape[1], dtype=operator.dtype)
