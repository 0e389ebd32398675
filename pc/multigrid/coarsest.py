"""The solve on the last level."""

import numpy as np

from krylith.mat.canonical import canonical
from krylith.pc.multigrid.cycle import Explicit
from krylith.pc.multigrid.grid import NOISE, Grid
from krylith.pc.multigrid.spectrum import serial_blas


@serial_blas()
def pseudo_inverse(grid: Grid) -> Explicit:
    """The dense inverse of a small matrix, less the directions in which it is singular."""
    scale = 1 / np.sqrt(grid.mass)
    scaled = scale[:, None] * grid.A.scipy_view().toarray() * scale
    if grid.hermitian:
        values, left = np.linalg.eigh(scaled)
        right = left.conj().T
    else:
        left, values, right = np.linalg.svd(scaled)
    kept = np.abs(values) > NOISE * max(1, np.abs(values).max(initial=0))
    inverse = (right[kept].conj().T / values[kept]) @ left[:, kept].conj().T
    explicit = Explicit(canonical(scale[:, None] * inverse * scale))
    explicit.nnz, explicit.symmetric = inverse.size, grid.hermitian
    return explicit
