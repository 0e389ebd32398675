"""A problem without a grid."""

import numpy as np
from scipy import sparse

from krylith.core.arrays import INDEX
from krylith.mat.gallery.stencil import require_size

_NEIGHBOURS = 12
_POINTS_PER_CELL = 50


def unstructured(n: int = 400_000) -> sparse.csr_array:
    """The graph Laplacian of n random 3-D points and their 12 nearest neighbours.

    Weights are uniform in [0.5, 1.5]. The points near one side of the cube are pinned,
    and all are numbered along a coarse grid.
    """
    from scipy.spatial import KDTree

    require_size(n, 4 * _NEIGHBOURS, least=_NEIGHBOURS + 1)
    random = np.random.default_rng(0)
    points = random.random((n, 3))
    cells = max(1, round((n / _POINTS_PER_CELL) ** (1 / 3)))
    points = points[np.lexsort((points * cells).astype(int).T)]
    nearest = KDTree(points).query(points, _NEIGHBOURS + 1)[1][:, 1:].astype(INDEX)
    starts = np.arange(0, nearest.size + 1, _NEIGHBOURS, dtype=INDEX)
    weights = random.uniform(0.5, 1.5, nearest.size)
    edges = sparse.csr_array((weights, nearest.ravel(), starts), shape=(n, n))
    edges.sort_indices()
    edges = edges.maximum(edges.T)
    pinned = points[:, 0] <= points[:, 0].min() + n ** (-1 / 3)
    return sparse.csr_array(sparse.diags_array(edges.sum(axis=1) + pinned) - edges)
