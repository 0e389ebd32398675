"""The choice of storage for triangular factors."""

import numpy as np

from krylith.core.arrays import INDEX, Array
from krylith.core.errors import FactorizationError
from krylith.mat.csr import CSR
from krylith.mat.kernels.permutation import adjoint
from krylith.pc.triangular.diagonals import Diagonals
from krylith.pc.triangular.factors import Factors, Spans
from krylith.pc.triangular.plan import plan_sweep, serial_plan
from krylith.pc.triangular.shape import distances_of, reach_of
from krylith.pc.triangular.slices import MirroredSlices, Slices
from krylith.pc.triangular.sweeps import Sweep

_MOST_DIAGONALS = 48
#: Diagonals may hold this many times the entries, beside the first, which is always stored.
_MOST_PADDING = 1.5
#: Pivots within these bounds leave the entries that matter within the range of float32.
_SINGLE_RANGE = 1e-30, 1e30
_SINGLE_SPREAD = 1e24


def lay_out(factors: Factors, hermitian: bool, single: bool) -> tuple[Sweep, Sweep]:
    """The forward and the backward sweep. The pivots are overwritten by their reciprocals.

    Hermitian factors may hold their lower triangle alone. `single` asks for float32, where
    the numbers allow it.
    """
    A, reciprocals = factors.entries, np.reciprocal(factors.pivots, out=factors.pivots)
    single = single and _fit_single(abs(reciprocals))
    lower = _sweep(A, factors.lower, reciprocals, False, single)
    # Threads cannot share a sweep by columns, so for them both triangles are stored.
    if hermitian and isinstance(lower, Slices) and not lower.plan.is_shared:
        return lower, MirroredSlices(lower, serial_plan(A.rows, True, 0, max(A.rows, 1)))
    upper = factors.upper
    if hermitian and A.nnz == factors.lower.nnz:
        A = adjoint(A)
        upper = Spans(A.indptr[:-1], A.indptr[1:], A.nnz)
    return lower, _sweep(A, upper, reciprocals, True, single)


def describe_layout(forward: Sweep, backward: Sweep) -> str:
    layouts = " and ".join(dict.fromkeys([forward.name, backward.name]))
    shared = ", in strands for threads" if forward.plan.is_shared or backward.plan.is_shared else ""
    assert isinstance(forward, Diagonals | Slices)
    return f"stored by {layouts} in float{8 * forward.values.real.itemsize}{shared}"


def _sweep(A: CSR, triangle: Spans, reciprocals: Array, backward: bool, single: bool) -> Sweep:
    sweep: Diagonals | Slices
    distances = _diagonals_that_pay(A, triangle, backward)
    if distances is None:
        plan = plan_sweep(A, triangle, backward, reach_of(A, triangle, backward))
        sweep = Slices(A, triangle, reciprocals, plan, single)
    else:
        plan = plan_sweep(A, triangle, backward, int(distances[-1]))
        sweep = Diagonals(A, triangle, reciprocals, plan, distances, single)
    if sweep.is_finite:
        return sweep
    if single:
        return _sweep(A, triangle, reciprocals, backward, False)
    raise FactorizationError(
        "An entry overflows when divided by its pivot. Scale the rows and columns of the "
        "matrix, or use multilevel_ilu, which does so itself."
    )


def _diagonals_that_pay(A: CSR, triangle: Spans, upper: bool) -> Array | None:
    if A.is_complex or not (entries := triangle.nnz):
        return None
    most = min(int(_MOST_PADDING * entries / A.rows) + 1, _MOST_DIAGONALS)
    found = distances_of(A, triangle, upper, most)
    if found is None:
        return None
    far = [distance for distance in found if distance > 1]
    # The four rows of a block may depend on each other along the first diagonal only.
    if len(far) >= most or (far and far[0] < 4):
        return None
    return np.array([1, *far], INDEX)


def _fit_single(sizes: Array) -> bool:
    least, greatest = float(sizes.min(initial=np.inf)), float(sizes.max(initial=0))
    return least >= _SINGLE_RANGE[0] and greatest <= min(_SINGLE_RANGE[1], _SINGLE_SPREAD * least)
