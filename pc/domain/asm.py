"""Overlapping Schwarz methods, with one level or two."""

from typing import Any

from krylith.core.option import Option
from krylith.mat.base import Mat
from krylith.mat.csr import CSR
from krylith.pc.base import Inverse
from krylith.pc.composition.blame import Blame
from krylith.pc.composition.block_solves import Additive, Multiplicative
from krylith.pc.domain.base import Decomposition
from krylith.pc.domain.coarse import (
    CoarseSpace,
    checked_basis,
    constant_basis,
    smoothed_basis,
    smoothing_degree,
)
from krylith.pc.domain.overlap import grow
from krylith.pc.domain.subdomains import choose_subdomains, default_count

#: Whether each concurrent variant ignores the overlap in a block's input, and in its output.
IGNORES_OVERLAP = {
    "additive": (False, False),
    "restricted": (False, True),
    "interpolate": (True, False),
    "none": (True, True),
}


class Schwarz(Decomposition):
    """Overlapping Schwarz: blocks solved by -sub_pc (ilu), and a coarse space by -coarse_pc.

    Toselli and Widlund, Domain Decomposition Methods (2005); for the
    restricted variant, Cai and Sarkis, SIAM J. Sci. Comput. 21 (1999).

    Attributes
    ----------
    index_sets : sequence of arrays
        The rows of each block, with its overlap.
    """

    overlap = Option(1, "Layers of neighbours added to each block.", minimum=0)
    variant = Option(
        "auto",
        "How the blocks combine; auto is additive where symmetry serves, else restricted.",
        choices=("auto", *IGNORES_OVERLAP, "multiplicative", "symmetric_multiplicative"),
    )
    local_type = Option(
        None,
        "PETSc's way to ask for the multiplicative variant.",
        choices=("additive", "multiplicative"),
    )
    coarse = Option(
        "none",
        "The coarse space: a vector for each block, or a basis of column vectors.",
        choices=("none", "constant", "smoothed"),
        objects=True,
    )

    distributed_form = "krylith.pc.distributed.schwarz:DistributedSchwarz"

    def decompose(self, A: Mat) -> None:
        entries = A.to_csr()
        blocks = default_count(A.rows, self._two_level) if self.blocks is None else self.blocks
        cores = choose_subdomains(entries, blocks, self.partition, may_overlap=True)
        self._owners = cores.owners(A.rows)
        self.index_sets = grow(cores, entries, self.overlap)
        self._solvers = ()
        self._coarse_space: CoarseSpace | None = None

    def factor(self, A: Mat) -> None:
        entries, null_basis = A.to_csr(), A.null_basis()
        basis = self._coarse_basis(entries)
        self.solve_blocks(entries, self.index_sets, null_basis)
        self._variant = self._chosen_variant(entries)
        self.action = self._one_level(entries)
        if basis is not None:
            self._coarse_space = CoarseSpace(self, entries, basis, null_basis, self._coarse_space)
        self._complete(A)

    def _complete(self, A: Mat) -> None:
        """Join the coarse space, if any, to the one-level action, and settle the traits."""
        variant, space = self._variant, self._coarse_space
        assert self.action is not None
        if variant in IGNORES_OVERLAP:
            disjoint = self.index_sets.rows.size == A.rows
            symmetric = variant in ("additive", "none") or (disjoint and space is None)
        else:
            symmetric = variant == "symmetric_multiplicative" and bool(A.is_hermitian)
        if space is None:
            self.take_traits(symmetric)
            return
        if variant in ("additive", "none"):
            self.action = space.added_to(A, self.action)
        else:
            self.action = space.before(A, self.action, variant == "symmetric_multiplicative")
        self.take_traits(symmetric, space.nnz)

    @property
    def _two_level(self) -> bool:
        return not isinstance(self.coarse, str) or self.coarse != "none"

    def _chosen_variant(self, A: Mat) -> str:
        variant = "multiplicative" if self.local_type == "multiplicative" else self.variant
        demanded = self.options.demands.symmetric
        if variant == "multiplicative" and demanded:
            return "symmetric_multiplicative"
        if variant == "auto":
            symmetric = A.is_hermitian if demanded is None else demanded
            return "additive" if symmetric else "restricted"
        return variant

    def _one_level(self, A: CSR) -> Inverse:
        sets, blame = self.index_sets, Blame(self.title)
        if self._variant not in IGNORES_OVERLAP:
            return Multiplicative(A, sets, self._solvers, blame, self._variant != "multiplicative")
        owned = (self._owners[sets.rows] == sets.labels()).astype(float)
        before, after = (
            owned if ignores and not owned.all() else None
            for ignores in IGNORES_OVERLAP[self._variant]
        )
        return Additive(A, sets, self._solvers, blame, before, after)

    def _coarse_basis(self, A: CSR) -> Any:
        if not self._two_level or not A.rows:
            return None
        if not isinstance(self.coarse, str):
            return checked_basis(self.coarse, A.space)
        basis = constant_basis(self._owners)
        if self.coarse == "constant":
            return basis
        return smoothed_basis(A, basis, smoothing_degree(A, self._owners))

    def describe(self) -> list[str]:
        lines = [f"{self._variant}, {self.index_sets.describe('block')}"]
        if self._coarse_space:
            lines.append(f"coarse space of {self._coarse_space.size:,} vectors")
        return lines
