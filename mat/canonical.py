"""From any matrix with entries to a checked CSR matrix that owns its indices."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from krylith.core.arrays import INDEX, Array, as_scalars, not_finite, scalar_type
from krylith.core.errors import InputError, InputTypeError, TooLargeError, UnsupportedError
from krylith.core.memory import require_memory
from krylith.mat.base import Mat
from krylith.mat.checks import all_finite, ascends_from_zero, inspect_indices, same_indices
from krylith.mat.csr import CSR
from krylith.mat.kernels.permutation import transpose
from krylith.mat.symmetry import SINGLE_ROUNDING

#: Indices have 32 bits.
MAX_INDEX = 2**31 - 3
_SINGLE = (np.float32, np.complex64)


def is_operator(source: Any) -> bool:
    """Whether this is a LinearOperator or a function, which has a product and no entries."""
    return not isinstance(source, Mat) and (hasattr(source, "matvec") or callable(source))


def is_elements(source: Any) -> bool:
    """Whether this is a dict of element matrices. SciPy's DOK format is a dict too."""
    return isinstance(source, Mapping) and not sparse.issparse(source)


def canonical(source: Any, name: str = "A") -> CSR:
    """The entries of a SciPy sparse matrix, a dense array, elements or a Mat, sorted and summed.

    The values of a canonical CSR matrix are shared. The source is never changed.
    """
    if isinstance(source, Mat):
        return source.to_csr()
    if is_operator(source):
        raise UnsupportedError(
            f"The entries of {name} are needed, and an operator has only its product. "
            "Pass a sparse matrix, or leave the format at -mat shell."
        )
    if type(source).__module__.partition(".")[0] == "sparse":
        source = _from_pydata(source, name)
    if is_elements(source):
        from krylith.mat.formats.elements import read_elements

        source = read_elements(source).assembled()
    matrix = checked(source if sparse.issparse(source) else _from_dense(source, name), name)
    return _with_checked_values(matrix, source, name)


def in_known_pattern(source: Any, known: CSR) -> Any:
    """The source as a CSR matrix on the indices of `known`, if it has those; else as it is."""
    if not (sparse.issparse(source) and source.format == "csr" and source.shape == known.shape):
        return source
    values = source.data
    if values.dtype == known.dtype and values.shape == known.data.shape and values.flags.carray:
        pairs = (source.indptr, known.indptr), (source.indices, known.indices)
        if all(same_indices(*pair) for pair in pairs):
            matrix = CSR.wrap(known.indptr, known.indices, values, known.shape)
            return _with_checked_values(matrix, source, "A")
    return source


def _with_checked_values(matrix: CSR, source: Any, name: str) -> CSR:
    _require_finite(matrix, name)
    if getattr(source, "dtype", None) in _SINGLE:
        matrix.rounding = SINGLE_ROUNDING
    return matrix


def checked(source: Any, name: str = "A") -> CSR:
    """As `canonical` for a SciPy sparse matrix, but its values need not be finite."""
    if source.ndim != 2:
        raise InputError(f"{name} must be a matrix, but has shape {source.shape}.")
    _require_size(max(source.shape), "rows or columns", name)
    require_rows(source.shape[0], name)
    if source.format == "csc":
        return transpose(_compressed(source, source.shape[::-1], name))
    rows = source if source.format == "csr" else _to_rows(source, name)
    return _compressed(rows, source.shape, name)


def require_still_finite(A: Any) -> None:
    """Before a new set-up from an old Mat, whose values the caller may have changed since."""
    if isinstance(A, Mat) and A.space is not None:
        entries = A if isinstance(A, CSR) else A.entries
        if entries is not None:
            _require_finite(entries, "A")


def _require_finite(matrix: CSR, name: str) -> None:
    # Every solve needs the sizes of the rows, and they are finite only if the entries are.
    if not (all_finite(matrix.row_sizes(anew=True)) or all_finite(matrix.data)):
        at = int(np.argmin(np.isfinite(matrix.data)))
        row = int(np.searchsorted(matrix.indptr, at, side="right")) - 1
        raise not_finite(name, (row, int(matrix.indices[at])), matrix.data[at])


def require_rows(count: int, name: str) -> None:
    # Row pointers and two vectors. Untouched pages cost nothing, so no allocation would fail.
    require_memory(24.0 * count, f"The {count:,} rows of {name}", "Check its shape.")


def _require_size(count: int, what: str, name: str) -> None:
    if count > MAX_INDEX:
        raise TooLargeError(
            f"{name} has {count:,} {what}; one process holds at most {MAX_INDEX:,}. "
            "Distribute it over several."
        )


def _corrupt(name: str, fault: str) -> InputError:
    return InputError(f"The index arrays of {name} are corrupt: {fault}. Build the matrix anew.")


