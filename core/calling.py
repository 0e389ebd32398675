"""Calls of the form f(input, output) across the border between Python and compiled code."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from krylith.core.arrays import Array, as_columns, as_scalars
from krylith.core.errors import InputError, InputTypeError

InPlace: TypeAlias = Callable[[Array, Array], Any]


def checked_pair(
    x: Any, y: Array, x_size: int, y_size: int, dtype: np.dtype[Any]
) -> tuple[Array, Array]:
    """An input and an output that a kernel can take. Where y cannot serve, a new array does."""
    x = as_scalars(x, "The input vector")
    if not isinstance(y, np.ndarray) or not y.flags.writeable or y.dtype.kind not in "fc":
        raise InputTypeError(f"The output must be a writable NumPy array of {dtype}.")
    if x.shape != (x_size,) or y.shape != (y_size,):
        raise InputError(
            f"The input and output must have shapes ({x_size},) and ({y_size},), "
            f"not {x.shape} and {y.shape}."
        )
    if not (np.can_cast(x.dtype, dtype) and np.can_cast(dtype, y.dtype, "same_kind")):
        raise InputTypeError(f"The vectors must be {dtype}, like the matrix.")
    usable = y.dtype == dtype and y.flags.carray and not np.may_share_memory(x, y)
    return np.ascontiguousarray(x, dtype), y if usable else np.empty(y_size, dtype)


def call_into(method: InPlace, x: Array, y: Array) -> None:
    """Call a Python method that must write its result into y."""
    y.fill(0)
    returned = method(x, y)
    if returned is not None and returned is not y:
        name = getattr(method, "__qualname__", "The method")
        raise InputTypeError(
            f"{name} returned a value. It must write into its last argument, as in z[:] = ..."
        )


def store_result(value: Any, y: Array, source: str) -> None:
    """Write into y what a caller's function returned, after checking it."""
    value = as_scalars(value, f"The result of {source}")
    if value.shape not in (y.shape, (*y.shape, 1)):
        raise InputError(f"{source} returned shape {value.shape}; {y.shape} is needed.")
    if value.dtype.kind == "c" and y.dtype.kind != "c":
        raise InputTypeError(f"{source} returned complex values, so A must be complex too.")
    y[:] = value.reshape(y.shape)


def apply_to_strips(
    method: InPlace, values: Any, x_size: int, y_size: int, dtype: np.dtype[Any], width: int
) -> Array:
    """As `apply_to_columns`, for a map of C-contiguous blocks of at most `width` columns."""
    x = as_columns(values, x_size, "The vector")
    columns = x.reshape(x_size, 1) if x.ndim == 1 else x
    y = np.empty((y_size, columns.shape[1]), np.promote_types(x.dtype, dtype), order="F")
    # To a real map, a complex column is two real ones.
    step = width if y.dtype == dtype else max(1, width // 2)
    for first in range(0, y.shape[1], step):
        strip = np.ascontiguousarray(columns[:, first : first + step], y.dtype)
        image = np.empty((y_size, strip.shape[1]), y.dtype)
        method(strip.view(dtype), image.view(dtype))
        y[:, first : first + step] = image
    return y.reshape(y_size) if x.ndim == 1 else y


def apply_to_columns(
    method: InPlace, values: Any, x_size: int, y_size: int, dtype: np.dtype[Any]
) -> Array:
    """A linear map of this scalar type, applied to a vector or to columns of either type."""
    x = as_columns(values, x_size, "The vector")
    if x.dtype.kind == "c" and dtype.kind != "c":
        result = apply_to_columns(method, x.real, x_size, y_size, dtype).astype(complex)
        result.imag = apply_to_columns(method, x.imag, x_size, y_size, dtype)
        return result
    x = np.asfortranarray(x, dtype)
    y = np.zeros((y_size, *x.shape[1:]), dtype, order="F")
    for source, target in [(x, y)] if x.ndim == 1 else zip(x.T, y.T, strict=True):
        method(source, target)
    return y
