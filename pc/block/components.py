"""One solver for the components of a vector field that are alike, as a velocity's often are."""

from collections.abc import Iterator

import numpy as np

from krylith.core.arrays import INDEX, Array
from krylith.core.noise import random_vector
from krylith.core.options import Options
from krylith.pc.base import Inverse
from krylith.pc.block.field import Field
from krylith.pc.composition.blockwise import Interleaved
from krylith.pc.composition.circuit import circuit
from krylith.pc.composition.inner import InnerSolvers

#: One matrix stands for all components if it errs by less than this on a random vector.
_ALIKE = 0.05


def vector_solver(B: Field, solvers: InnerSolvers, options: Options) -> tuple[Inverse, int]:
    """The solver of a field, and for how many components its one inner solver serves."""
    chosen = "pc" in options.defaults or any(map(options.mentions, ("ksp", "pc", "mat")))
    if chosen or B.suited != "amg" or not (common := _common_component(B)):
        return B.solver(solvers, options), 1
    scalar, nodes = common
    scalar.suited = B.suited
    solver, order = scalar.solver(solvers, options), nodes.ravel()
    each = Interleaved(solver, nodes.shape[1])
    whole = circuit(B.share.entries, lambda r: r[order].through(each).placed(order, order.size))
    inverse = each if nodes.flags.c_contiguous else whole
    inverse.symmetric = solver.symmetric
    return inverse, nodes.shape[1]


def _common_component(B: Field) -> tuple[Field, Array] | None:
    """The block of one component, and the rows of each node, if that block can stand for all.

    It leaves out weak couplings between them, as Picard's linearization does beside Newton's.
    """
    reducer, roots = B.share.reducer, np.sqrt(abs(B.diagonal))
    for nodes in _arrangements(B):
        first = np.ascontiguousarray(nodes[:, 0])
        if not reducer.all((abs(roots[nodes] / roots[first, None] - 1) < _ALIKE).all()):
            continue
        scalar, x = B.part(first), random_vector(B.space) / roots
        image = B.share.times(x)
        error = image.copy()
        error[nodes] -= scalar.matrix @ x[nodes]
        # In every row: on average, a regular grid cut into slabs would pass too.
        largest = reducer.each(abs(image / roots).max(initial=0)).max()
        if reducer.all((abs(error) < _ALIKE * largest * roots).all()):
            return scalar, nodes
    return None


def _arrangements(B: Field) -> Iterator[Array]:
    """Three or two components, interleaved or one after another."""
    rows = np.arange(B.space.size, dtype=INDEX)
    for count in (3, 2):
        if B.share.reducer.all(rows.size % count == 0):
            yield rows.reshape(rows.size // count, count)
            yield rows.reshape(count, rows.size // count).T
