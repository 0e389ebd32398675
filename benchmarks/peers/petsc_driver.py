"""Run by petsc_launcher.py, under the peers' Python: FOLDER REPEATS REPEAT_BELOW OPTIONS."""

import json
import sys
from pathlib import Path
from time import perf_counter

import numpy as np
import petsc4py

folder, repeats, repeat_below = Path(sys.argv[1]), int(sys.argv[2]), float(sys.argv[3])
petsc4py.init(["petsc", *sys.argv[4].split()])

from petsc4py import PETSc

world = PETSc.COMM_WORLD


def own_rows():
    indptr, indices, data, b = (
        np.load(folder / f"{name}.npy", mmap_mode="r")
        for name in ("indptr", "indices", "data", "b")
    )
    first, last = (len(b) * rank // world.size for rank in (world.rank, world.rank + 1))
    entries = slice(indptr[first], indptr[last])
    csr = indptr[first : last + 1] - indptr[first], indices[entries], data[entries]
    return tuple(map(np.array, csr)), np.array(b[first:last]), len(b)


def factor_nonzeros(pc):
    if pc.getType() not in ("ilu", "icc", "lu", "cholesky"):
        return 0
    try:
        return int(pc.getFactorMatrix().getInfo()["nz_used"])
    except PETSc.Error:
        return 0


def on_all_ranks(seconds):
    """The longest time of any rank, so that all agree on whether to repeat."""
    return PETSc.Vec().createWithArray(np.array([seconds]), (1, world.size)).max()[1]


def solve(csr, b, n):
    sizes = (len(b), n)
    A = PETSc.Mat().createAIJ((sizes, sizes), csr=csr)
    rhs, x = PETSc.Vec().createWithArray(b, sizes), A.createVecRight()
    world.barrier()
    started = perf_counter()
    ksp = PETSc.KSP().create()
    ksp.setOperators(A)
    ksp.setFromOptions()
    ksp.setUp()
    setup_seconds = perf_counter() - started
    ksp.solve(rhs, x)
    seconds = perf_counter() - started
    np.save(folder / f"x{world.rank}", x.array)
    converged = ksp.getConvergedReason() > 0
    run = {
        "seconds": on_all_ranks(seconds),
        "setup_seconds": setup_seconds,
        "iterations": 0 if ksp.getType() == "preonly" else ksp.getIterationNumber(),
        "nnz": factor_nonzeros(ksp.getPC()) if converged else 0,
    }
    for each in (ksp, A, rhs, x):
        each.destroy()
    return run, converged


system, runs = own_rows(), []
for _ in range(repeats):
    run, converged = solve(*system)
    runs.append(run)
    if not converged or run["seconds"] > repeat_below:
        break
if world.rank == 0:
    fastest = min(runs, key=lambda run: run["seconds"])
    (folder / "run.json").write_text(json.dumps(fastest))
