"""What a preconditioner for one process becomes on a matrix that is spread over several."""

import numpy as np

from krylith.core.arrays import INDEX
from krylith.core.options import Options
from krylith.mat.algebra import share_of
from krylith.mat.base import Mat
from krylith.mat.csr import CSR
from krylith.mat.nullspace import pinned, supported_on
from krylith.pc.base import PC, Inverse
from krylith.pc.composition.circuit import circuit
from krylith.pc.composition.exact import exact_solver
from krylith.pc.composition.inner import renewed
from krylith.pc.composition.replicated import Replicated
from krylith.pc.domain.asm import Schwarz
from krylith.pc.forwarding import Forwarding
from krylith.pc.solver_base import SolverBase


class Redundant(Forwarding):
    """Every rank gathers the whole matrix, and solves by -redundant_pc (a direct solver)."""

    distributed = True
    _solver: SolverBase | None = None

    def setup(self, A: Mat) -> None:
        rows, basis, reducer = share_of(A), A.null_basis(), A.space.reducer
        whole, first = rows.gathered(), int(reducer.each(A.rows)[: reducer.rank].sum())
        own = np.arange(first, first + A.rows, dtype=INDEX)
        if basis is not None:
            padded = np.zeros((whole.rows, basis.shape[1]), A.dtype)
            padded[own] = basis
            whole = pinned(whole, reducer.sum(padded))
        self._solver = solver = self.solver_for(whole)
        self.children.append(solver)
        self.stand_for(solver)
        if reducer.ranks > 1:
            inverse = Replicated(solver, whole, reducer)
            self.action = circuit(A, lambda r: r.placed(own, whole.rows).through(inverse)[own])

    def solver_for(self, whole: CSR) -> SolverBase:
        options = self.options.nested("redundant_", {"pc": exact_solver(whole)})
        return renewed(self._solver, whole, options)


class Wrapper(Forwarding):
    """It holds a preconditioner that was configured under its own prefix, not an inner one."""

    #: The prefix under which its inner solver would have been named.
    inner_prefix: str

    def __init__(self, serial: Inverse) -> None:
        self.serial, self.options = serial, serial.options

    def applied_once(self, A: CSR) -> SolverBase:
        options = Options({}, (self.prefix + self.inner_prefix,))
        method = options.create("ksp", "preonly")
        self.serial.bind(A)
        method.attach(A, self.serial)
        return method

    def describe(self) -> list[str]:
        return [f"around {self.serial.title}, which runs on one process", *super().describe()]

    def restated(self, text: str) -> str:
        own, inner = f"-{self.prefix}pc", f"-{self.prefix}{self.inner_prefix}pc"
        named = f"{own} {self.name}"
        text = f" {text}".replace(f" {own}_", f" {inner}_")
        return text.replace(named, f"{named} {inner} {self.serial.name}").strip()


class SchwarzAround(Wrapper, Schwarz):
    name, inner_prefix = "asm", "sub_"

    def solve_blocks(self, A: Mat) -> None:
        entries, basis = self.region.entries, self.region.part(A.null_basis())
        self._solvers = [
            self.applied_once(pinned(entries, supported_on(basis, rows)))
            for rows in self.index_sets
        ]
        self.children += self._solvers
        self.region.share_usage(self.options, bool(self._solvers))

    def decompose(self, A: Mat) -> None:
        super().decompose(A)
        if self.serial.space is not None:
            # The overlap may have another size now.
            self.serial = self.options.instantiate("pc", self.serial.name)


class RedundantAround(Wrapper, Redundant):
    name, inner_prefix = "redundant", "redundant_"

    def solver_for(self, whole: CSR) -> SolverBase:
        return self.applied_once(whole)


def around(serial: Inverse) -> PC:
    """Schwarz; or where the outermost method applies it just once, a solve on every rank."""
    options = serial.options
    once = options.demands.exact and options.depth == 0
    return (RedundantAround if once else SchwarzAround)(serial)
