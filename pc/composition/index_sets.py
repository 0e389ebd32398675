"""Sets of rows, and the checks on those that a caller gives."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from krylith.core.arrays import INDEX, Array
from krylith.core.errors import InputError, InputTypeError, TooLargeError
from krylith.mat.canonical import MAX_INDEX
from krylith.mat.structure import entry_rows


@dataclass(frozen=True, eq=False)
class IndexSets:
    """Set k is rows[starts[k] : starts[k + 1]]. Both arrays hold the type INDEX."""

    starts: Array
    rows: Array

    @classmethod
    def of_sizes(cls, sizes: Any, rows: Array) -> "IndexSets":
        if rows.size > MAX_INDEX:
            raise TooLargeError(f"The sets hold over {MAX_INDEX:,} rows in all. Use smaller ones.")
        starts = np.concatenate([[0], np.cumsum(sizes)])
        return cls(starts.astype(INDEX), np.ascontiguousarray(rows, INDEX))

    @classmethod
    def of_arrays(cls, arrays: Sequence[Array]) -> "IndexSets":
        rows = np.concatenate([np.empty(0, INDEX), *arrays])
        return cls.of_sizes([array.size for array in arrays], rows)

    @classmethod
    def of_labels(cls, labels: Array) -> "IndexSets":
        """One set for each label that occurs, of the rows that bear it."""
        sizes = np.bincount(labels)
        return cls.of_sizes(sizes[sizes > 0], np.argsort(labels, kind="stable"))

    @classmethod
    def of_pattern(cls, membership: Any) -> "IndexSets":
        """The inverse of `membership`. The sets come out sorted."""
        membership = membership.tocsr()
        membership.sum_duplicates()
        return cls.of_sizes(np.diff(membership.indptr), membership.indices[: membership.nnz])

    def __len__(self) -> int:
        return self.starts.size - 1

    def __iter__(self) -> Iterator[Array]:
        return (self.rows[first:end] for first, end in pairwise(self.starts))

    def __getitem__(self, k: int) -> Array:
        return self.rows[self.starts[k] : self.starts[k + 1]]

    @property
    def sizes(self) -> Array:
        return np.diff(self.starts)

    def labels(self) -> Array:
        """The set of each position in `rows`."""
        return entry_rows(self.starts)

    def membership(self, n: int) -> Any:
        """A Boolean SciPy matrix with a row for each set."""
        arrays = np.ones(self.rows.size, bool), self.rows.copy(), self.starts.copy()
        return sparse.csr_array(arrays, shape=(len(self), n))

    def owners(self, n: int) -> Array:
        """The first set that holds each row; len(self) where none does."""
        owners = np.full(n, len(self), INDEX)
        np.minimum.at(owners, self.rows, self.labels())
        return owners

    def first_occurrences(self, n: int) -> Array:
        """Whether each position is the first that holds its row."""
        return self.owners(n)[self.rows] == self.labels()

    def keeping(self, positions: Array) -> "IndexSets":
        """The same number of sets, with only the positions that a mask marks."""
        sizes = np.bincount(self.labels()[positions], minlength=len(self))
        return IndexSets.of_sizes(sizes, self.rows[positions])

    def same_as(self, other: "IndexSets") -> bool:
        return np.array_equal(self.starts, other.starts) and np.array_equal(self.rows, other.rows)

    def sorted(self, n: int) -> "IndexSets":
        return IndexSets.of_pattern(self.membership(n))

    def describe(self, noun: str) -> str:
        if not len(self):
            return f"no {noun}s"
        least, most = self.sizes.min(), self.sizes.max()
        span = f"{least:,}" if least == most else f"{least:,} to {most:,}"
        return f"{len(self):,} {noun}{'s' * (len(self) > 1)} of {span} rows"


def checked_sets(
    given: Any,
    n: int,
    noun: str,
    *,
    may_overlap: bool,
    may_be_empty: bool = False,
    names: Sequence[str] = (),
) -> IndexSets:
    """The caller's sets, in the caller's order. Together they must hold all n rows."""
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise InputTypeError(f"The {noun}s must be a list of index sets, such as [[0, 1], [2]].")
    members = list(given)
    names = names or [str(k) for k in range(len(members))]
    arrays = [_rows(each, n, f"{noun} {name}") for each, name in zip(members, names, strict=True)]
    sets = IndexSets.of_arrays(arrays)
    if not (may_be_empty or sets.sizes.all()):
        empty = names[int(sets.sizes.argmin())]
        raise InputError(f"There are no rows in {noun} {empty}. Leave it out.")
    counts = np.bincount(sets.rows, minlength=n)
    if not may_overlap and (counts > 1).any():
        shared = np.flatnonzero(counts > 1)
        first, second = sets.labels()[sets.rows == shared[0]][:2]
        raise InputError(
            f"The {noun}s overlap in {_listed(shared)}: row {shared[0]} is in {noun} "
            f"{names[first]} and in {noun} {names[second]}. Each row must be in exactly one."
        )
    require_cover(counts, noun)
    return sets


def require_cover(counts: Array, noun: str) -> None:
    """`counts` says how many sets hold each row."""
    if not counts.all():
        raise InputError(
            f"The {noun}s leave out {_listed(np.flatnonzero(counts == 0))} (counting from 0). "
            f"Every row must be in a {noun}."
        )


def _listed(rows: Array) -> str:
    shown = ", ".join(map(str, rows[:5]))
    more = f" and {rows.size - 5:,} more" if rows.size > 5 else ""
    return f"row{'s' * (rows.size > 1)} {shown}{more}"


def _rows(given: Any, n: int, name: str) -> Array:
    """Row numbers from a sequence, a set, a slice or a Boolean mask."""
    if isinstance(given, slice):
        given = range(n)[given]
    try:
        rows = np.asarray(sorted(given) if isinstance(given, set | frozenset) else given)
    except (TypeError, ValueError):
        rows = np.asarray(None)
    if rows.dtype == bool and rows.shape == (n,):
        rows = np.flatnonzero(rows)
    if rows.size == 0:
        return np.empty(0, INDEX)
    if rows.ndim != 1 or rows.dtype.kind not in "iu":
        raise InputTypeError(
            f"The rows of {name} must be a vector of integers, a slice or a mask of length {n}, "
            f"not {rows.dtype} of shape {rows.shape}."
        )
    if (outside := (rows < 0) | (rows >= n)).any():
        raise InputError(f"Row {rows[outside][0]} of {name} is outside 0 to {n - 1}.")
    ordered = np.sort(rows)
    if (repeated := ordered[1:] == ordered[:-1]).any():
        raise InputError(f"Row {ordered[1:][repeated][0]} is in {name} twice. List it once.")
    return rows.astype(INDEX)
