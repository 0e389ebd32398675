"""Whether the transfers of one matrix still serve another."""

from typing import NamedTuple

import numpy as np

from krylith.core.arrays import Array
from krylith.pc.multigrid.grid import Grid, Transfers
from krylith.pc.multigrid.sample import Sample

#: The factors by which the diagonal entries have grown may differ this many times.
_DIAGONAL_SPREAD = 2.5
#: Beside its diagonal, a row may change this much in the 1-norm,
_ROW_CHANGE = 0.5
#: and its sum this much in the mean, where the prolongator was fitted to it.
_SUM_CHANGE = 5e-3


class Kept(NamedTuple):
    """The transfers of a hierarchy, and the traits of the matrix that they were made for."""

    transfers: list[Transfers]
    form: tuple[bool, int, bool]
    mass: Array
    sample: Sample
    vectors: Array | None
    nodes: Array | None

    @classmethod
    def of(cls, finest: Grid, transfers: list[Transfers]) -> "Kept":
        return cls(
            transfers, _form(finest), finest.mass, finest.sample, finest.vectors, finest.nodes
        )

    def serve(self, finest: Grid) -> bool:
        """Whether the connections are near enough to the old ones for a cycle as strong.

        It is this process's view, and sends no message.
        """
        old, new = self.sample, finest.sample
        if not self.transfers or self.form != _form(finest):
            return False
        if not np.array_equal(old.columns, new.columns):
            return False
        if not finest.A.rows:
            return True
        with np.errstate(all="ignore"):
            growth, change = finest.mass / self.mass, new.values - old.values
            fitted = not all(each.plain for each in self.transfers)
            return bool(
                growth.max() <= _DIAGONAL_SPREAD * growth.min()
                and new.sums(np.abs(change)).max() <= _ROW_CHANGE
                and (not fitted or np.abs(new.sums(change)).mean() <= _SUM_CHANGE)
            )


def _form(grid: Grid) -> tuple[bool, int, bool]:
    return grid.hermitian, grid.matrix.entries.nnz, grid.null is None
