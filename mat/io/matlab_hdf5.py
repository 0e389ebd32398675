"""MATLAB's .mat files of version 7.3, which are HDF5 files.

A dense array is a dataset with its axes reversed. A sparse one is a group of the datasets jc, ir
and data, which are its compressed columns. A struct is a group of its fields.
"""

import io
from typing import Any

import numpy as np
from scipy import sparse

from krylith.core.arrays import Array
from krylith.core.errors import InputError, UnsupportedError
from krylith.core.memory import require_memory
from krylith.mat.io.contents import require_plausible

_NUMBERS = (b"double", b"single", b"logical", b"int", b"uint")


def variables(content: bytes) -> dict[str, Any]:
    """The arrays of numbers by name; those in a struct are named as in Problem.A."""
    try:
        import h5py
    except ImportError:
        raise UnsupportedError(
            "it is an HDF5 file, as from MATLAB's -v7.3. Install krylith[hdf5], which brings "
            "h5py, or save it again with save(file, '-v7')."
        ) from None
    found = {}

    def take(path: str, node: Any) -> None:
        # MATLAB keeps the contents of cells and objects under #refs# and #subsystem#.
        kind = bytes(np.bytes_(node.attrs.get("MATLAB_class", b"")))
        if path.startswith("#") or not kind.startswith(_NUMBERS):
            return
        if "MATLAB_sparse" in node.attrs:
            stored = [key for key in node if isinstance(node.get(key, getlink=True), h5py.HardLink)]
            value = _sparse({key: _array(node[key]) for key in stored}, node.attrs["MATLAB_sparse"])
        elif node.attrs.get("MATLAB_empty"):
            value = np.empty(0).reshape(_array(node).ravel())
        else:
            value = _array(node).T
        found[path.replace("/", ".")] = value

    with h5py.File(io.BytesIO(content), "r") as file:
        file.visititems(take)
    return found


def _array(dataset: Any) -> Array:
    if not hasattr(dataset, "external") or dataset.external or dataset.is_virtual:
        raise InputError(f"the values of {dataset.name} are not in this file.")
    require_memory(32 * dataset.size, "a variable", "Save the matrix in a file of its own.")
    stored = np.asarray(dataset[()])
    if stored.dtype.names is None:
        return stored
    values = stored["real"].astype(complex)
    values.imag = stored["imag"]
    return values


def _sparse(parts: dict[str, Array], rows: int) -> sparse.csc_array:
    """A matrix without entries has only jc."""
    starts = parts["jc"].astype(np.int64)
    shape, count = (int(rows), len(starts) - 1), int(starts[-1])
    require_plausible(shape, count, "the sparse matrix")
    indices, values = (parts.get(key, np.empty(0))[:count] for key in ("ir", "data"))
    return sparse.csc_array((values, indices.astype(np.int64), starts), shape=shape)
