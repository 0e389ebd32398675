"""From rows with global column numbers, of 32 or 64 bits, to a rank's split."""

from typing import Any

import numpy as np
from scipy import sparse

from krylith.core.arrays import INDEX, as_scalars, not_finite
from krylith.core.errors import InputError
from krylith.mat.canonical import MAX_INDEX, canonical, from_scipy
from krylith.mat.csr import CSR
from krylith.mat.mpi.halo import Layout, Window
from krylith.mat.mpi.split import Split
from krylith.mat.mpi.team import Team
from krylith.mat.structure import with_values


def checked_split(source: Any, team: Team) -> Split:
    """The caller's rows. Nothing but their values is shared with the result."""
    A = source if is_wide(source) else canonical(source)
    layout = Layout(team, A.shape[0])
    if A.shape[1] != layout.total:
        raise InputError(
            f"The rows here have shape {A.shape}, but all ranks together hold {layout.total:,} "
            "rows. Give each rank its own consecutive rows of a square matrix, with all columns."
        )
    A, columns = narrowed(A, layout, "A") if is_wide(A) else (A, layout)
    if not team.all(not A.is_complex):
        A = with_values(A, A.data.astype(complex, copy=False))
    return Split(A, layout, columns)


def split_in_place(rows: Any, team: Team) -> Split:
    """Split a SciPy CSR array that krylith itself has built, in the memory that it takes."""
    layout = Layout(team, rows.shape[0])
    if not is_wide(rows):
        rows.indices = rows.indices.astype(INDEX, copy=False)
        return Split(from_scipy(rows), layout, layout, spent=(rows.indices, rows.data))
    window = Window.around(layout, rows.indices)
    spent = window.positions(rows.indices), rows.data
    A = CSR.wrap(rows.indptr.astype(INDEX), *spent, (layout.size, window.size))
    return Split(A, layout, window, spent)


def is_wide(source: Any) -> bool:
    """Whether it has more columns than a matrix of one process may."""
    return sparse.issparse(source) and source.ndim == 2 and source.shape[1] > MAX_INDEX


def narrowed(source: Any, columns: Layout, name: str) -> tuple[CSR, Window]:
    """`canonical` for a wide SciPy matrix, whose columns move into a window first."""
    compressed = source.format == "csr"
    source = source if compressed else source.tocoo()
    stored = slice(source.indptr[-1] if compressed else None)
    numbers, data = (source.indices if compressed else source.col)[stored], source.data[stored]
    window = Window.around(columns, numbers)
    if (wrong := window.ghosts[(window.ghosts < 0) | (window.ghosts >= columns.total)]).size:
        raise InputError(
            f"The index arrays of {name} are corrupt: column {wrong[0]} is outside 0 to "
            f"{columns.total - 1}. Build the matrix anew."
        )
    if not (finite := np.isfinite(as_scalars(data, name))).all():
        at = int(np.argmin(finite))
        row = np.searchsorted(source.indptr, at, side="right") - 1 if compressed else source.row[at]
        raise not_finite(name, (int(row), int(numbers[at])), data[at])
    positions, shape = window.positions(numbers), (source.shape[0], window.size)
    if compressed:
        return canonical(sparse.csr_array((data, positions, source.indptr), shape), name), window
    return canonical(sparse.coo_array((data, (source.row, positions)), shape), name), window
