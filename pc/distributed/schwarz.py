"""Block Jacobi and overlapping Schwarz across ranks, with one block on each by default."""

from typing import Any

import numpy as np

from krylith.core.arrays import Array
from krylith.mat.base import Mat
from krylith.mat.csr import CSR
from krylith.mat.mpi.halo import Window
from krylith.mat.mpi.matrix import Distributed, Operator
from krylith.mat.mpi.rows import RowBlock
from krylith.mat.mpi.team import Team
from krylith.pc.base import Inverse
from krylith.pc.composition.blame import Blame
from krylith.pc.composition.block_solves import Additive
from krylith.pc.composition.circuit import Signal, circuit
from krylith.pc.composition.index_sets import IndexSets
from krylith.pc.distributed import coarse
from krylith.pc.distributed.steps import require_rows
from krylith.pc.distributed.subdomains import null_part, own_blocks, selection, widened
from krylith.pc.domain.asm import IGNORES_OVERLAP, Schwarz
from krylith.pc.domain.base import Decomposition
from krylith.pc.domain.bjacobi import BlockJacobi
from krylith.pc.domain.coarse import checked_basis
from krylith.pc.domain.overlap import grow
from krylith.pc.domain.subdomains import choose_subdomains


class _AcrossRanks(Decomposition):
    """Every rank takes the same collective steps, whatever it can keep from the last set-up."""

    distributed = True

    def setup(self, A: Mat) -> None:
        self._cores: tuple[CSR, IndexSets] | None = None
        self._solvers = ()
        self.update(A)

    def update(self, A: Mat) -> None:
        self.children.clear()
        self.factor(A)
        total = A.space.reducer.sum([not self.symmetric, not self.fixed, len(self.index_sets)])
        self.symmetric, self.fixed, self._count = not total[0], not total[1], int(total[2])
        self._share_usage(require_rows(A).team)

    def _share_usage(self, team: Team) -> None:
        """A rank without rows has no solver to read the options that the others used."""
        entries = self.options.entries
        if not team.all(self._solvers):
            used = team.allgather({name for name, entry in entries.items() if entry.used})
            for name in entries.keys() & set().union(*used):
                entries[name].used = True

    def cores(self, A: Distributed, block: CSR, may_overlap: bool) -> IndexSets:
        """The subdomains before any overlap. They last while the pattern does."""
        if self._cores is None or not self._cores[0].same_pattern(block):
            # PETSc's spelling counts the blocks of each rank.
            for_each = self.options.mentions(f"pc_{self.name}_local_blocks")
            blocks = self.blocks if for_each else own_blocks(self.blocks, A.layout)
            sets = choose_subdomains(block, blocks, self.partition, may_overlap=may_overlap)
            self._cores = block, sets
        return self._cores[1]

    def describe(self) -> list[str]:
        reducer = self.space.reducer
        first, *others = super().describe()
        return [f"{self._count:,} blocks in all; on rank {reducer.rank}: {first}", *others]


class DistributedBlockJacobi(_AcrossRanks, BlockJacobi):
    """Block Jacobi. It sends no message."""

    def factor(self, A: Mat) -> None:
        matrix = require_rows(A)
        block = matrix.diagonal_block()
        self.solve_blocks(block, self.cores(matrix, block, False), A.null_basis())
        if len(self._solvers) == 1:
            self.action = self._solvers[0]
        else:
            self.action = Additive(block, self.index_sets, self._solvers, Blame(self.title))
        self.take_traits(True)


class DistributedSchwarz(_AcrossRanks, Schwarz):
    """Overlapping Schwarz. The multiplicative variants are additive between the ranks."""

    def factor(self, A: Mat) -> None:
        matrix, null_basis = require_rows(A), A.null_basis()
        rows, cores = matrix.row_block(), self.cores(matrix, matrix.diagonal_block(), True)
        owners = cores.owners(A.rows)
        wide, window = widened(rows, self.overlap)
        sets = IndexSets(cores.starts, cores.rows + np.int32(window.own.start))
        if len(sets) == 1:
            sets = IndexSets.of_sizes([window.size], np.arange(window.size))
        else:
            sets = grow(sets, wide, self.overlap)
        self.solve_blocks(wide, sets, null_part(null_basis, window))
        self._owners = window.joined(owners, np.full(window.ghosts.size, -1, np.int32))
        self._variant = self._chosen_variant(A)
        self.action = self._with_overlap(A, self._one_level(wide), window)
        self._coarse_space = None
        if basis := self._spread_basis(rows, owners, matrix.is_hermitian):
            self._coarse_space = coarse.DistributedCoarseSpace(
                self, rows, basis, null_basis, matrix.is_hermitian
            )
        self._complete(A)

    def _with_overlap(self, A: Mat, local: Inverse, window: Window) -> Inverse:
        """A map on the window as one on the whole vector. An ignored overlap is not sent."""
        if not self.overlap:
            return local
        own, picks = np.arange(window.size, dtype=np.int32)[window.own], selection(window, A.dtype)
        ignores_input, ignores_output = IGNORES_OVERLAP.get(self._variant, (False, False))

        def formula(r: Signal) -> Signal:
            r = r.placed(own, window.size) if ignores_input else r.through(Operator(picks))
            z = r.through(local)
            return z[own] if ignores_output else z.through(Operator(picks.transposed()))

        return circuit(A, formula)

    def _spread_basis(self, A: RowBlock, owners: Array, hermitian: bool) -> Any:
        if not self._two_level or not A.row_layout.total:
            return None
        if not isinstance(self.coarse, str):
            return coarse.given_basis(A, checked_basis(self.coarse, self.space))
        if self.coarse == "constant":
            return coarse.constant_basis(A, owners)
        return coarse.smoothed_basis(A, owners, hermitian)
