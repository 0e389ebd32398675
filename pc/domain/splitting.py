"""A matrix as the sum of its subdomains' Neumann matrices."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from krylith.core.arrays import INDEX, Array
from krylith.core.errors import InputError
from krylith.mat.canonical import from_scipy
from krylith.mat.csr import CSR
from krylith.mat.kernels.selection import diagonal_blocks
from krylith.mat.structure import entry_rows, with_values
from krylith.pc.composition.index_sets import IndexSets, require_cover
from krylith.pc.domain.pieces import Pieces

#: Assembly leaves sums this far from what they should be, relative to their terms.
ROUNDING = 1e-10
#: The same for entries that were written to a file with few digits.
_PRINTED = 1e-4


class Splitting(NamedTuple):
    """A is the sum of R' K R over the sorted sets; `stack` has the K on its diagonal."""

    sets: IndexSets
    stack: CSR


def off_diagonal_sums(A: CSR) -> Array:
    rows = entry_rows(A.indptr)
    return np.bincount(rows, abs(A.data) * (rows != A.indices), A.rows)


def _entries_in(A: CSR, sets: IndexSets) -> tuple[CSR, Array]:
    """The pattern of the stacked blocks, and where in A each of their entries is stored."""
    numbers = with_values(A, np.arange(A.nnz, dtype=float))
    pattern = diagonal_blocks(numbers, sets.starts, sets.rows)
    return pattern, pattern.data.astype(INDEX)


def with_interfaces(cores: IndexSets, A: CSR) -> IndexSets:
    """Sets in one of which each entry of A lies: across a cut, the earlier set takes both ends."""
    cut = np.bincount(_entries_in(A, cores)[1], minlength=A.nnz) == 0
    rows, columns, owners = entry_rows(A.indptr)[cut], A.indices[cut], cores.owners(A.rows)
    takers = np.minimum(owners[rows], owners[columns])
    taken = np.where(owners[rows] > owners[columns], rows, columns)
    added = sparse.csr_array((np.ones(taken.size, bool), (takers, taken)), (len(cores), A.rows))
    return IndexSets.of_pattern(cores.membership(A.rows) + added)


def split_dominant(A: CSR, sets: IndexSets) -> Splitting:
    """Share each entry, and each row's excess of diagonal, among the sets that hold it.

    Every part is diagonally dominant like the whole. For a Laplacian, the parts are
    Laplacians with Neumann conditions on the interface.
    """
    diagonal = A.diagonal()
    excess = abs(diagonal) - off_diagonal_sums(A)
    if (wanting := (excess < -_PRINTED * abs(diagonal)) | (diagonal == 0)).any():
        raise InputError(
            f"Row {np.argmax(wanting)} (counting from 0) is not diagonally dominant, so the "
            "subdomain matrices cannot be derived from A. Give them as pc_subdomains in a dict "
            "of options, or give A by its element matrices (-mat elemental), or use -pc asm."
        )
    excess[excess < 1e-14 * abs(diagonal)] = 0
    pattern, sources = _entries_in(A, sets)
    data = A.data[sources] / np.bincount(sources)[sources]
    stack = with_values(pattern, data)
    excesses = (excess / np.bincount(sets.rows, minlength=A.rows))[sets.rows]
    phases = (diagonal / abs(diagonal))[sets.rows]
    data[entry_rows(stack.indptr) == stack.indices] = phases * (off_diagonal_sums(stack) + excesses)
    return Splitting(sets, stack)


def group_elements(elements: Pieces, cores: IndexSets, n: int) -> Array:
    """The subdomain of each element: the earliest that holds all its rows, or else any."""
    sets = elements.sets
    if len(sets) <= len(cores):
        return np.arange(len(sets))
    groups = np.full(len(sets), len(cores), INDEX)
    np.minimum.at(groups, sets.labels(), cores.owners(n)[sets.rows])
    if cores.rows.size > n:
        shared = (sets.membership(n).astype(INDEX) @ cores.membership(n).T).tocoo()
        whole = shared.data == sets.sizes[shared.row]
        groups[shared.row[whole]] = len(cores)
        np.minimum.at(groups, shared.row[whole], shared.col[whole])
    return groups


def assemble(pieces: Pieces, groups: Array, n: int) -> Splitting:
    """Sum the pieces of each group into a subdomain matrix."""
    rows = pieces.sets.rows
    require_cover(np.bincount(rows, minlength=n), pieces.noun)
    keys, positions = np.unique(
        groups[pieces.sets.labels()].astype(np.int64) * n + rows, return_inverse=True
    )
    sizes = np.bincount(keys // max(n, 1))
    sets = IndexSets.of_sizes(sizes[sizes > 0], keys % max(n, 1))
    return Splitting(sets, from_scipy(pieces.summed(positions, keys.size)))


def require_sum(pieces: Pieces, A: CSR) -> None:
    difference = (pieces.summed(pieces.sets.rows, A.rows) - A.scipy_view()).tocoo()
    sizes = np.sqrt(abs(A.diagonal()))
    wrong = abs(difference.data) > 1e-6 * sizes[difference.row] * sizes[difference.col]
    if wrong.any():
        at = np.argmax(wrong)
        raise InputError(
            f"The {pieces.noun} matrices do not add up to A: at ({difference.row[at]}, "
            f"{difference.col[at]}) their sum is off by {difference.data[at]:.3g}. Apply the same "
            "boundary conditions to both; a row with a negative number is left out."
        )


def shares(splitting: Splitting) -> Array:
    """Weights beside `sets.rows` that sum to 1 over the subdomains of each row.

    The stiffer subdomain has the larger say, which keeps jumps in coefficients harmless.
    Stiffness is the row's strongest coupling: the diagonal also counts the neighbours, and
    so would make the weights oscillate along a ragged interface.
    """
    sets, stack = splitting
    rows, stiffness = entry_rows(stack.indptr), np.zeros(stack.rows)
    np.maximum.at(stiffness, rows, abs(stack.data) * (rows != stack.indices))
    stiffness = np.where(stiffness > 0, stiffness, abs(stack.diagonal()))
    return stiffness / np.bincount(sets.rows, stiffness)[sets.rows]


def rescaled(splitting: Splitting, A: CSR) -> Splitting:
    """The parts of an earlier matrix, scaled on both sides to add up to A's diagonal."""
    sets, stack = splitting
    total = np.bincount(sets.rows, abs(stack.diagonal()), A.rows)
    scale = np.sqrt(abs(A.diagonal()) / total)[sets.rows]
    data = stack.data * (scale[entry_rows(stack.indptr)] * scale[stack.indices])
    return Splitting(sets, with_values(stack, data))
