"""Small systems of the kinds that the block preconditioners are for."""

from itertools import product

import numpy as np
from scipy import sparse


def _along(axis, factor, others):
    parts = [factor if k == axis else others[k] for k in range(3)]
    return sparse.kron(sparse.kron(parts[0], parts[1]), parts[2], format="csr")


def edge_problem(m, mass=1.0, reluctivity=None):
    """Curl-curl plus mass on the inner edges of m³ cubes, with the gradient and the vertices.

    `mass` may be a function of the edges' midpoints, and `reluctivity` one of the faces'.
    """
    step = sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(m, m + 1))
    points, cells = sparse.eye_array(m + 1), sparse.eye_array(m)
    G = sparse.vstack([_along(axis, step, [points] * 3) for axis in range(3)], format="csr")

    def derivative(axis, of_edges):
        return _along(axis, step, [cells if k == of_edges else points for k in range(3)])

    rows = [[None] * 3 for _ in range(3)]
    for face in range(3):
        a, b = (face + 1) % 3, (face + 2) % 3
        rows[face][b], rows[face][a] = derivative(a, b), -derivative(b, a)
    curl = sparse.block_array(rows, format="csr")
    vertices = np.array(list(product(np.linspace(0, 1, m + 1), repeat=3)))
    middles = abs(G) @ vertices / 2
    weights = reluctivity(abs(curl) @ middles / 4) if reluctivity else np.ones(curl.shape[0])
    masses = mass(middles) if callable(mass) else np.full(len(middles), mass)
    A = m * curl.T @ sparse.diags_array(weights) @ curl + sparse.diags_array(masses / m)
    inner = ((middles > 1e-9) & (middles < 1 - 1e-9)).all(axis=1)
    extras = {"pc_gradient": G[inner], "pc_coordinates": vertices}
    return sparse.csr_array(A)[inner][:, inner], extras


def two_phase(m, seed=0):
    """The Jacobian of an implicit step of water into oil on m² cells: (pressure, saturation)."""
    n, cell = m * m, np.arange(m * m).reshape(m, m)
    left = np.r_[cell[:-1].ravel(), cell[:, :-1].ravel()]
    right = np.r_[cell[1:].ravel(), cell[:, 1:].ravel()]
    upwind, downwind = (sparse.eye_array(n, format="csr")[ends] for ends in (left, right))
    D, diag = upwind - downwind, sparse.diags_array
    rock = np.exp(np.random.default_rng(seed).standard_normal(left.size))
    along = np.indices((m, m)).sum(axis=0).ravel() / (2 * m)
    saturation, well = 0.8 - 0.6 * along, 1.0 * (np.arange(n) == n - 1)
    rows = []
    for sign, s, viscosity in ((1, saturation, 1), (-1, 1 - saturation, 5)):
        mobility, slope = s**2 / viscosity, sign * 2 * s / viscosity
        by_pressure = D.T @ diag(rock * (upwind @ mobility)) @ D + diag(well * mobility)
        by_saturation = D.T @ diag(rock * (D @ -along)) @ upwind @ diag(slope)
        rows.append([1e-7 * by_pressure, by_saturation + diag(sign / m + well * slope / m)])
    order = np.arange(2 * n).reshape(2, n).T.ravel()
    return sparse.block_array(rows, format="csr")[order][:, order]
