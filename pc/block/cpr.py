"""The constrained pressure residual preconditioner."""

import numpy as np

from krylith.core.arrays import INDEX, Array, as_scalars, require_finite
from krylith.core.errors import InputError, OptionError
from krylith.core.option import Option
from krylith.mat.algebra import share_of
from krylith.mat.base import Mat
from krylith.mat.csr import CSR
from krylith.mat.nullspace import supported_on
from krylith.pc.block.point_block import block_size_for, factored
from krylith.pc.composition.circuit import Signal, circuit
from krylith.pc.composition.inner import Composed
from krylith.pc.composition.nodes import BLOCK_SIZE


class CPR(Composed):
    """For reservoirs: -pressure_pc (amg) on a pressure equation, then -smoother_pc (pbilu) on all.

    A weighted sum of each cell's equations gives the pressure equation. The quasi-IMPES
    weights remove from it the cell's own other unknowns.

    References
    ----------
    Wallis, SPE 12265 (1983).
    Lacroix and others, Decoupling preconditioners in the implicit parallel accurate reservoir
    simulator (IPARS).
    """

    block_size = BLOCK_SIZE
    pressure_index = Option(0, "The place of the pressure among a cell's unknowns.", minimum=0)
    weights = Option(
        "quasi_impes",
        "How a cell's equations sum to its pressure equation, or an array of weights.",
        choices=("quasi_impes",),
        objects=True,
    )

    def compose(self, A: Mat) -> None:
        rows, n, size = share_of(A), A.rows, self._cell_size(A)
        everything = np.arange(n, dtype=INDEX)
        pressures = everything[self.pressure_index :: size].copy()
        weights = self._weights(rows.diagonal_block(), size)
        starts = np.arange(0, n + 1, size, dtype=INDEX)
        sums = rows.block_diagonal(CSR.wrap(starts, everything, weights, (n // size, n)))
        columns = rows.block(everything, pressures)
        null_basis = supported_on(A.null_basis(), pressures, rows.total)
        equation = (sums @ columns).pinned(null_basis).system()
        first = self.solvers(equation, self.options.nested("pressure_", {"pc": "amg"}))
        options = self.options.nested("smoother_", {"pc": "pbilu", "pc_block_size": size})
        second = self.solvers(self.system_matrix or A, options, A)

        def formula(r: Signal) -> Signal:
            p = r.through(sums.operator()).through(first)
            return p.placed(pressures, n) + (r - p.through(columns.operator())).through(second)

        self.action, self.nnz, self._size = circuit(A, formula), n + columns.entries.nnz, size

    def _cell_size(self, A: Mat) -> int:
        size = block_size_for(A, self.block_size, self.options)
        if A.space.reducer.sum(A.rows) and size == 1 and self.block_size is None:
            raise InputError(
                f"The pattern shows no cells. Give -{self.prefix}pc_block_size, the number of "
                "unknowns of a cell; they must be consecutive."
            )
        if A.rows and self.pressure_index >= size:
            raise OptionError(f"A cell of {size} has no place {self.pressure_index}; count from 0.")
        return size

    def _weights(self, A: CSR, size: int) -> Array:
        if not isinstance(self.weights, str):
            return _checked(self.weights, A, size)
        # A row of the inverse of the cell's block. Multigrid sums the equations of
        # neighbouring cells, so these keep the size that they have as balances of mass.
        weights = factored(A, size, False, False).diagonal[:, min(self.pressure_index, size - 1)]
        return (weights / abs(weights).max(axis=1, keepdims=True)).ravel()

    def describe(self) -> list[str]:
        return [f"cells of {self._size} unknowns"]


def _checked(given: Array, A: CSR, size: int) -> Array:
    weights = as_scalars(given, "pc_weights")
    require_finite(weights, "pc_weights")
    if weights.shape not in ((A.rows,), (A.rows // size, size)):
        raise InputError(
            f"pc_weights has shape {weights.shape}. Give a weight for each row: "
            f"shape ({A.rows},) or ({A.rows // size}, {size})."
        )
    if np.iscomplexobj(weights) and not A.is_complex:
        raise InputError("pc_weights is complex and A is real. Give real weights.")
    return weights.astype(A.dtype, order="C").ravel()
