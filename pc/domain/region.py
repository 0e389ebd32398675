"""The rows from which a process draws its subdomains."""

from typing import Any

from krylith.core.arrays import Array
from krylith.core.options import Options
from krylith.core.threads import thread_count
from krylith.mat.base import Mat
from krylith.mat.csr import CSR
from krylith.pc.base import Inverse
from krylith.pc.composition.index_sets import IndexSets
from krylith.pc.domain.overlap import grow

_LEAST_ROWS_FOR_A_THREAD = 10_000
_ROWS_UNDER_A_COARSE_SPACE = 1000


class Region:
    """On one process, all rows. Across ranks, a rank's own and those of its overlap.

    Attributes
    ----------
    entries : CSR
        The matrix on these rows.
    own : slice
        Where the process's own rows stand among them.
    """

    def __init__(self, A: Mat, overlap: int) -> None:
        self.overlap, self.own = overlap, slice(0, A.rows)
        self.entries = self.cut(A)

    def cut(self, A: Mat) -> CSR:
        """Any matrix of the same size, on these rows and columns."""
        return A.to_csr()

    def part(self, vectors: Array | None) -> Array | None:
        """Columns that are spread like the matrix, on these rows."""
        return vectors

    def matches(self, other: "Region") -> bool:
        return self.own == other.own and self.entries.same_pattern(other.entries)

    def own_blocks(self, blocks: Any, two_level: bool) -> Any:
        """This process's part of what -pc_blocks asks for.

        Without a coarse space each block costs iterations, so there is just one for a thread.
        """
        if blocks is not None:
            return blocks
        if two_level:
            return max(2, round(self.entries.rows / _ROWS_UNDER_A_COARSE_SPACE))
        return max(1, min(thread_count(), self.entries.rows // _LEAST_ROWS_FOR_A_THREAD))

    def grown(self, cores: IndexSets) -> IndexSets:
        """Sets of the process's own rows with their overlap, numbered within the region."""
        return grow(cores, self.entries, self.overlap) if len(cores) > 1 else cores

    def spread(self, A: Mat, local: Inverse, ignores_overlap: tuple[bool, bool]) -> Inverse:
        """A map on the region as one on A's vectors. It may ignore its input or its output."""
        return local

    def share_usage(self, options: Options, has_read: bool) -> None:
        """A process without rows has no solver to read the options that the others used."""


def region_of(A: Mat, overlap: int) -> Region:
    if A.space.reducer.ranks == 1:
        return Region(A, overlap)
    # One process never loads what needs MPI.
    from krylith.pc.domain.spread_region import SpreadRegion

    return SpreadRegion(A, overlap)
