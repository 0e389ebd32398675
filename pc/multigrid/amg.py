"""Algebraic multigrid."""

import numpy as np

from krylith.core.arrays import INDEX
from krylith.core.errors import OptionError
from krylith.core.option import Option
from krylith.mat.base import Mat
from krylith.pc.composition.nodes import matrix_block_size
from krylith.pc.multigrid.coarsening import Coarsening, checked_transfers
from krylith.pc.multigrid.cycle import Correction
from krylith.pc.multigrid.grid import Grid, Transfers
from krylith.pc.multigrid.linear_elements import to_linear_elements
from krylith.pc.multigrid.multigrid import Multigrid
from krylith.pc.multigrid.near_nullspace import attach_vectors
from krylith.pc.multigrid.reuse import Kept
from krylith.pc.multigrid.structure import without_constraints
from krylith.pc.multigrid.suitability import suitable_coarsening
from krylith.pc.multigrid.transfer import Spreading


class AMG(Multigrid):
    """Algebraic multigrid: smoothed or pairwise aggregation, or classical coarsening.

    By default it is a fixed linear map, and Hermitian where the matrix is. Its own smoother
    is Gauss-Seidel; -smoother_pc and -smoother_ksp name another, and -coarse_pc the solver
    of the last level.

    Examples
    --------
    >>> A = krylith.gallery.poisson2d(100)
    >>> krylith.solve(A, np.ones(10_000), "-ksp cg -pc amg").iterations < 15
    True
    """

    coarsening = Option(
        "auto", "smoothed, pairwise, classical or a plugin's; auto chooses by a sample of the rows."
    )
    aggregation = Option(
        "auto", "Another name of -pc_coarsening.", choices=("auto", "smoothed", "pairwise")
    )
    near_nullspace = Option(
        None, "Columns that A nearly annihilates, such as rigid-body modes; else the constant."
    )
    coordinates = Option(None, "A row for each node, from which rigid-body modes are made.")
    block_size = Option(
        None,
        "Consecutive unknowns to a node; by default as the vectors or the entries suggest.",
        kind=int,
        minimum=1,
    )
    threshold = Option(
        None, "The default of -coarsening_threshold.", kind=float, minimum=0, below=1
    )
    passes = Option(None, "The default of -coarsening_passes.", kind=int, minimum=1, maximum=6)
    distributed = True
    _kept: Kept | None = None

    def setup(self, A: Mat) -> None:
        finest, lift = self.start(A), None
        if not finest.hermitian and finest.null is None and (split := without_constraints(finest)):
            finest, lift = self.start(split[0]), split[1]
        self._named = self.aggregation if self.coarsening.lower() == "auto" else self.coarsening
        kept, self._kept, self._reused = self._kept, None, []
        serves = finest.reducer.all(kept is not None and kept.serve(finest))
        if kept and serves and finest.fits(kept.transfers[0]):
            finest.vectors, finest.nodes, self._reused = kept.vectors, kept.nodes, kept.transfers
        else:
            self._prepare(finest)
        steps = self.descend(finest, "smoother_")
        self._kept = kept if self._reused else Kept.of(finest, [s.transfers for s in steps[:-1]])
        self.children.append(self._coarsening)
        usual = "auto" if self._named == "auto" else self._coarsening.usual_cycle
        self.top = self.ascend(steps, usual if self.cycle == "auto" else self.cycle)
        if lift:
            identity = Spreading(np.arange(A.rows, dtype=INDEX), A.rows, A.is_complex)
            self.top, self.symmetric = Correction(identity, self.top, lift), False
            self.remark(0, "Hermitian without its identity rows")

    def _prepare(self, finest: Grid) -> None:
        """Find the vectors and the nodes, and choose the coarsening."""
        self._coarsening = self._create("smoothed" if self._named == "auto" else self._named)
        if self._coarsening.takes_vectors:
            # The blocks of a format that was named may be for its speed alone.
            of_matrix = None if self.options.chosen("mat") else matrix_block_size(self.options)
            size = self.block_size or of_matrix
            attach_vectors(finest, self.near_nullspace, size, self.coordinates)
        elif self.near_nullspace is not None or (self.block_size or 1) > 1:
            raise OptionError(
                f"{self._coarsening.title} takes no near-null space and no blocks. "
                f"Use -{self.prefix}pc_coarsening smoothed."
            )
        self._settle_on(finest)

    def _settle_on(self, grid: Grid) -> None:
        name = suitable_coarsening(grid) if self._named == "auto" else self._named
        self._coarsening = self._create(name)
        self._coarsening.setup(grid)

    def _create(self, name: str) -> Coarsening:
        own = {f"coarsening_{key}": getattr(self, key) for key in ("threshold", "passes")}
        defaults = {key: value for key, value in own.items() if value is not None}
        return self.options.nested("", defaults).instantiate("coarsening", name)

    def coarsen(self, grid: Grid) -> Transfers | None:
        if self._reused:
            kept = self._reused[grid.depth] if grid.depth < len(self._reused) else None
            if grid.reducer.all(kept is None) or grid.fits(kept):
                return kept
            self._reused = []  # A change of the pattern has moved this level's ghosts or rows.
        if grid.depth == 0:
            transfers = to_linear_elements(grid) if self._named == "auto" else None
            self._lowered = transfers is not None
            if transfers:
                return transfers
        elif grid.depth == 1 and self._lowered:
            self._settle_on(grid)
        transfers = self._coarsening.transfers(grid)
        if isinstance(transfers, Transfers):
            return transfers
        if not grid.reducer.all(transfers is not None):
            return None
        P, R = transfers
        transfers = checked_transfers(grid, P, R, self._coarsening.title)
        return transfers if grid.shrinks_to(transfers.basis.columns) else None

    def describe(self) -> list[str]:
        return ["the transfers of an earlier matrix"] * bool(self._reused) + super().describe()
