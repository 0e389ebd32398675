"""Classical coarsening."""

from functools import partial

import numpy as np

from krylith.core.arrays import Array
from krylith.core.option import Option
from krylith.mat.algebra import Share
from krylith.mat.csr import CSR
from krylith.mat.kernels.product import with_transpose
from krylith.mat.structure import with_values
from krylith.pc.multigrid import interpolation, splitting
from krylith.pc.multigrid.coarsening import Coarsening
from krylith.pc.multigrid.graph import Couplings
from krylith.pc.multigrid.grid import Grid, Transfers
from krylith.pc.multigrid.transfer import injection

#: After aggressive coarsening, a coarse point is at most this many steps away.
_PASSES = 3


class Classical(Coarsening):
    """Coarse points by HMIS, and extended+i interpolation from them.

    References
    ----------
    De Sterck, Yang and Heys, SIAM J. Matrix Anal. Appl. 27 (2006).
    De Sterck, Falgout, Nolting and Yang, Numer. Linear Algebra Appl. 15 (2008).
    """

    threshold = Option(
        0.3, "A strong connection exceeds this share of its row's strongest.", minimum=0, below=1
    )
    row_entries = Option(4, "The most entries in a row of P.", minimum=1)
    truncation = Option(
        0.1, "Entries of P under this share of their row's largest are dropped.", minimum=0, below=1
    )
    aggressive = Option(
        0, "How many levels, from the finest, coarsen twice and interpolate in passes.", minimum=0
    )

    def transfers(self, grid: Grid) -> Transfers | None:
        graph = Couplings.of(grid)
        strong = graph.strength(self.threshold)
        roles = splitting.first_pass(graph.weights, strong)
        if aggressive := grid.depth < self.aggressive:
            roles = splitting.thinned(graph.weights, strong, roles)
        T = injection(roles[graph.share.own] == splitting.COARSE, grid.A.is_complex)
        if not grid.shrinks_to(T.columns):
            return None
        P, own = grid.lifted(T), (graph, strong, roles == splitting.ISOLATED)
        for _ in range(_PASSES if aggressive else 1):
            P = grid.improved(P, partial(self._interpolate, grid, own, aggressive))
        return grid.between(P)

    def _interpolate(
        self, grid: Grid, own: tuple[Couplings, Array, Array], aggressive: bool, A: Share, T: CSR
    ) -> CSR:
        graph, strong, isolated = own
        if grid.reducer.ranks > 1:
            # It needs other ranks' rows, whose lost entries must not make them look isolated.
            square = Share(A.in_square_window())
            graph = Couplings.scalar(square, square.diagonal())
            strong, isolated = graph.strength(self.threshold), np.zeros(T.rows, bool)
        weights = transpose = graph.weights
        if not (aggressive or grid.hermitian):
            weights, transpose = with_transpose(
                weights, grid.transpose if weights is grid.A else None
            )
            if weights is not graph.weights:
                strong = graph._replace(share=Share(weights)).strength(self.threshold)
        real = with_values(T, np.ascontiguousarray(T.data.real))
        rest = graph.diagonal, strong, isolated, real, self.truncation, self.row_entries
        if aggressive:
            P = interpolation.one_pass(weights, *rest)
        else:
            P = interpolation.extended(weights, transpose, *rest)
        return with_values(P, P.data.astype(T.dtype, copy=False))
