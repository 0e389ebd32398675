"""The least-squares commutator."""

from scipy import sparse

from krylith.core.arrays import Array
from krylith.core.options import Options
from krylith.mat.base import Mat
from krylith.mat.canonical import from_scipy
from krylith.mat.nullspace import pinned
from krylith.pc.block.field_solvers import FieldSolvers, inner_options
from krylith.pc.block.schur import Blocks, reciprocals, sign_of
from krylith.pc.composition.circuit import Signal, circuit
from krylith.pc.forwarding import Forwarding


class Commutator(Forwarding):
    """inverse(E inverse(B) F) is near inverse(L) E Q B Q F inverse(L), where L = E Q F.

    Q is the identity or the inverse of B's diagonal. The block C is taken to be zero.
    Elman, Howle, Shadid, Shuttleworth and Tuminaro, SIAM J. Sci. Comput. 27 (2006).
    """

    # It is no registered component, since it needs the four blocks.
    name = "shell"

    def __init__(self, options: Options, scaled: bool) -> None:
        self.options, self._scaled, self._solvers = options, scaled, FieldSolvers()

    @property
    def title(self) -> str:
        return f"-{self.prefix}pc lsc"

    def take(self, blocks: Blocks, S: Mat, sign: float, null_basis: Array | None) -> None:
        """Approximate the inverse of S, which is `sign` times the Schur complement."""
        self.bind(S)
        B, F, E = (block.scipy_view() for block in blocks[:3])
        Q = reciprocals(B.diagonal(), "diagonal") if self._scaled else sparse.eye_array(B.shape[0])
        left, right = from_scipy(E @ Q), from_scipy(Q @ F)
        L = left.scipy_view() @ F
        # L is inverted twice, so its sign is free.
        L = pinned(blocks.tidy(sign_of(L.diagonal()) * L), null_basis)
        self._solvers.in_use.clear()
        solver = self._solvers.for_matrix(inner_options(self.options, "lsc_"), L)

        def formula(r: Signal) -> Signal:
            middle = r.through(solver).through(right).through(blocks.B).through(left)
            return -sign * middle.through(solver)

        self.action, self.children = circuit(S, formula), [solver]
        self.symmetric = blocks.is_hermitian and solver.symmetric
        self.fixed, self.nnz = solver.fixed, solver.nnz + left.nnz + right.nnz

    def describe(self) -> list[str]:
        return ["least-squares commutator" + ", scaled by the diagonal" * self._scaled]
