"""The null spaces of floating subdomains."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from krylith.core.arrays import Array
from krylith.mat.canonical import from_scipy
from krylith.mat.csr import CSR
from krylith.mat.kernels.selection import block_of
from krylith.mat.nullspace import pin_rows
from krylith.mat.structure import entry_rows, with_values
from krylith.pc.composition.blame import Blame
from krylith.pc.composition.exact import exact_inverse
from krylith.pc.domain.local_solvers import for_each_block
from krylith.pc.domain.splitting import ROUNDING, Splitting, off_diagonal_sums

#: With a unit diagonal, a singular value below this counts as zero.
_NULL = 1e-9
#: More than the six rigid motions of a body, so that one round is the rule.
_FIRST_GUESS = 8


class Modes(NamedTuple):
    """Rows count through the stacked subdomains."""

    #: A sparse matrix of each subdomain's null vectors; where it has none, of its constant.
    vectors: Any
    #: A row for each null vector. Holding them all leaves no null space.
    pins: Array


def find_modes(splitting: Splitting, blame: Blame) -> Modes:
    sets, stack = splitting
    diagonal, rows = stack.diagonal(), entry_rows(stack.indptr)
    excess = abs(diagonal) - off_diagonal_sums(stack)
    ratios = (stack.data / np.where(diagonal == 0, 1, diagonal)[rows])[rows != stack.indices]
    opposed = (ratios.real <= ROUNDING).all() and (abs(ratios.imag) <= ROUNDING).all()
    if opposed and (excess >= -ROUNDING * abs(diagonal)).all():
        return _constants(stack, excess > ROUNDING * abs(diagonal))
    kernels = for_each_block(
        lambda k: _kernel(block_of(stack, sets.starts[k], sets.starts[k + 1])),
        len(sets),
        stack.nnz,
        blame,
    )
    pins = [sets.starts[k] + pin_rows(kernel) for k, kernel in enumerate(kernels) if kernel.size]
    parts = [kernel if kernel.size else np.ones((len(kernel), 1)) for kernel in kernels]
    vectors = sparse.block_diag([sparse.coo_array(part) for part in parts], format="csr")
    return Modes(vectors, np.concatenate([np.empty(0, int), *pins]))


def _constants(stack: CSR, anchored: Array) -> Modes:
    """A Laplacian's null vectors are the constants of the connected parts with zero row sums."""
    count, parts = connected_components(abs(stack.to_scipy()) > 0, directed=False)
    floating = np.bincount(parts, anchored, count) == 0
    # The stiffest row holds a part most firmly.
    order = np.lexsort((-abs(stack.diagonal()), parts))
    stiffest = order[np.searchsorted(parts[order], np.arange(count))]
    arrays = np.ones(stack.rows), parts, np.arange(stack.rows + 1)
    return Modes(sparse.csr_array(arrays, shape=(stack.rows, count)), stiffest[floating])


def _kernel(K: CSR) -> Array:
    """A basis of the null space of any matrix, by inverse iteration on a subspace."""
    diagonal = K.diagonal()
    scale = 1 / np.sqrt(np.where(diagonal == 0, abs(K.data).max(initial=0) or 1, abs(diagonal)))
    data = K.data * (scale[entry_rows(K.indptr)] * scale[K.indices])
    unit = with_values(K, data).scipy_view()
    shifted = from_scipy(unit + 0.01 * _NULL * sparse.eye_array(K.rows))
    solver = exact_inverse(shifted)
    width = _FIRST_GUESS
    while True:
        width = min(width, K.rows)
        vectors = np.random.default_rng(0).standard_normal((K.rows, width)).astype(K.dtype)
        for _ in range(2):
            vectors = np.linalg.qr(solver.apply_block(np.asfortranarray(vectors)))[0]
        _, lengths, combinations = np.linalg.svd(unit @ vectors, full_matrices=False)
        null = lengths < _NULL
        if not null.all() or width == K.rows:
            return np.linalg.qr(scale[:, None] * (vectors @ combinations[null].conj().T))[0]
        width *= 2
