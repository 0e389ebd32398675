"""The constants of the automatic choice, from timings on model matrices.

It prints what belongs in pc/cost.py and in TYPICAL of pc/auto/families.py. The unit is the time
that a product with compressed rows takes for one entry. Run nothing else meanwhile.
"""

from collections.abc import Callable
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np
from scipy import sparse, stats

import krylith
from krylith import gallery
from krylith.pc.auto.families import from_widths, size

ONE_THREAD = {"threads": 1}


def seconds(call: Callable[[], Any]) -> float:
    times = []
    for _ in range(3):
        started = perf_counter()
        call()
        times.append(perf_counter() - started)
    return min(times)


def roughened(A: Any) -> Any:
    """With varying coefficients, and numbered locally at random, as a mesh generator leaves it."""
    random = np.random.default_rng(0)
    scales = sparse.diags_array(random.uniform(1, 1.1, A.shape[0]))
    order = np.argsort(np.arange(A.shape[0]) + 500 * random.random(A.shape[0]))
    return sparse.csr_array(scales @ A @ scales)[order][:, order]


def trilinear(side: int) -> Any:
    stiffness = gallery.poisson1d(side)
    mass = abs(stiffness) + 2 * sparse.eye_array(side)
    factors = [[stiffness if j == k else mass for j in range(3)] for k in range(3)]
    return sum(sparse.kron(a, sparse.kron(b, c)) for a, b, c in factors)


def fresh(A: Any) -> Any:
    return krylith.matrix(A, "-mat csr")


def counts(pc: str, matrices: list[Any], unit: float, **options: Any) -> str:
    """The set-up, an application and the storage, for each unit of `size`."""
    rows = []
    for A in matrices:
        build = partial(krylith.preconditioner, A, {"pc": pc} | ONE_THREAD | options)
        M, r, z = build(), np.ones(A.shape[0]), np.empty(A.shape[0])
        times = seconds(build) - seconds(partial(fresh, A)), seconds(partial(M.apply, r, z))
        rows.append(np.array([*np.divide(times, unit), M.nnz]) / size(fresh(A)))
    return '"{}": ({:.2g}, {:.2g}, {:.2g}),'.format(pc, *stats.gmean(np.clip(rows, 1e-3, None)))


def main() -> None:
    definite = [*map(roughened, (gallery.poisson2d(300), gallery.poisson3d(45), trilinear(30)))]
    general = [*map(roughened, (gallery.convection2d(300), gallery.convection3d(35)))]
    products = []
    for A in map(fresh, definite):
        x, y = np.ones(A.rows), np.empty(A.rows)
        products.append(seconds(partial(A.multiply, x, y)) / (A.nnz + A.rows))
    unit = stats.gmean(products)
    # A factorization in the plane is mostly scattered work, and one in space mostly dense.
    works, times = [], []
    for A in (definite[0], roughened(gallery.poisson3d(40))):
        build = partial(krylith.preconditioner, A, {"pc": "cholesky"} | ONE_THREAD)
        works.append(from_widths(fresh(A), factors=1)[0].setup[1:])
        times.append(seconds(build) / unit)
    scattered, dense = np.linalg.solve(works, times)
    print(f"# A streamed entry takes {1e9 * unit:.2f} ns.")
    print(f"SCATTERED, DENSE = {scattered:.2g}, {dense:.2g}")
    for pc in ("jacobi", "icc", "amg"):
        print(counts(pc, definite, unit))
    for pc in ("ilu", "multilevel_ilu"):
        print(counts(pc, general, unit))
    print(counts("cpr", [sparse.kron(A, [[2, 1], [0.5, 2]], "csr") for A in general], unit))
    print(counts("fieldsplit", [gallery.stokes(150)], unit))


if __name__ == "__main__":
    main()
