"""MATLAB's .mat files.

SciPy writes them, and reads those of version 4. Its reader of the later ones crashes on a wrong
tag, and changes a complex sparse entry that has a negative zero or an infinity.

References
----------
The MathWorks, MAT-File Format.
"""

import io
import struct
import warnings
import zlib
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
from scipy import sparse

from krylith.core.arrays import Array
from krylith.core.errors import InputError
from krylith.core.memory import require_memory
from krylith.mat.io import matlab_hdf5
from krylith.mat.io.contents import Contents, choose

TITLE = "MATLAB"
HEADER_BYTES, TEXT_BYTES = 128, 116
#: MATLAB has no 1-D arrays, so the header's free text says that a column stands for one.
VECTOR_MARK = b"one-dimensional array"
#: An HDF5 file begins with this, or has it after MATLAB's header.
_HDF5 = b"\x89HDF"
_ARRAY, _COMPRESSED = 14, 15
_NUMBER_TYPES = {
    **{1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4"},
    **{7: "f4", 9: "f8", 12: "i8", 13: "u8"},
}
#: The classes of an array. Those of dense numbers follow the sparse one.
_STRUCT, _SPARSE, _LAST_NUMERIC = 2, 5, 15
_COMPLEX_FLAG, _LOGICAL_FLAG = 1 << 11, 1 << 9
#: A tag's data type, and the bytes that follow the tag.
_Element = tuple[int, memoryview]


def recognizes(head: bytes) -> bool:
    return head.startswith((b"MATLAB ", _HDF5)) or _is_version_4(head)


def _is_version_4(head: bytes) -> bool:
    for order, machine in (("<", 0), (">", 1000)):
        kind, _, _, imaginary, length = struct.unpack(f"{order}5I", head[:20].ljust(20, b"\xff"))
        if 0 <= kind - machine <= 52 and imaginary <= 1 and 1 < length <= 64:
            return True
    return False


def read(stream: IO[bytes], name: str | None) -> Contents:
    content = stream.read()
    if content.startswith((b"MATLAB 7.3", _HDF5)) or content.startswith(_HDF5, 512):
        return choose(matlab_hdf5.variables(content), name, TITLE)
    is_vector = VECTOR_MARK in content[:TEXT_BYTES]
    variables = dict(_version_4(content) if _is_version_4(content) else _version_5(content))
    contents = choose(variables, name, TITLE)
    if is_vector and contents.matrix.shape[1:] == (1,):
        contents.matrix = contents.matrix[:, 0]
    return contents


def _damaged(cause: str) -> InputError:
    return InputError(f"the MATLAB file is cut off or damaged: {cause}.")


def _elements(data: memoryview, order: str) -> Iterator[_Element]:
    offset = 0
    while offset < len(data):
        kind, size = struct.unpack_from(f"{order}2I", data, offset)
        start, step = offset + 8, 8 + size + (0 if kind == _COMPRESSED else -size % 8)
        if kind >> 16:
            kind, size, start, step = kind & 0xFFFF, kind >> 16, offset + 4, 8
        if start + size > min(len(data), offset + step):
            raise _damaged("an element runs past the end")
        yield kind, data[start : start + size]
        offset += step


def _version_4(content: bytes) -> Iterator[tuple[str, Any]]:
    from scipy.io import loadmat

    with warnings.catch_warnings(action="ignore"):
        variables = loadmat(io.BytesIO(content))
    return ((name, value) for name, value in variables.items() if value.dtype.kind in "biufc")


def _version_5(content: bytes) -> Iterator[tuple[str, Any]]:
    """The arrays of numbers by name. Versions 6 and 7 have the same layout."""
    order = {b"IM": "<", b"MI": ">"}.get(content[HEADER_BYTES - 2 : HEADER_BYTES])
    if not order:
        raise _damaged("its header is incomplete")
    for kind, data in _elements(memoryview(content)[HEADER_BYTES:], order):
        if kind == _COMPRESSED:
            kind, data = _inflated(data, order)
        if kind != _ARRAY:
            raise _damaged("a variable is no array")
        yield from _arrays(data, order)


def _inflated(data: memoryview, order: str) -> _Element:
    size = struct.unpack(f"{order}2I", zlib.decompressobj().decompress(data, 8))[1]
    require_memory(3 * size, "a variable", "Save the matrix in a file of its own.")
    inflater = zlib.decompressobj()
    inflated = inflater.decompress(data, size + 16)
    if not inflater.eof:
        raise _damaged("a compressed variable is incomplete")
    return next(_elements(memoryview(inflated), order))


def _arrays(array: memoryview, order: str, name: str = "") -> Iterator[tuple[str, Any]]:
    """This array if it holds numbers, or those in a struct, which are named as in Problem.A."""
    parts = list(_elements(array, order))
    flags = int(_numbers(parts[0], order)[0]) if parts else 0
    kind = flags & 0xFF
    if kind != _STRUCT and not _SPARSE <= kind <= _LAST_NUMERIC:
        return
    shape, name = _numbers(parts[1], order).tolist(), name or _text(parts[2][1])
    if len(shape) < 2 or min(shape) < 0:
        raise _damaged(f"an array claims the size {shape}")
    if kind == _STRUCT:
        if set(shape) == {1}:
            width, names = _numbers(parts[3], order).item(), parts[4][1]
            for k, (_, field) in enumerate(parts[5:]):
                yield from _arrays(field, order, f"{name}.{_text(names[k * width :][:width])}")
    elif kind == _SPARSE:
        yield name, _sparse(parts[3:], flags, shape, order)
    elif name:  # The array without a name holds MATLAB's own objects.
        yield name, _values(parts[3:], flags, order).reshape(shape, order="F")


def _text(data: memoryview) -> str:
    return bytes(data).partition(b"\0")[0].decode(errors="replace")


def _numbers(element: _Element, order: str) -> Array:
    kind, data = element
    if kind not in _NUMBER_TYPES:
        raise _damaged("an array lacks some of its parts")
    return np.frombuffer(data, order + _NUMBER_TYPES[kind])


def _values(parts: list[_Element], flags: int, order: str) -> Array:
    values = _numbers(parts[0], order).astype(complex if flags & _COMPLEX_FLAG else float)
    if flags & _COMPLEX_FLAG:
        values.imag = _numbers(parts[1], order).reshape(values.shape)
    return values


def _sparse(parts: list[_Element], flags: int, shape: list[int], order: str) -> sparse.csc_array:
    rows, starts = (_numbers(part, order).astype(np.int32) for part in parts[:2])
    count = starts[-1]
    if flags & _LOGICAL_FLAG and len(parts[2][1]) == count:
        # MATLAB tags these bytes as doubles.
        values = np.frombuffer(parts[2][1], np.uint8)
    else:
        values = _values(parts[2:], flags, order)
    return sparse.csc_array((values[:count], rows[:count], starts), shape=tuple(shape))


def write(stream: IO[bytes], matrix: Any, rhs: Array | None = None) -> None:
    from scipy.io import savemat

    variables = {"A": matrix} if rhs is None else {"A": matrix, "b": rhs}
    for name, value in variables.items():
        if sparse.issparse(value):
            variables[name] = sparse.csc_matrix(value)
        elif value.ndim == 1:
            variables[name] = value[:, None]
    content = io.BytesIO()
    savemat(content, variables)
    text = b"MATLAB 5.0 MAT-file, written by krylith" + (b", " + VECTOR_MARK) * (matrix.ndim == 1)
    stream.write(text.ljust(TEXT_BYTES))
    stream.write(content.getbuffer()[TEXT_BYTES:])
