"""A modest set of systems, for a race without KRYLITH_DATA. Each generator returns A and b."""

from collections.abc import Callable

import numpy as np
import skfem
from scipy import sparse, spatial
from skfem.helpers import curl, dot, grad
from skfem.models import elasticity, general, poisson

Pair = tuple[sparse.spmatrix, np.ndarray]
GENERATORS: dict[str, Callable[..., Pair]] = {}


def _generator(function: Callable[..., Pair]) -> Callable[..., Pair]:
    GENERATORS[function.__name__] = function
    return function


def _mesh(cells: int, *lengths: int) -> skfem.Mesh:
    """A box of simplices whose inner points are moved, so that no two rows are alike."""
    kind = skfem.MeshTri if len(lengths) == 2 else skfem.MeshTet
    mesh = kind.init_tensor(*(np.linspace(0, each, each * cells + 1) for each in lengths))
    points, inner = mesh.p.copy(), mesh.interior_nodes()
    points[:, inner] += (
        np.random.default_rng(0).uniform(-0.15, 0.15, points[:, inner].shape) / cells
    )
    return kind(points, mesh.t)


def _held(A: sparse.spmatrix, b: np.ndarray, fixed: skfem.DofsView | np.ndarray) -> Pair:
    return skfem.condense(A, b, D=fixed, expand=False)


@_generator
def layered_heat(cells: int = 16) -> Pair:
    """Quadratic tetrahedra, in layers whose conductivities differ by a factor of 1,000."""
    basis = skfem.Basis(_mesh(cells, 1, 1, 1), skfem.ElementTetP2())
    form = skfem.BilinearForm(
        lambda u, v, w: np.where(np.sin(12 * w.x[2]) > 0, 1e3, 1) * dot(grad(u), grad(v))
    )
    cooled = basis.get_dofs(lambda x: x[0] == 0)
    return _held(form.assemble(basis), poisson.unit_load.assemble(basis), cooled)


@_generator
def cantilever(cells: int = 11) -> Pair:
    """An elastic beam that bends under its weight."""
    basis = skfem.Basis(_mesh(cells, 5, 1, 1), skfem.ElementVector(skfem.ElementTetP1()))
    stiffness = elasticity.linear_elasticity(*elasticity.lame_parameters(7e10, 0.33))
    weight = skfem.LinearForm(lambda v, w: -2.6e4 * v[2]).assemble(basis)
    return _held(stiffness.assemble(basis), weight, basis.get_dofs(lambda x: x[0] == 0))


@_generator
def cavity_flow(cells: int = 60) -> Pair:
    """Stokes flow, stirred by a body force, in Taylor-Hood triangles: a saddle point."""
    velocity = skfem.Basis(_mesh(cells, 1, 1), skfem.ElementVector(skfem.ElementTriP2()))
    pressure = velocity.with_element(skfem.ElementTriP1())
    B = general.divergence.assemble(velocity, pressure)
    A = sparse.bmat([[poisson.vector_laplace.assemble(velocity), B.T], [B, None]], "csr")
    force = skfem.LinearForm(lambda v, w: w.x[0] * v[1]).assemble(velocity)
    fixed = np.append(velocity.get_dofs().all(), velocity.N)
    return _held(A, np.append(force, pressure.zeros()), fixed)


@_generator
def swirl(cells: int = 220) -> Pair:
    """Transport in a vortex, with streamline diffusion."""
    basis = skfem.Basis(_mesh(cells, 1, 1), skfem.ElementTriP1())

    @skfem.BilinearForm
    def transport(u: np.ndarray, v: np.ndarray, w: dict) -> np.ndarray:
        wind = np.array([0.5 - w["x"][1], w["x"][0] - 0.5])
        test = v + dot(wind, grad(v)) / cells
        return 1e-4 * dot(grad(u), grad(v)) + dot(wind, grad(u)) * test

    return _held(transport.assemble(basis), poisson.unit_load.assemble(basis), basis.get_dofs())


@_generator
def loudspeaker(cells: int = 100) -> Pair:
    """Sound from a point, between walls that absorb it: complex symmetric."""
    basis, k = skfem.Basis(_mesh(cells, 1, 1), skfem.ElementTriP2()), 0.6 * cells
    A = poisson.laplace.assemble(basis) - k**2 * poisson.mass.assemble(basis)
    walls = poisson.mass.assemble(basis.boundary())
    return A - 1j * k * walls, basis.point_source(np.array([0.3, 0.4]))


@_generator
def eddy_currents(cells: int = 16) -> Pair:
    """A time step for a magnetic field, in edge elements."""
    basis = skfem.Basis(_mesh(cells, 1, 1, 1), skfem.ElementTetN0())
    form = skfem.BilinearForm(lambda u, v, w: dot(curl(u), curl(v)) + 0.1 * dot(u, v))
    coil = skfem.LinearForm(lambda v, w: w.x[0] * v[1] - w.x[1] * v[0])
    return _held(form.assemble(basis), coil.assemble(basis), basis.get_dofs())


@_generator
def heat_control(cells: int = 130) -> Pair:
    """The optimality conditions for heating a plate towards a given temperature."""
    basis = skfem.Basis(_mesh(cells, 1, 1), skfem.ElementTriP1())
    free = basis.complement_dofs(basis.get_dofs())
    K, M = (form.assemble(basis)[free][:, free] for form in (poisson.laplace, poisson.mass))
    wanted = M @ (basis.doflocs[0, free] > 0.5)
    A = sparse.bmat([[M, None, K], [None, 1e-4 * M, -M], [K, -M, None]])
    return A, np.append(wanted, np.zeros(2 * len(free)))


@_generator
def resistor_network(cells: int = 200) -> Pair:
    """Modified nodal analysis of a sparse planar network, with voltage sources and loads."""
    n, random = cells**2, np.random.default_rng(0)
    triangles = spatial.Delaunay(random.random((n, 2))).simplices
    ends = triangles[random.random(len(triangles)) < 0.7, :2]
    branches = sparse.eye(n, format="csr")[ends[:, 0]] - sparse.eye(n, format="csr")[ends[:, 1]]
    G = branches.T @ sparse.diags(10 ** random.uniform(-2, 2, len(ends))) @ branches
    sources = sparse.eye(n, format="csr")[:cells]
    A = sparse.bmat([[G + 1e-4 * sparse.eye(n), sources.T], [sources, None]])
    return A, np.append(-1e-4 * random.random(n), np.ones(cells))


@_generator
def web_ranks(cells: int = 300) -> Pair:
    """PageRank, where a few pages draw most of the links."""
    n, random = cells**2, np.random.default_rng(0)
    links = (n * random.random(8 * n) ** 3).astype(int), np.repeat(np.arange(n), 8)
    walk = sparse.csr_matrix((np.full(8 * n, 1 / 8), links), (n, n))
    return sparse.eye(n) - 0.85 * walk, np.full(n, 0.15 / n)
