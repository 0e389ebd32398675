"""Block Jacobi."""

from krylith.mat.base import Mat
from krylith.pc.composition.blame import Blame
from krylith.pc.composition.block_solves import Additive
from krylith.pc.domain.base import Decomposition
from krylith.pc.domain.subdomains import choose_subdomains, default_count


class BlockJacobi(Decomposition):
    """Block Jacobi: disjoint diagonal blocks, each solved by -sub_ksp and -sub_pc (ilu).

    Saad, Iterative Methods for Sparse Linear Systems, 2nd ed. (2003).

    Attributes
    ----------
    index_sets : sequence of arrays
        The rows of each block.
    """

    distributed_form = "krylith.pc.distributed.schwarz:DistributedBlockJacobi"

    def decompose(self, A: Mat) -> None:
        blocks = default_count(A.rows, False) if self.blocks is None else self.blocks
        self.index_sets = choose_subdomains(A.to_csr(), blocks, self.partition, may_overlap=False)
        self._solvers = ()

    def factor(self, A: Mat) -> None:
        self.solve_blocks(A.to_csr(), self.index_sets, A.null_basis())
        self.action = Additive(A, self.index_sets, self._solvers, Blame(self.title))
        self.take_traits(True)

    def describe(self) -> list[str]:
        return [self.index_sets.describe("block")]
