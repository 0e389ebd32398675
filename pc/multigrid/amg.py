"""Algebraic multigrid."""

from krylith.core.errors import OptionError
from krylith.core.option import Option
from krylith.mat.base import Mat
from krylith.pc.multigrid.coarsening import Coarsening, checked_transfers
from krylith.pc.multigrid.grid import Grid, Transfers
from krylith.pc.multigrid.hierarchy import Step
from krylith.pc.multigrid.multigrid import Multigrid
from krylith.pc.multigrid.near_nullspace import attach_vectors
from krylith.pc.multigrid.suitability import has_even_connections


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
    block_size = Option(
        None,
        "Consecutive unknowns to a node; by default as the near-null space suggests.",
        kind=int,
        minimum=1,
    )
    threshold = Option(
        None, "The default of -coarsening_threshold.", kind=float, minimum=0, below=1
    )
    passes = Option(None, "The default of -coarsening_passes.", kind=int, minimum=1, maximum=6)
    distributed = True

    def setup(self, A: Mat) -> None:
        finest = self.start(A)
        named = self.aggregation if self.coarsening.lower() == "auto" else self.coarsening
        self._coarsening = self._create("smoothed" if named == "auto" else named)
        if self._coarsening.takes_vectors:
            attach_vectors(finest, self.near_nullspace, self.block_size)
        elif self.near_nullspace is not None or (self.block_size or 1) > 1:
            raise OptionError(
                f"{self._coarsening.title} takes no near-null space and no blocks. "
                f"Use -{self.prefix}pc_coarsening smoothed."
            )
        # Across ranks, smoothed has the fewest levels and visits, and so the fewest messages.
        if named == "auto" and finest.reducer.ranks == 1 and has_even_connections(finest):
            self._coarsening = self._create("pairwise")
        self._coarsening.setup(finest)
        self.children.append(self._coarsening)
        usual = "auto" if named == "auto" else self._coarsening.usual_cycle
        steps = self.descend(finest, "smoother_")
        self.top = self.ascend(steps, usual if self.cycle == "auto" else self.cycle)

    def _create(self, name: str) -> Coarsening:
        own = {f"coarsening_{key}": getattr(self, key) for key in ("threshold", "passes")}
        defaults = {key: value for key, value in own.items() if value is not None}
        return self.options.nested("", defaults).instantiate("coarsening", name)

    def coarsen(self, grid: Grid, depth: int) -> Transfers | None:
        transfers = self._coarsening.transfers(grid)
        if isinstance(transfers, Transfers):
            return transfers
        if not grid.reducer.all(transfers is not None):
            return None
        P, R = transfers
        transfers = checked_transfers(grid, P, R, self._coarsening.title)
        return transfers if grid.shrinks_to(transfers.P.columns) else None

    def shortfall(self, step: Step, coarse: Grid) -> float:
        return self._coarsening.shortfall(coarse)
