"""Whether a matrix across ranks is Hermitian, by the measure of one process."""

import numpy as np

from krylith.core.arrays import Array
from krylith.mat.csr import CSR
from krylith.mat.kernels.permutation import adjoint
from krylith.mat.mpi.compressed import some_rows
from krylith.mat.mpi.halo import GLOBAL
from krylith.mat.mpi.split import Border, Split
from krylith.mat.structure import measure_symmetry


def is_hermitian(split: Split, block: CSR) -> bool:
    """`block` is the split's. What is found out about it stays with both."""
    team = split.row_layout.team
    rounding = team.each(block.rounding).max()
    # A defect counts against the whole rows, not against their parts in the block.
    block._row_sizes = split.row_sizes
    found = measure_symmetry(block, rounding)
    block._row_sizes = None
    inside = found is not None and found.hermitian_defect <= rounding
    if inside:
        block._symmetry = found
    split.remember(block)
    return team.all(inside) and team.all(_has_its_mirrors(split.border, split.row_sizes, rounding))


def _has_its_mirrors(border: Border, sizes: Array, rounding: float) -> bool:
    """Each entry goes to the owner of its column, who holds it against its mirror image."""
    halo, by_ghost, sent = border.halo, adjoint(border.matrix), {}
    for rank, part in halo.sources.items():
        piece = some_rows(by_ghost, part)
        rows = border.rows[piece.indices]
        numbers = rows.astype(GLOBAL) + border.row_layout.first
        sent[rank] = np.diff(piece.indptr), numbers, piece.data, sizes[rows]
    if not (received := halo.team.exchange(sent, halo.wanted).values()):
        return True
    lengths, numbers, values, their_sizes = map(np.concatenate, zip(*received, strict=True))
    rows, columns = halo.lent.repeat(lengths), border.window.positions(numbers)
    own = border.row_block().entries.scipy_view()[rows, columns.clip(0)]
    with np.errstate(all="ignore"):
        gaps = abs(values - np.ravel(own) * (columns >= 0))
        return bool((gaps <= rounding * np.minimum(sizes[rows], their_sizes)).all())
