"""Smoothed aggregation."""

import numpy as np

from krylith.core.arrays import Array
from krylith.core.option import Option
from krylith.mat.algebra import Share
from krylith.mat.csr import CSR
from krylith.pc.multigrid import aggregation, prolongator
from krylith.pc.multigrid.coarsening import Coarsening
from krylith.pc.multigrid.graph import Couplings
from krylith.pc.multigrid.grid import Grid, Transfers
from krylith.pc.multigrid.spectrum import spectral_radius
from krylith.pc.multigrid.suitability import unbalances

#: Smoothing is given up where it multiplies the entries by more than this, unless they are few.
_GROWTH, _FEW_ENTRIES = 1.5, 50_000
#: The damping of the prolongator's smoother, for rows scaled by their 1-norms.
_HERMITIAN_DAMPING, _GENERAL_DAMPING = 1.5, 1.0
#: A V-cycle's coarse corrections fall short by about this factor. One process repeats them
#: instead, which across ranks would cost too many messages.
_SHORTFALL = 1.1


class Smoothed(Coarsening):
    """Smoothed aggregation: a node with its strong neighbours, and a step of Jacobi on P.

    The restriction of a general matrix is smoothed by its adjoint.

    References
    ----------
    Vaněk, Mandel and Brezina, Computing 56 (1996).
    Sala and Tuminaro, SIAM J. Sci. Comput. 31 (2008).
    """

    threshold = Option(
        None,
        "A strong connection exceeds this share of its row's strongest; by default 0.35, "
        "or 0.15 for several vectors.",
        kind=float,
        minimum=0,
        below=1,
    )
    takes_vectors = True

    def setup(self, finest: Grid) -> None:
        if self.threshold is None:
            self.threshold = 0.15 if finest.has_blocks else 0.35

    def transfers(self, grid: Grid) -> Transfers | None:
        graph = Couplings.of(grid)
        strong = graph.strength(self.threshold)
        tentative = graph.tentative(grid, *aggregation.neighbourhoods(graph.weights, strong))
        if tentative is None:
            return None
        damping = _HERMITIAN_DAMPING if grid.hermitian else _GENERAL_DAMPING
        if grid.vectors is not None:
            damping = _jacobi_damping(grid)

        def smooth(B: Share, T: CSR) -> CSR:
            diagonal, kept = grid.diagonal if B is grid.matrix else B.diagonal(), None
            if grid.vectors is None and B is grid.matrix:
                kept = strong
            elif grid.vectors is None:
                kept = Couplings.scalar(B, diagonal).strength(self.threshold)
            return prolongator.smooth(B.padded, B.pad(diagonal, 1), T, damping, kept)

        T = grid.lifted(tentative.T)
        P, Q = grid.improved(T, smooth), None if grid.hermitian else grid.improved(T, smooth, True)
        transfers = grid.between(P, Q, int(_GROWTH * grid.size[1]) + _FEW_ENTRIES)
        if transfers is None or unbalances(transfers.product, grid):
            transfers = grid.plain(tentative.T)._replace(remark="not smoothed")
        elif grid.reducer.ranks > 1 and grid.depth and grid.hermitian and grid.vectors is None:
            transfers = transfers._replace(shortfall=_SHORTFALL)
        return tentative.behind(transfers)


def _jacobi_damping(grid: Grid) -> float:
    """That of a prolongator's smoother which divides by the diagonal alone."""

    def jacobi(r: Array, z: Array) -> None:
        np.divide(r, grid.diagonal, out=z)

    return 4 / 3 / spectral_radius(grid.operator, jacobi, np.abs(grid.diagonal))
