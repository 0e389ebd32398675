"""The extension of vectors from the interface into the subdomains."""

from typing import Any

import numpy as np
from scipy import sparse

from krylith.core.arrays import INDEX, OFFSET
from krylith.mat.csr import CSR
from krylith.pc.base import Inverse
from krylith.pc.composition.index_sets import IndexSets


def harmonic_extension(A: CSR, vectors: Any, interiors: IndexSets, dirichlet: Inverse) -> Any:
    """V - dirichlet A V, for sparse columns V that are zero in the interiors.

    Few columns reach any one subdomain. Each subdomain numbers those that do, and one
    application of `dirichlet` then serves every subdomain's column of that number.
    """
    width, labels = vectors.shape[1], interiors.labels()
    loads = (A.scipy_view() @ vectors)[interiors.rows].tocoo()
    pairs, pair_of = np.unique(
        labels[loads.row].astype(np.int64) * width + loads.col, return_inverse=True
    )
    firsts = np.searchsorted(pairs // width, np.arange(len(interiors) + 1))
    numbers = pair_of - firsts[labels[loads.row]]
    lengths = np.zeros(A.rows, OFFSET)
    lengths[interiors.rows] = np.diff(firsts)[labels]
    indptr = np.concatenate([[0], np.cumsum(lengths)])
    indices, data = np.empty(indptr[-1], INDEX), np.empty(indptr[-1], A.dtype)
    solution, columns = np.empty(A.rows, A.dtype), pairs % width
    for number in range(lengths.max(initial=0)):
        load, chosen = np.zeros(A.rows, A.dtype), numbers == number
        load[interiors.rows[loads.row[chosen]]] = loads.data[chosen]
        dirichlet.apply(load, solution)
        reached = lengths[interiors.rows] > number
        rows = interiors.rows[reached]
        indices[indptr[rows] + number] = columns[firsts[labels[reached]] + number]
        data[indptr[rows] + number] = solution[rows]
    return vectors - sparse.csr_array((data, indices, indptr), shape=vectors.shape)
