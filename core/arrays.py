"""Checks on the caller's dense arrays."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from krylith.core.errors import InputError, InputTypeError

Array: TypeAlias = NDArray[Any]
#: NumPy's types for `Index` and `Offset` of indices.pxd.
INDEX, OFFSET = np.int32, np.int64


def scalar_type(dtype: Any, name: str) -> np.dtype[Any]:
    """float64 or complex128, whichever holds values of this type."""
    kind = np.dtype(dtype).kind
    if kind not in "biufc":
        raise InputTypeError(f"{name} holds {np.dtype(dtype)} values; convert them to numbers.")
    return np.dtype(np.complex128 if kind == "c" else np.float64)


def as_scalars(values: Any, name: str) -> Array:
    """The values as an aligned float64 or complex128 array; it may share their memory."""
    if hasattr(values, "toarray"):
        values = values.toarray()
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        raise InputError(f"{name} has masked entries. Fill them in.")
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise InputError(f"{name} is not a rectangular array: {error}") from None
    array = array.astype(scalar_type(array.dtype, name), copy=False)
    return array if array.flags.aligned else array.copy()


def require_finite(array: Array, name: str) -> None:
    finite = np.isfinite(array)
    if not finite.all():
        position = tuple(int(index) for index in np.argwhere(~finite)[0])
        raise not_finite(name, position, array[position])


def not_finite(name: str, position: tuple[int, ...], value: complex) -> InputError:
    kind = "NaN" if np.isnan(value) else "infinite"
    place = ", ".join(map(str, position))
    return InputError(f"{name}[{place}] is {kind} (counting from 0). Every entry must be finite.")


def as_columns(values: Any, length: int, name: str) -> Array:
    """A vector of shape (length,) or several of shape (length, k)."""
    array = as_scalars(values, name)
    if array.ndim not in (1, 2) or array.shape[0] != length:
        raise InputError(
            f"{name} has shape {array.shape}, but the matrix needs length {length}: "
            f"give shape ({length},) or ({length}, k)."
        )
    return array


def read_only(array: Array) -> Array:
    """A view through which the array cannot be written, nor made writable again."""
    return np.asarray(array.data.toreadonly())
