"""Balancing Neumann-Neumann."""

from typing import Any

import numpy as np
from scipy import sparse

from krylith.core.arrays import Array
from krylith.core.errors import FactorizationError, OptionError
from krylith.core.option import Option
from krylith.mat.algebra import Share
from krylith.mat.base import Mat
from krylith.mat.canonical import from_scipy
from krylith.mat.csr import CSR
from krylith.mat.formats.elemental import unassembled
from krylith.mat.kernels.selection import diagonal_blocks
from krylith.mat.nullspace import with_pins
from krylith.pc.base import Inverse
from krylith.pc.composition.blame import Blame
from krylith.pc.composition.block_solves import Additive
from krylith.pc.composition.circuit import Signal, circuit
from krylith.pc.composition.exact import exact_solver
from krylith.pc.composition.index_sets import IndexSets
from krylith.pc.domain.base import Decomposition
from krylith.pc.domain.coarse import CoarseSpace
from krylith.pc.domain.floating import find_modes
from krylith.pc.domain.harmonic import harmonic_extension
from krylith.pc.domain.local_solvers import local_solvers
from krylith.pc.domain.pieces import element_pieces, subdomain_pieces
from krylith.pc.domain.splitting import (
    Splitting,
    assemble,
    group_elements,
    require_sum,
    rescaled,
    shares,
    split_dominant,
    with_interfaces,
)
from krylith.pc.solver_base import SolverBase


class NeumannNeumann(Decomposition):
    """Balancing Neumann-Neumann: substructuring with -dirichlet_pc, -neumann_pc and -coarse_pc.

    Eliminating the interiors leaves the sum S of the subdomains' Schur complements on the
    interface. Its inverse is approximated by the weighted sum of their inverses, each a
    solve with Neumann conditions. The subdomain matrices are the caller's, or sums of the
    elements of an elemental A, or derived from a diagonally dominant A.
    Mandel, Comm. Numer. Methods Engrg. 9 (1993).

    Attributes
    ----------
    index_sets : sequence of arrays
        The rows of each subdomain, with its part of the interface.
    interface : array
        The rows that subdomains share.
    """

    subdomains = Option(None, "A pair (rows, Neumann matrix) for each subdomain; they sum to A.")
    coarse = Option(
        "balancing",
        "The coarse space, of each subdomain's null vectors, or else its constant.",
        choices=("balancing", "none"),
    )

    def setup(self, A: Mat) -> None:
        self._given: Splitting | None = None
        if self.subdomains is not None:
            if self.blocks is not None:
                raise OptionError("pc_subdomains fixes the blocks. Leave out pc_blocks.")
            pieces = subdomain_pieces(self.subdomains, A.to_csr())
            self._given = assemble(pieces, np.arange(len(pieces.sets)), A.rows)
            require_sum(pieces, A.to_csr())
        super().setup(A)

    def decompose(self, A: Mat) -> None:
        if not self._given:
            self._cores = self.cores(A, two_level=True, may_overlap=True)
        self._take_sets(IndexSets.of_arrays([]))

    def _take_sets(self, sets: IndexSets) -> None:
        self.index_sets = sets
        self._by_prefix: dict[str, list[SolverBase]] = {"dirichlet_": [], "neumann_": []}
        self._coarse_space: CoarseSpace | None = None

    def factor(self, A: Mat) -> None:
        entries, null_basis, splitting = A.to_csr(), A.null_basis(), self._split(A)
        sets = splitting.sets
        if not sets.same_as(self.index_sets):
            self._take_sets(sets)
        shared = np.bincount(sets.rows, minlength=A.rows) > 1
        self.interface, self._null_vectors = np.flatnonzero(shared), 0
        interiors = sets.keeping(~shared[sets.rows])
        blocks = diagonal_blocks(entries, interiors.starts, interiors.rows)
        dirichlet = self._local("dirichlet_", entries, blocks, interiors, None, null_basis)
        self.action = dirichlet
        if not self.interface.size:
            self.take_traits(True)
            return
        weights = shared[sets.rows] * shares(splitting)
        modes = find_modes(splitting, Blame(self.title))
        self._null_vectors = modes.pins.size
        regular = with_pins(splitting.stack, modes.pins)
        neumann = self._local("neumann_", entries, regular, sets, weights, None)

        # The elements repeat most entries.
        product = entries if unassembled(A) else A

        def formula(r: Signal) -> Signal:
            inside = r.through(dirichlet)
            between = (r - inside.through(product)).through(neumann)
            return inside + between - between.through(product).through(dirichlet)

        self.action, own_nnz = circuit(A, formula), 0
        if self.coarse == "balancing":
            on_interface = self._spread(modes.vectors, weights)
            extended = harmonic_extension(entries, on_interface, interiors, dirichlet)
            rows, basis = Share(entries), Share(from_scipy(extended.astype(A.dtype)))
            # The weighted vectors of a chequerboard of subdomains depend on each other.
            self._coarse_space = space = CoarseSpace(
                self,
                rows,
                basis,
                entries.is_hermitian,
                null_basis,
                self._coarse_space,
                may_be_dependent=True,
            )
            self.action, own_nnz = space.before(product, self.action, and_after=True), space.nnz
        self.take_traits(entries.is_hermitian, own_nnz)

    def _split(self, A: Mat) -> Splitting:
        entries, elemental = A.to_csr(), unassembled(A)
        if not self._given and not elemental:
            return split_dominant(entries, with_interfaces(self._cores, entries))
        if (zero := entries.diagonal() == 0).any():
            raise FactorizationError(
                f"The diagonal is zero in row {np.argmax(zero)} (counting from 0). "
                "For a saddle point, use -pc fieldsplit."
            )
        if self._given:
            return rescaled(self._given, entries)
        assert elemental
        elements = element_pieces(elemental.elements)
        return assemble(elements, group_elements(elements, self._cores, A.rows), A.rows)

    def _local(
        self,
        prefix: str,
        A: CSR,
        stack: CSR,
        sets: IndexSets,
        weights: Array | None,
        null_basis: Array | None,
    ) -> Inverse:
        """The weighted sum of solves with the blocks of `stack`, configured under `prefix`."""
        options = self.options.nested((prefix, "sub_"), {"pc": exact_solver(A)})
        blame = Blame(self.title)
        solvers = local_solvers(stack, sets, options, blame, self._by_prefix[prefix], null_basis)
        self._by_prefix[prefix] = solvers
        self.children += solvers
        return Additive(A, sets, solvers, blame, weights, weights)

    def _spread(self, vectors: Any, weights: Array) -> Any:
        """The subdomains' vectors, weighted, in A's numbering; without those that vanish."""
        rows, at = self.index_sets.rows, np.flatnonzero(weights)
        spread = sparse.csr_array((weights[at], (rows[at], at)), (self.size, rows.size)) @ vectors
        return spread[:, np.unique(spread.indices)]

    def describe(self) -> list[str]:
        lines = [
            self.index_sets.describe("subdomain"),
            f"{self.interface.size:,} interface rows, {self._null_vectors:,} local null vectors",
        ]
        if self._coarse_space:
            lines.append(f"coarse space of {self._coarse_space.size:,} vectors")
        return lines
