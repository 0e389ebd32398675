from collections.abc import Callable, Sequence
from typing import TypeAlias

from krylith.core.arrays import Array
from krylith.mat.base import Mat
from krylith.mat.csr import CSR
from krylith.pc.base import Inverse
from krylith.pc.composition.index_sets import IndexSets
from krylith.pc.solver_base import SolverBase

_Blame: TypeAlias = Callable[[BaseException, int], None]

class BlockSolves(Inverse): ...

class Additive(BlockSolves):
    def __init__(
        self,
        A: Mat,
        sets: IndexSets,
        solvers: Sequence[SolverBase],
        blame: _Blame,
        before: Array | None = None,
        after: Array | None = None,
        concurrent: bool = True,
    ) -> None: ...

class Multiplicative(BlockSolves):
    def __init__(
        self, A: CSR, sets: IndexSets, solvers: Sequence[SolverBase], blame: _Blame, and_back: bool
    ) -> None: ...
