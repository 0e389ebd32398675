"""Block Jacobi."""

from krylith.mat.base import Mat
from krylith.pc.composition.blame import Blame
from krylith.pc.composition.block_solves import Additive
from krylith.pc.domain.base import Decomposition


class BlockJacobi(Decomposition):
    """Block Jacobi: disjoint diagonal blocks, each solved by -sub_ksp and -sub_pc (ilu).

    Saad, Iterative Methods for Sparse Linear Systems, 2nd ed. (2003).

    Attributes
    ----------
    index_sets : sequence of arrays
        The rows of each block.
    """

    distributed = True

    def decompose(self, A: Mat) -> None:
        self.index_sets = self.cores(A, two_level=False, may_overlap=False)

    def factor(self, A: Mat) -> None:
        self.solve_blocks(A)
        self.action = Additive(A, self.index_sets, self._solvers, Blame(self.title))
        self.take_traits(True)

    def describe(self) -> list[str]:
        return [self.describe_blocks()]
