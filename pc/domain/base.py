"""What the domain decomposition preconditioners share."""

from collections.abc import Sequence

from krylith.core.arrays import Array
from krylith.core.option import Option
from krylith.mat.base import Mat
from krylith.mat.csr import CSR
from krylith.pc.base import Inverse
from krylith.pc.composition.blame import Blame
from krylith.pc.composition.index_sets import IndexSets
from krylith.pc.domain.extraction import stacked_blocks
from krylith.pc.domain.local_solvers import local_solvers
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
    #: What `solve_blocks` made, one for each of the index sets.
    _solvers: Sequence[SolverBase] = ()

    def decompose(self, A: Mat) -> None:
        """Choose the subdomains, and forget the inner solvers."""
        raise NotImplementedError

    def factor(self, A: Mat) -> None:
        """Set up or update the inner solvers, list them in `children`, and store `action`."""
        raise NotImplementedError

    def setup(self, A: Mat) -> None:
        self.decompose(A)
        self._take(A)

    def update(self, A: Mat) -> None:
        if not self._latest.same_pattern(A.to_csr()):
            self.decompose(A)
        self._take(A)

    def _take(self, A: Mat) -> None:
        self._latest: CSR = A.to_csr()
        self.children.clear()
        self.factor(A)

    def solve_blocks(self, A: CSR, sets: IndexSets, null_basis: Array | None) -> None:
        """Set up a solver under sub_ for each set of rows; for the same sets, update them."""
        previous = self._solvers if self._solvers and sets.same_as(self.index_sets) else ()
        options, blame = self.options.nested("sub_", {"pc": "ilu"}), Blame(self.title)
        stack = stacked_blocks(A, sets)
        self._solvers = local_solvers(stack, sets, options, blame, previous, null_basis)
        self.index_sets = sets
        self.children += self._solvers

    def take_traits(self, symmetric_form: bool, own_nnz: int = 0) -> None:
        solvers = [child for child in self.children if isinstance(child, Inverse)]
        self.symmetric = symmetric_form and all(solver.symmetric for solver in solvers)
        self.fixed = all(solver.fixed for solver in solvers)
        self.nnz = own_nnz + sum(solver.nnz for solver in solvers)
