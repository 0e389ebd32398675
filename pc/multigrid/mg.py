"""Multigrid on the caller's levels."""

from typing import Any

import numpy as np

from krylith.core.errors import InputError, OptionError
from krylith.core.option import Option
from krylith.mat.algebra import Share
from krylith.mat.base import Mat
from krylith.mat.canonical import canonical
from krylith.pc.multigrid.coarsening import checked_matrix, checked_transfers
from krylith.pc.multigrid.grid import Grid, Transfers
from krylith.pc.multigrid.multigrid import Multigrid


class MG(Multigrid):
    """Geometric multigrid or p-multigrid, on the interpolations that a dict gives.

    Its smoothers and its last level are configured as those of amg.

    Examples
    --------
    >>> from scipy import sparse
    >>> P = sparse.diags_array([0.5, 1, 0.5], offsets=[-1, 0, 1], shape=(63, 63)).tocsr()[:, 1::2]
    >>> options = {"pc": "mg", "pc_interpolations": [sparse.kron(P, P)]}
    >>> krylith.solve(krylith.gallery.poisson2d(63), np.ones(63 * 63), options).iterations < 12
    True
    """

    interpolations = Option(None, "A list of sparse prolongators, from the finest level down.")
    restrictions = Option(None, "A list like it; by default the adjoints of the interpolations.")
    coarse_matrices = Option(None, "A list like it; by default the Galerkin products R A P.")

    def setup(self, A: Mat) -> None:
        if self.interpolations is None:
            raise OptionError(
                f"Give {self.prefix}pc_interpolations in a dict of options: a list of sparse "
                "matrices, each of which takes a level to the next finer one. Or use -pc amg."
            )
        names = "interpolations", "restrictions", "coarse_matrices"
        count = len(_listed(self.interpolations))
        lists = [_listed(getattr(self, name)) or [None] * count for name in names]
        if any(len(each) != count for each in lists):
            raise InputError(f"pc_restrictions and pc_coarse_matrices need {count} entries each.")
        self._given = list(zip(*lists, strict=True))
        shapes = [canonical(P, "An interpolation").shape for P, _, _ in self._given[:1]]
        if shapes and shapes[0][0] != A.rows:
            self._given.reverse()  # PETSc counts from the coarsest.
        self.levels = min(self.levels, count + 1)
        if "coarse_size" not in self.given:
            self.coarse_size = 1
        self.top = self.ascend(self.descend(self.start(A), "smoother_"), self.cycle)

    def coarsen(self, grid: Grid) -> Transfers | None:
        P, R, coarse = self._given[grid.depth]
        transfers = checked_transfers(grid, P, R, f"{self.prefix}pc_interpolations")
        if coarse is None:
            return transfers
        A, size = checked_matrix(coarse, grid, "A coarse matrix"), transfers.P.columns
        if A.shape != (size, size) or not np.all(A.diagonal()):
            raise InputError(
                f"Coarse matrix {grid.depth} needs the shape {size, size}, and no zero on its "
                f"diagonal. It has the shape {A.shape}."
            )
        return transfers._replace(product=Share(A), mirrored=transfers.mirrored and A.is_hermitian)


def _listed(given: Any) -> list[Any]:
    """A list as it is, and one matrix as a list of one."""
    return [] if given is None else list(given) if isinstance(given, list | tuple) else [given]
