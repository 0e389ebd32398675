"""The entries on which an LU plans to pivot, and the scaling in which it compares them."""

from typing import NamedTuple

import numpy as np

from krylith.core.arrays import INDEX, Array
from krylith.mat.csr import CSR
from krylith.mat.ordering.matching import heavy_matching
from krylith.pc.direct.fronts import ZeroPivot
from krylith.pc.direct.lu.structure import mirrored_share, scale_rows, weigh_columns

#: A diagonal entry is weak if it is no more than this share of the largest in its scaled row.
WEAK = 0.01
#: Pivoting can mend this share of weak entries without much fill, whatever the pattern.
FEW = 0.05
#: It can mend any number if this share of the entries have their mirror images stored.
MIRRORED = 0.6
#: One sweep of scaling misjudges entries by up to the spread of its column scale. Beyond this,
#: that could cost more digits than refinement brings back.
WIDEST_SPREAD = 1e8
#: Beyond this, the ratio of two entries in a row may leave the range of the numbers.
SAFE_SPREAD = 1e200


class Diagonal(NamedTuple):
    """The diagonal of A[rows], and scales in A's own numbering that leave no entry above 1."""

    rows: Array
    row_scale: Array
    column_scale: Array
    #: How many of its entries are weak.
    weak: int
    is_matched: bool

    def rescaled(self, A: CSR) -> "Diagonal | None":
        """For new values; None if the old column scale makes many more entries look weak."""
        row_scale, weak = scale_rows(A, self.rows, self.column_scale, WEAK)
        if weak > self.weak + FEW * A.rows:
            return None
        return Diagonal(self.rows, row_scale, self.column_scale, self.weak, self.is_matched)


def given_diagonal(A: CSR) -> Diagonal | None:
    """A's own diagonal, unless a matching promises to pay.

    A matching takes as long as an ordering, and spoils a symmetric pattern, which adds fill.
    """
    rows = np.arange(A.rows, dtype=INDEX)
    column_scale, spread = weigh_columns(A)
    row_scale, weak = scale_rows(A, rows, column_scale, WEAK)
    if not spread < (WIDEST_SPREAD if weak else SAFE_SPREAD):
        return None
    if weak > FEW * A.rows and mirrored_share(A) < MIRRORED:
        return None
    return Diagonal(rows, row_scale, column_scale, weak, False)


def matched_diagonal(A: CSR) -> Diagonal:
    """A diagonal of large entries. Raises ZeroPivot if every one has a zero."""
    matching = heavy_matching(A)
    if matching.rank < A.rows:
        on_diagonal = A.scipy_view()[matching.rows].diagonal()
        raise ZeroPivot(int(matching.rows[np.argmin(on_diagonal != 0)]))
    return Diagonal(matching.rows, matching.row_scale, matching.column_scale, 0, True)
