"""An object as a label of fixed size and a few arrays, which travel without a copy.

A set-up mostly sends an array or a tuple of them, and these need no pickle.
"""

import pickle
from typing import Any

import numpy as np

from krylith.core.arrays import Array

_ARRAY, _TUPLE, _PICKLE = range(3)
_TYPES = tuple(map(np.dtype, (np.uint8, bool, np.int32, np.int64, float, complex)))
_CODES = {dtype: code for code, dtype in enumerate(_TYPES)}
_MOST_ARRAYS = 10
#: A label holds the kind and the count, and each array's type, length and width (or -1).
LABEL_SIZE = 2 + 3 * _MOST_ARRAYS
#: An array of more bytes travels beside a pickle, not in it.
_INLINE = 2**13


def packed(value: Any) -> tuple[Array, list[Array]]:
    kind, arrays = (_TUPLE, value) if type(value) is tuple else (_ARRAY, (value,))
    if len(arrays) > _MOST_ARRAYS or not all(map(_is_plain, arrays)):
        kind, arrays = _PICKLE, tuple(_pickled(value))
    label = [kind, len(arrays)]
    for array in arrays:
        label += _CODES[array.dtype], len(array), array.shape[1] if array.ndim == 2 else -1
    label += [0] * (LABEL_SIZE - len(label))
    return np.array(label, np.int64), list(map(np.ascontiguousarray, arrays))


def room_for(label: Array) -> list[Array]:
    fields = label.tolist()
    return [
        np.empty(fields[k + 1 : k + 2 + (fields[k + 2] >= 0)], _TYPES[fields[k]])
        for k in range(2, 2 + 3 * fields[1], 3)
    ]


def unpacked(label: Array, arrays: list[Array]) -> Any:
    if label[0] == _PICKLE:
        return pickle.loads(arrays[0].data, buffers=arrays[1:])
    return tuple(arrays) if label[0] == _TUPLE else arrays[0]


def _is_plain(value: Any) -> bool:
    return type(value) is np.ndarray and value.dtype in _CODES and 0 < value.ndim < 3


def _pickled(value: Any) -> list[Array]:
    large: list[memoryview] = []

    def is_inline(buffer: pickle.PickleBuffer) -> bool:
        if not (inline := buffer.raw().nbytes <= _INLINE or len(large) == _MOST_ARRAYS - 1):
            large.append(buffer.raw())
        return inline

    body = memoryview(pickle.dumps(value, 5, buffer_callback=is_inline))
    return [np.frombuffer(each, np.uint8) for each in (body, *large)]
