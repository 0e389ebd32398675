"""What multigrid takes from the matrix algebra."""

from krylith.mat.mpi.matrix import require_rows
from krylith.mat.mpi.rows import RowBlock
from krylith.pc.composition.replicated import Replicated

__all__ = ["Replicated", "require_rows", "triple_product"]


def triple_product(Q: RowBlock, A: RowBlock, P: RowBlock) -> RowBlock:
    return A.projected(Q, P)
