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
    times: list[float] = []
    while len(times) < 3 or sum(times) < 0.1:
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
    # A factorization in space is mostly dense work, and one in the plane mostly scattered.
    solid, flat = roughened(gallery.poisson3d(50)), definite[0]
    cholesky = partial(krylith.preconditioner, options={"pc": "cholesky"} | ONE_THREAD)
    component = cholesky(gallery.poisson1d(2)).component
    ordering = seconds(lambda: component.forecast(fresh(solid)))
    operations = component.forecast(fresh(solid)).setup.dense
    dense = (seconds(partial(cholesky, solid)) - ordering) / unit / operations
    work = from_widths(fresh(flat), factors=1)[0].setup
    scattered = (seconds(partial(cholesky, flat)) / unit - dense * work.dense) / work.scattered
    print(f"# A streamed entry takes {1e9 * unit:.2f} ns.")
    print(f"SCATTERED, DENSE = {scattered:.2g}, {dense:.2g}")
    for pc in ("jacobi", "icc", "amg"):
        print(counts(pc, definite, unit))
    for pc in ("ilu", "multilevel_ilu"):
        print(counts(pc, general, unit))
    print(counts("cpr", [sparse.kron(A, [[2, 1], [0.5, 2]], "csr") for A in general], unit))


if __name__ == "__main__":
    main()
