"""Overlapping Schwarz methods, with one level or two."""

import numpy as np

from krylith.core.option import Option
from krylith.mat.algebra import Share, share_of
from krylith.mat.base import Mat
from krylith.pc.base import Inverse
from krylith.pc.composition.blame import Blame
from krylith.pc.composition.block_solves import Additive, Multiplicative
from krylith.pc.domain.base import Decomposition
from krylith.pc.domain.coarse import CoarseSpace, constant_basis, given_basis, smoothed_basis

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
    restricted variant, Cai and Sarkis, SIAM J. Sci. Comput. 21 (1999). Across ranks, the
    multiplicative variants are additive between the ranks.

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

    distributed = True
    _coarse_space: CoarseSpace | None = None

    @property
    def layers(self) -> int:
        return self.overlap

    def decompose(self, A: Mat) -> None:
        cores = self.cores(A, two_level=self._two_level, may_overlap=True)
        self._owners, self.index_sets = cores.owners(A.rows), self.region.grown(cores)

    def factor(self, A: Mat) -> None:
        space = None
        if self._two_level and A.space.reducer.sum(A.rows):
            rows, hermitian = share_of(A), bool(A.is_hermitian)
            basis = self._coarse_basis(rows, hermitian)
            self.solve_blocks(A)
            space = CoarseSpace(self, rows, basis, hermitian, A.null_basis(), self._coarse_space)
        else:
            self.solve_blocks(A)
        self._variant = variant = self._chosen_variant(A)
        self._coarse_space, self.action = space, self._one_level(A)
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

    def _one_level(self, A: Mat) -> Inverse:
        region, sets, blame = self.region, self.index_sets, Blame(self.title)
        if self._variant not in IGNORES_OVERLAP:
            and_back = self._variant != "multiplicative"
            sweep = Multiplicative(region.entries, sets, self._solvers, blame, and_back)
            return region.spread(A, sweep, (False, False))
        owners, ignores = np.full(region.entries.rows, -1), IGNORES_OVERLAP[self._variant]
        owners[region.own] = self._owners
        owned = (owners[sets.rows] == sets.labels()).astype(float)
        before, after = (owned if each and not owned.all() else None for each in ignores)
        total = Additive(region.entries, sets, self._solvers, blame, before, after)
        return region.spread(A, total, ignores)

    def _coarse_basis(self, A: Share, hermitian: bool) -> Share:
        if not isinstance(self.coarse, str):
            return given_basis(A, self.coarse)
        basis = constant_basis(A, self._owners)
        return basis if self.coarse == "constant" else smoothed_basis(A, basis, hermitian)

    def describe(self) -> list[str]:
        lines = [f"{self._variant}, {self.describe_blocks()}"]
        if self._coarse_space:
            lines.append(f"coarse space of {self._coarse_space.size:,} vectors")
        return lines
