"""What band and skyline share: an order that keeps the entries near the diagonal."""

import numpy as np

from krylith.core.arrays import INDEX
from krylith.core.memory import require_memory
from krylith.core.option import Option
from krylith.mat.csr import CSR
from krylith.mat.formats.strips import Entries
from krylith.mat.kernels.permutation import inverse_permutation
from krylith.mat.ordering.envelope import envelope_of, rcm_order
from krylith.mat.ordering.graph import graph_of
from krylith.pc.direct.base import DirectSolver


class NarrowSolver(DirectSolver):
    """The base of the solvers whose fill stays inside the envelope of the matrix."""

    ordering = Option("auto", "The ordering; auto takes the better of natural and rcm.")
    #: The field of `Envelope` that the order should make small.
    _measure = "bandwidth"

    def _reordered(self, A: CSR) -> Entries:
        """The entries in the new numbering, which is kept while the pattern stays the same."""
        if not self._knows_pattern(A):
            if self.ordering == "auto":
                graph = graph_of(A)
                self._order = min(
                    (np.arange(A.rows, dtype=INDEX), rcm_order(graph)),
                    key=lambda order: getattr(envelope_of(graph, order), self._measure),
                )
            else:
                self._order = self.options.instantiate("ordering", self.ordering).permutation(A)
            self._analysed = A
        position, entries = inverse_permutation(self._order), Entries.of(A)
        return Entries(position[entries.lines], position[entries.positions], entries.values)

    def _require_room(self, scalars: int, A: CSR) -> None:
        require_memory(
            scalars * A.data.itemsize,
            f"The factor of {scalars:,} entries",
            f"Use -{self.prefix}pc cholesky, ldlt or lu, which store only the fill.",
        )
