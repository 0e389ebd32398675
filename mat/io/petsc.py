"""PETSc's binary files: a sequence of big-endian matrices and vectors.

The file does not say whether its scalars are real or complex. Only one of the two lets
its objects end where the file does. Complex single precision fills the bytes of real double
precision, and only the values can tell those apart.
"""

from typing import IO, Any

import numpy as np
from scipy import sparse

from krylith.core.arrays import Array
from krylith.core.errors import InputError, KrylithWarning
from krylith.core.warn import warn
from krylith.mat.io.contents import Contents, choose, require_plausible, tidy, vectors

TITLE = "PETSc binary"
MATRIX, VECTOR, INDEX_SET = 1211216, 1211214, 1211218
#: In place of the count of entries, it marks a dense matrix stored by rows.
DENSE = -1


def _integer_type(head: bytes) -> str | None:
    for size in (4, 8):
        if int.from_bytes(head[:size], "big") in (MATRIX, VECTOR, INDEX_SET):
            return f">i{size}"
    return None


def recognizes(head: bytes) -> bool:
    return _integer_type(head) is not None


class _Cursor:
    def __init__(self, content: bytes, scalar: str) -> None:
        self.content, self.offset = content, 0
        self.integer, self.scalar = _integer_type(content) or "", scalar

    def take(self, count: int, dtype: str) -> Array:
        end = self.offset + count * np.dtype(dtype).itemsize
        if end > len(self.content):
            raise InputError(
                f"the file ends at byte {len(self.content):,}, and its header needs {end:,}. "
                "It is cut off, or of single precision: then give dtype='float32'."
            )
        array, self.offset = np.frombuffer(self.content, dtype, count, self.offset), end
        return array

    def objects(self) -> list[Any]:
        """Dense arrays, and for each sparse matrix its parts; nothing is converted yet."""
        found: list[Any] = []
        while self.offset < len(self.content):
            place, kind = f"byte {self.offset:,}", self.take(1, self.integer).item()
            if kind == MATRIX:
                found.append(self._matrix(place))
            elif kind in (VECTOR, INDEX_SET):
                length = int(self.take(1, self.integer)[0])
                require_plausible((length,), length, place)
                values = self.take(length, self.scalar if kind == VECTOR else self.integer)
                found += [values] * (kind == VECTOR)
            else:
                raise InputError(
                    f"{place}: no matrix or vector begins here. The file is damaged, or of "
                    "single precision: then give dtype='float32'."
                )
        return found

    def _matrix(self, place: str) -> Any:
        rows, columns, entries = self.take(3, self.integer).tolist()
        require_plausible((rows, columns), rows * columns if entries == DENSE else entries, place)
        if entries == DENSE:
            return self.take(rows * columns, self.scalar).reshape(rows, columns)
        lengths, indices = self.take(rows, self.integer), self.take(entries, self.integer)
        if lengths.min(initial=0) < 0 or lengths.sum(dtype=float) != entries:
            raise InputError(f"{place}: the rows' lengths do not add up to the {entries} entries.")
        if entries and not 0 <= indices.min() <= indices.max() < columns:
            raise InputError(f"{place}: a column index lies outside 0 to {columns - 1}.")
        return (rows, columns), lengths, indices, self.take(entries, self.scalar)


def _converted(found: Any) -> Any:
    if isinstance(found, np.ndarray):
        return found.astype(complex if found.dtype.kind == "c" else float)
    shape, lengths, indices, values = found
    starts = np.concatenate([[0], np.cumsum(lengths)]).astype(np.int32)
    return sparse.csr_array((_converted(values), indices.astype(np.int32), starts), shape=shape)


def _looks_like_complex_singles(values: Array) -> bool:
    """Whether big-endian doubles are rather pairs of singles.

    The low word of a double is zero or as good as random. An imaginary part is within some
    orders of magnitude of the real parts, and if it is a round number, it ends in zero bits.
    """
    sample = np.ascontiguousarray(values.reshape(-1)[:: values.size // 10_000 + 1])
    high, low = sample.view(">u4").astype(np.int64).reshape(-1, 2).T
    if not low.any():
        # Read as the start of a double, a single has about the eighth power of its magnitude.
        exponents = (high[high % 2**31 > 0] >> 20) % 2048 - 1023
        return bool((abs(exponents) > 66).any())
    if ((high % 2**31 == 0) & (abs((low >> 23) % 256 - 127) < 66)).any():
        return True  # A purely imaginary number would be a subnormal double.
    # Singles that were widened to doubles have three bits in the low word.
    parts = np.unique(low[low % 2**29 > 0] % 2**31)
    near = parts[abs((parts >> 23) - ((high >> 23) % 256).max()) <= 20]
    bits_of_evidence = (2.5 + np.log2(near & -near)).sum()
    return bool(len(near) >= 0.75 * len(parts) and bits_of_evidence > 20)


def _objects(content: bytes, dtype: str | None) -> list[Any]:
    if dtype:
        return _Cursor(content, np.dtype(dtype).newbyteorder(">").str).objects()
    try:
        found = _Cursor(content, ">f8").objects()
    except InputError as as_real:
        try:
            return _Cursor(content, ">c16").objects()
        except InputError:
            raise as_real from None
    if any(_looks_like_complex_singles(e if isinstance(e, np.ndarray) else e[3]) for e in found):
        warn(
            "This PETSc file is read as float64, but its values look like complex numbers of "
            "single precision. Give dtype='complex64' or dtype='float64'; on the command line, "
            "FILE:complex64.",
            KrylithWarning,
        )
    return found


def read(stream: IO[bytes], name: str | None, dtype: str | None = None) -> Contents:
    found = _objects(stream.read(), dtype)
    if not found:
        raise InputError("it holds only index sets, and no matrix or vector.")
    objects = [_converted(each) for each in found]
    if name is not None:
        return choose({str(k): each for k, each in enumerate(objects, 1)}, name, TITLE)
    matrix = next((each for each in objects if each.ndim == 2), objects[0])
    fitting = [each for each in objects if each.shape == matrix.shape[:1] and each is not matrix]
    contents = Contents(tidy(matrix), TITLE)
    if matrix.ndim == 2 and fitting:
        contents.rhs = vectors(fitting[0])
    return contents


def write(stream: IO[bytes], matrix: Any, rhs: Array | None = None) -> None:
    objects: list[Any] = [matrix] if rhs is None else [matrix, rhs]
    scalar = ">c16" if any(each.dtype.kind == "c" for each in objects) else ">f8"
    for each in objects:
        if sparse.issparse(each):
            integers = [[MATRIX, *each.shape, each.nnz], np.diff(each.indptr), each.indices]
        else:
            integers = [[VECTOR, len(each)] if each.ndim == 1 else [MATRIX, *each.shape, DENSE]]
        for part in integers:
            stream.write(np.asarray(part, ">i4").tobytes())
        stream.write(np.asarray(each.data if sparse.issparse(each) else each, scalar).tobytes())