def _from_pydata(source: Any, name: str) -> Any:
    if source.ndim != 2 or source.fill_value != 0:
        raise InputError(f"{name} must be a matrix whose fill value is 0.")
    return source.asformat("coo").to_scipy_sparse()


def _from_dense(source: Any, name: str) -> Any:
    if not hasattr(source, "__array__") and not isinstance(source, list | tuple):
        hint = " Load a file with krylith.read." if isinstance(source, str | os.PathLike) else ""
        raise InputTypeError(
            f"{name} must be a SciPy sparse matrix, an array, a LinearOperator or a krylith.Mat, "
            f"not {type(source).__name__}.{hint}"
        )
    array = as_scalars(source, name)
    if array.ndim != 2:
        raise InputError(f"{name} must be a matrix, but has shape {array.shape}.")
    return sparse.csr_array(array)


def _require_within(indices: Array, limit: int, label: str, name: str) -> None:
    if indices.ndim != 1 or indices.dtype.kind not in "iu":
        raise _corrupt(name, f"{label} is not a vector of integers")
    if indices.size and (indices.min() < 0 or indices.max() >= limit):
        at = int(np.argmax((indices < 0) | (indices >= limit)))
        raise _corrupt(name, f"{label}[{at}] is {indices[at]}, outside 0 to {limit - 1}")


def _checked_indptr(source: Any, lines: int, name: str) -> Array:
    indptr = np.array(source.indptr)
    stored = min(len(source.indices), len(source.data))
    if indptr.shape != (lines + 1,):
        raise _corrupt(name, f"indptr has {indptr.size} entries where {lines + 1} are needed")
    if indptr.dtype == INDEX and ascends_from_zero(indptr, stored):
        return indptr
    _require_within(indptr, stored + 1, "indptr", name)
    if indptr[0] != 0:
        raise _corrupt(name, f"indptr begins with {indptr[0]}, not 0")
    if (descents := indptr[1:] < indptr[:-1]).any():
        raise _corrupt(name, f"indptr decreases after position {np.argmax(descents)}")
    _require_size(int(indptr[-1]), "entries", name)
    return indptr.astype(INDEX, copy=False)


def _compressed(source: Any, shape: tuple[int, int], name: str) -> CSR:
    indptr = _checked_indptr(source, shape[0], name)
    given = np.asarray(source.indices)[: indptr[-1]]
    if given.dtype != INDEX or given.ndim != 1:
        _require_within(given, shape[1], "indices", name)
    indices = np.array(given, INDEX)
    within, increasing = inspect_indices(indptr, indices, shape[1])
    if not within:
        _require_within(indices, shape[1], "indices", name)
    data = np.ascontiguousarray(as_scalars(source.data, name)[: indptr[-1]])
    if data.ndim != 1:
        raise _corrupt(name, "data is not a vector")
    if not increasing:
        tidy = sparse.csr_array((data.copy(), indices, indptr), shape=shape)
        tidy.sum_duplicates()
        return from_scipy(tidy)
    return CSR.wrap(indptr, indices, data, shape)


def _to_rows(source: Any, name: str) -> Any:
    """SciPy converts without checking the indices, so they are checked first."""
    dtype = scalar_type(source.dtype, name)
    if source.format == "coo":
        if not len(source.row) == len(source.col) == len(source.data):
            raise _corrupt(name, "row, col and data differ in length")
        _require_within(source.row, source.shape[0], "row", name)
        _require_within(source.col, source.shape[1], "col", name)
        # Promoted before duplicates are summed, where small integers would wrap around.
        entries = source.data.astype(dtype, copy=False), (source.row, source.col)
        return sparse.coo_array(entries, shape=source.shape).tocsr()
    if source.format == "bsr":
        height, width = source.blocksize
        indptr = _checked_indptr(source, source.shape[0] // height, name)
        _require_within(source.indices[: indptr[-1]], source.shape[1] // width, "indices", name)
    if source.format == "dia" and source.data.shape[:-1] != source.offsets.shape:
        raise _corrupt(name, "offsets and data differ in length")
    if source.format == "lil" and [*map(len, source.rows)] != [*map(len, source.data)]:
        raise _corrupt(name, "rows and data differ in length")
    return source.tocsr()


def from_scipy(matrix: Any) -> CSR:
    """Take over, unchecked, a SciPy matrix that krylith itself has just computed."""
    matrix = matrix.tocsr()
    matrix.sum_duplicates()
    _require_size(matrix.nnz, "entries", "An intermediate matrix")
    return CSR.wrap(
        np.ascontiguousarray(matrix.indptr, INDEX),
        np.ascontiguousarray(matrix.indices[: matrix.nnz], INDEX),
        np.ascontiguousarray(matrix.data[: matrix.nnz], scalar_type(matrix.dtype, "A")),
        matrix.shape,
    )
