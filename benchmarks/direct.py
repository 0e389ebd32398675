"""cholesky and ldlt against SuperLU, with ordering and solve included.

Usage: python benchmarks/direct.py [meshes] [collection] [columns]
"""

import sys
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.sparse.linalg import splu

import harness
import krylith
import peers

#: One product does not repay the conversion to a faster format.
DIRECT = "-mat csr -ksp preonly -pc"
SYMMETRIC = "MMD_AT_PLUS_A"
#: A peer that takes longer than this many seconds runs once.
LIMITS = {"repeat_below": 1.5}


def show(header: list[str], rows: list[list[object]]) -> None:
    print(harness.table(header, rows), end="\n\n", flush=True)


def meshes() -> None:
    """SuperLU is left out in three dimensions, where it takes minutes."""
    rows = []
    for name in ("diffusion2d", "poisson3d:40", "poisson3d:50", *harness.INDEFINITE):
        task, pc = harness.problem(name), "ldlt" if name in harness.INDEFINITE else "cholesky"
        ours = harness.ours(task, f"{DIRECT} {pc}")
        row: list[object] = [name, pc, ours.seconds, "-", "-"]
        if "3d" not in name:
            # Its symmetric ordering is the faster where the pivots stay near the diagonal.
            peer = peers.superlu(task, "COLAMD" if name == "stokes" else SYMMETRIC, **LIMITS)
            row[3:] = peer.seconds, harness.speedup(ours, peer)
        rows.append(row)
    show(["problem", "solver", "krylith, s", "SuperLU, s", "speed-up"], rows)


def collection() -> None:
    """The matrices that are symmetric or Hermitian."""
    ratios, errors = [], []
    for name in harness.COLLECTION:
        task = harness.problem(name)
        A = task.A
        if (A != A.T).nnz and (A != A.conj().T).nnz:
            continue
        ours = harness.ours(task, f"{DIRECT} ldlt")
        ratios.append(harness.speedup(ours, peers.superlu(task, repeat_below=0.3)))
        errors.append(krylith.solve(A, task.b, f"{DIRECT} ldlt").backward_error)
    if ratios:
        row: list[object] = [len(ratios), harness.geometric_mean(ratios), min(ratios)]
        row.append(f"{max(errors):.0e}")
        show(["matrices", "mean speed-up over splu", "least", "worst backward error"], [row])


def columns(count: int = 48) -> None:
    rows = []
    for name in ("diffusion2d:300", "poisson3d:25"):
        A = harness.problem(name).A
        B = np.asfortranarray(np.random.default_rng(1).standard_normal((A.shape[0], count)))
        M, lu = krylith.preconditioner(A, "-pc cholesky"), splu(A.tocsc(), SYMMETRIC)
        together = harness.best_seconds(partial(M.matmat, B))
        in_turn = harness.best_seconds(lambda M=M, B=B: [M @ b for b in B.T])
        superlu = harness.best_seconds(partial(lu.solve, B))
        rows.append([name, together, in_turn / together, superlu / together])
    show(["problem", f"{count} columns, s", "speed-up over one by one", "over SuperLU"], rows)


if __name__ == "__main__":
    parts: dict[str, Callable[[], None]] = {
        "meshes": meshes,
        "collection": collection,
        "columns": columns,
    }
    for word in sys.argv[1:] or parts:
        parts[word]()
