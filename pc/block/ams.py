"""The auxiliary-space preconditioner for Maxwell's equations."""

from functools import reduce
from operator import add

import numpy as np

from krylith.core.arrays import Array
from krylith.core.option import Option
from krylith.mat.algebra import Share, share_of
from krylith.mat.base import Mat
from krylith.pc.base import Inverse
from krylith.pc.block.edges import NOISE, nodal_spaces, positive_form, term_sizes
from krylith.pc.composition.circuit import Signal, circuit
from krylith.pc.composition.inner import Composed
from krylith.pc.standin import InverseStandIn

#: Added to the nodal matrices, which may be singular, in shares of their diagonals. That of the
#: gradients must keep the tiny eigenvalue of a conductor in an insulator.
_SHIFTS = {"gradient_": 1e-11, "vector_": 1e-7}


class AMS(Composed):
    """For edge elements: -smoother_pc (ssor) around nodal -gradient_pc and -vector_pc (amg).

    The matrix is curl-curl plus mass, in the lowest-order Nédélec basis. The mass may vanish.
    Where it is negative or imaginary, the preconditioner is that of the definite form.

    References
    ----------
    Hiptmair and Xu, SIAM J. Numer. Anal. 45 (2007).
    Kolev and Vassilevski, J. Comput. Math. 27 (2009).
    """

    gradient = Option(None, "The sparse matrix from values at vertices to differences along edges.")
    coordinates = Option(None, "The position of each vertex, as the rows of an array.")

    def setup(self, A: Mat) -> None:
        self._spaces: list[Share] = []
        super().setup(A)

    def compose(self, A: Mat) -> None:
        edges, hermitian = share_of(A), bool(A.is_hermitian)
        self._spaces = self._spaces or nodal_spaces(edges, self.gradient, self.coordinates)
        G, potentials = self._spaces[0], None
        if hermitian or not A.is_complex:
            potentials = _projection(edges, G, hermitian)
        sizes = term_sizes(edges, G)
        self._as_given = potentials is not None and A.space.reducer.all(
            (potentials.diagonal().real >= -NOISE * sizes).all()
        )
        operator = A
        if potentials is None or not self._as_given:
            edges = positive_form(edges, G, hermitian)
            operator = edges.system()
            hermitian = bool(operator.is_hermitian)
            potentials = _projection(edges, G, hermitian)
        self._smoother = self._smoother_for(edges, operator)
        self._corrections: list[tuple[Mat, Inverse, Mat]] = []
        self._add_space("gradient_", 0, potentials, sizes, hermitian)
        for k, P in enumerate(self._spaces[1:], 1):
            matrix = _projection(edges, P, hermitian)
            self._add_space("vector_", k, matrix, abs(matrix.diagonal()), hermitian)
        cycle = self._cycle(operator)
        self.action = cycle if operator.dtype == A.dtype else InverseStandIn(cycle, A)
        self.symmetric = hermitian

    def _smoother_for(self, edges: Share, operator: Mat) -> Inverse:
        if edges.reducer.ranks == 1:
            return self.solvers(operator, self.options.nested("smoother_", {"pc": "ssor"}))
        # Half of the couplings to other ranks joins the diagonal, or the sweep could diverge.
        remote = edges.entries.row_sizes() - edges.diagonal_block().row_sizes()
        options = self.options.nested("smoother_", {"pc": "bjacobi", "sub_pc": "ssor"})
        return self.solvers(operator, options, edges.plus_diagonal(remote / 2).system())

    def _add_space(self, prefix: str, k: int, matrix: Share, sizes: Array, hermitian: bool) -> None:
        """Vertices at which the matrix is only rounding, as it is without mass, are left out."""
        diagonal = matrix.diagonal().real
        P, kept = _of_type(self._spaces[k], matrix), abs(diagonal) > NOISE * sizes
        used, left_out = matrix.reducer.sum([kept.sum(), (~kept).sum()])
        if not used:
            return
        if left_out:
            P, matrix = P.scaled(columns=kept), matrix.scaled(kept, kept)
        if prefix == "gradient_":
            matrix = matrix.pinned(kept[:, None].astype(matrix.entries.dtype))
        shift = _SHIFTS[prefix] * diagonal + NOISE / 100 * sizes
        matrix = matrix.plus_diagonal(np.where(kept, shift, abs(diagonal).max(initial=0) or 1))
        # The smoother on the edges limits the rate, so the cheapest cycle will do.
        options = self.options.nested(prefix, {"pc": "amg", "pc_cycle": "v"})
        solver = self.solvers(matrix.system(hermitian), options, part=k)
        self._corrections.append((P.transposed().operator(), solver, P.operator()))
        self.nnz += 2 * P.entries.nnz

    def _cycle(self, A: Mat) -> Inverse:
        def formula(r: Signal) -> Signal:
            z = r.through(self._smoother)
            rest = r - z.through(A)
            terms = (rest.through(R).through(M).through(P) for R, M, P in self._corrections)
            z = reduce(add, terms, z)
            return z + (r - z.through(A)).through(self._smoother)

        return circuit(A, formula)

    def describe(self) -> list[str]:
        vertices = self._spaces[0].view.shape[1]
        form = "" if self._as_given else ", on the definite form"
        return [f"{len(self._corrections)} spaces on {vertices:,} vertices{form}"]


def _of_type(P: Share, like: Share) -> Share:
    dtype = like.entries.dtype
    return P if P.entries.dtype == dtype else P.with_values(P.entries.data.astype(dtype))


def _projection(A: Share, P: Share, hermitian: bool) -> Share:
    P = _of_type(P, A)
    return A.projected(P, P, hermitian)
