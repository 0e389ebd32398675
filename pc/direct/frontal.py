"""The frontal method."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from krylith.core.arrays import INDEX, OFFSET, Array
from krylith.core.memory import require_memory
from krylith.core.option import Option
from krylith.mat.base import Mat
from krylith.mat.canonical import from_scipy
from krylith.mat.csr import CSR
from krylith.mat.formats.elemental import unassembled
from krylith.mat.kernels.permutation import inverse_permutation
from krylith.pc.direct.base import DirectSolver
from krylith.pc.direct.factors import Factors
from krylith.pc.direct.single_front import SingleFront
from krylith.pc.direct.weights import row_weights

#: Operations for each index under which the order of the pieces is not worth a search.
CHEAP = 1000


class Pieces(NamedTuple):
    """Dense row-major pieces that sum to a matrix. `rows` and `columns` are (starts, indices)."""

    size: int
    rows: tuple[Array, Array]
    columns: tuple[Array, Array]
    value_starts: Array
    values: Array

    @classmethod
    def of(cls, A: Any) -> "Pieces":
        """The elements of a matrix, or else its rows."""
        if isinstance(A, CSR):
            starts = A.indptr.astype(OFFSET)
            rows = np.arange(A.rows + 1, dtype=OFFSET), np.arange(A.rows, dtype=INDEX)
            return cls(A.rows, rows, (starts, A.indices), starts, A.data)
        lines = A.elements.starts, A.elements.indices
        return cls(A.rows, lines, lines, A.elements.value_starts, A.elements.values)

    @property
    def total(self) -> int:
        return len(self.value_starts) - 1

    def incidence(self) -> CSR:
        """A pattern that joins each piece to its columns, which are numbered after the pieces."""
        starts, indices = self.columns
        pattern = sparse.csr_array(
            (np.ones(len(indices)), indices + self.total, np.pad(starts, (0, self.size), "edge")),
            shape=(self.total + self.size,) * 2,
        )
        return from_scipy(pattern)


class Plan(NamedTuple):
    """An order of the pieces, and its front and factors if no pivot is delayed."""

    order: Array
    #: The step at which each row and each column becomes fully summed.
    last_rows: Array
    last_columns: Array
    height: int
    width: int
    lower: int
    upper: int
    operations: float


def _lifetimes(lines: tuple[Array, Array], steps: Array, size: int) -> tuple[Array, Array]:
    """The last step of each line, and how many lines have entered the front by each step."""
    starts, indices = lines
    when = np.repeat(steps, np.diff(starts))
    first, last = np.full(size, len(steps), INDEX), np.zeros(size, INDEX)
    np.minimum.at(first, indices, when)
    np.maximum.at(last, indices, when)
    return last, np.bincount(first, minlength=len(steps) + 1).cumsum()


def _plan(pieces: Pieces, order: Array) -> Plan:
    steps = inverse_permutation(order)
    last_rows, rows_entered = _lifetimes(pieces.rows, steps, pieces.size)
    last_columns, columns_entered = _lifetimes(pieces.columns, steps, pieces.size)
    when, gone = np.sort(last_columns), np.arange(pieces.size)
    heights, widths = (np.maximum(each[when] - gone, 0) for each in (rows_entered, columns_entered))
    height, width = int(heights.max(initial=0)), int(widths.max(initial=0))
    lower, upper = int(heights.sum()), int(widths.sum())
    operations = 2 * (heights.astype(float) * widths).sum()
    return Plan(order, last_rows, last_columns, height, width, lower, upper, operations)


class Frontal(DirectSolver):
    """The frontal method: LU that eliminates each unknown once its last element is added.

    It never assembles an elemental matrix. Beside the factors it needs one dense front.
    The rows of an assembled matrix are its elements.

    Attributes
    ----------
    front_shape : (int, int)
        The most rows and columns that the front had.

    References
    ----------
    B. M. Irons, A frontal solution program for finite element analysis, Int. J. Numer.
    Methods Eng. 2 (1970).
    """

    ordering = Option(
        "auto", "The order of the elements or rows; auto keeps theirs unless rcm halves the work."
    )
    pivot_threshold = Option(
        0.01, "A pivot is at least this share of its column's largest entry.", above=0, maximum=1
    )
    _pattern: tuple[Array, ...] = ()
    _plan: Plan

    def _operand(self, A: Mat) -> Any:
        return unassembled(A) or A.to_csr()

    def _planned(self, pieces: Pieces) -> Plan:
        """The plan is kept while the pattern stays the same."""
        pattern = *pieces.rows, *pieces.columns
        if self._pattern and all(map(np.array_equal, pattern, self._pattern)):
            return self._plan
        if self.ordering != "auto":
            plan = self._reordered(pieces, self.ordering)
        else:
            plan = _plan(pieces, np.arange(pieces.total, dtype=INDEX))
            if plan.operations > CHEAP * len(pieces.columns[1]):
                other = self._reordered(pieces, "rcm")
                plan = other if 2 * other.operations < plan.operations else plan
        self._pattern, self._plan = pattern, plan
        return plan

    def _reordered(self, pieces: Pieces, ordering: str) -> Plan:
        order = self.options.instantiate("ordering", ordering).permutation(pieces.incidence())
        return _plan(pieces, order[order < pieces.total])

    def factor(self, A: Any) -> Factors:
        self.symmetric = A.is_hermitian
        pieces = Pieces.of(A)
        plan = self._planned(pieces)
        require_memory(
            (1.2 * (plan.lower + plan.upper) + plan.height * plan.width) * A.dtype.itemsize,
            f"The factors of {plan.lower + plan.upper:,} entries and their front",
            f"Use -{self.prefix}pc cholesky, ldlt or lu, which fill in less.",
        )
        row_sums = A.row_sizes()
        if not row_sums.all():
            raise self._singular(int(np.argmin(row_sums)))
        front = SingleFront(pieces, plan, row_weights(A), self.pivot_threshold)
        if front.unpivoted >= 0:
            raise self._singular(front.unpivoted)
        rows, columns = front.lower.renumber(), front.upper.renumber()
        self.front_shape = front.height, front.width
        return Factors(front.lower, front.upper, False, rows, columns, front.reciprocals)

    def describe(self) -> list[str]:
        if self.factors is None:
            return []
        front = "front of at most {:,} x {:,}".format(*self.front_shape)
        return [f"{front}, {self.nnz:,} entries in the factors", *super().describe()]
