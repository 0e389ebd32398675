"""What the domain decomposition preconditioners share."""

from collections.abc import Sequence

from krylith.core.option import Option
from krylith.mat.algebra import offers_entries, own_block
from krylith.mat.base import Mat
from krylith.mat.kernels.selection import diagonal_blocks
from krylith.pc.base import Inverse
from krylith.pc.composition.blame import Blame
from krylith.pc.composition.index_sets import IndexSets
from krylith.pc.composition.inner import iterates
from krylith.pc.domain.local_solvers import local_solvers
from krylith.pc.domain.region import Region, region_of
from krylith.pc.domain.subdomains import choose_subdomains
from krylith.pc.forwarding import Forwarding
from krylith.pc.solver_base import SolverBase


class Decomposition(Forwarding):
    """Subdomains that depend on the pattern alone, and inner solvers that take the values."""

    blocks = Option(
        None, "The number of blocks, or a list of index sets.", kind=int, minimum=1, objects=True
    )
    partition = Option(
        "graph",
        "Cut the graph of A into blocks, or take consecutive rows.",
        choices=("graph", "contiguous"),
    )

    index_sets: IndexSets
    region: Region
    #: What `solve_blocks` made, one for each of the index sets.
    _solvers: Sequence[SolverBase] = ()

    @property
    def layers(self) -> int:
        """How far the subdomains reach beyond a process's own rows."""
        return 0

    def decompose(self, A: Mat) -> None:
        """Choose the subdomains. Only some processes may call this, so it sends no message."""
        raise NotImplementedError

    def factor(self, A: Mat) -> None:
        """Set up or update the inner solvers, list them in `children`, and store `action`."""
        raise NotImplementedError

    def setup(self, A: Mat) -> None:
        self._take(A, None)

    def update(self, A: Mat) -> None:
        self._take(A, self.region)

    def _take(self, A: Mat, previous: Region | None) -> None:
        self.region = region_of(A, self.layers)
        if not (previous and previous.matches(self.region)):
            self._solvers = ()
            self.decompose(A)
        self.children.clear()
        self.factor(A)

    def cores(self, A: Mat, *, two_level: bool, may_overlap: bool) -> IndexSets:
        """The subdomains of this process's own rows, before any overlap."""
        # PETSc's spelling counts the blocks of each rank.
        for_each = self.options.mentions(f"pc_{self.name}_local_blocks")
        blocks = self.blocks if for_each else self.region.own_blocks(self.blocks, two_level)
        own = own_block(A) if self.layers else self.region.entries
        return choose_subdomains(own, blocks, self.partition, may_overlap=may_overlap)

    def solve_blocks(self, A: Mat) -> None:
        """Set up or update a solver under sub_ for each of the index sets."""
        region, sets, system = self.region, self.index_sets, self.system_matrix
        options = self.options.nested("sub_", {"pc": "ilu"})
        # The ranks may differ in their methods, so all of them cut the system's matrix.
        systems = None
        if system and offers_entries(system):
            systems = diagonal_blocks(region.cut(system), sets.starts, sets.rows)
        self._solvers = local_solvers(
            diagonal_blocks(region.entries, sets.starts, sets.rows),
            sets,
            options,
            Blame(self.title),
            self._solvers,
            region.part(A.null_basis()),
            systems if iterates(options) else None,
        )
        self.children += self._solvers
        region.share_usage(self.options, bool(self._solvers))

    def take_traits(self, symmetric_form: bool, own_nnz: int = 0) -> None:
        solvers = [child for child in self.children if isinstance(child, Inverse)]
        symmetric = symmetric_form and all(solver.symmetric for solver in solvers)
        fixed = all(solver.fixed for solver in solvers)
        total = self.space.reducer.sum([not symmetric, not fixed, len(self.index_sets)])
        self.symmetric, self.fixed, self._count = not total[0], not total[1], int(total[2])
        self.nnz = own_nnz + sum(solver.nnz for solver in solvers)

    def describe_blocks(self) -> str:
        own, reducer = self.index_sets.describe("block"), self.space.reducer
        if reducer.ranks == 1:
            return own
        return f"{self._count:,} blocks in all; on rank {reducer.rank}: {own}"
