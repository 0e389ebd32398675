"""The multilevel ILU: python benchmarks/multilevel.py [versions] [convection]"""

import harness  # isort: skip

import statistics
import sys

from scipy import sparse

import peers
from harness import Problem, geometric_mean, ours, problem, table

ADAPTIVE = "-ksp fgmres -pc multilevel_ilu"
FIXED = ADAPTIVE + " -pc_drop 1e-3"


def summary(options: str) -> list[object]:
    tasks = map(problem, harness.COLLECTION)
    runs = [(task, ours(task, options + " -ksp_max_it 500", repeats=2)) for task in tasks]
    iterations = [run.iterations for _, run in runs if run.solved]
    return [
        f"{len(iterations)} of {len(runs)}",
        f"{statistics.median(iterations):g}",
        max(iterations),
        statistics.median(run.nnz / task.A.nnz for task, run in runs),
        1e3 * geometric_mean(run.seconds for _, run in runs),
    ]


SUMMARY = ["solved", "median iterations", "most", "median fill", "mean time, ms"]


def versions() -> str:
    rows = []
    for kappa in ("", " -pc_kappa 10"):
        for more in ("-pc_schur s", "-pc_schur t", "-pc_schur m", "-pc_coupling original"):
            options = f"{FIXED} {more}{kappa}"
            large = [ours(problem(name), options) for name in ("helmholtz2d", "stokes")]
            rows.append([f"`{more}{kappa}`", *summary(options), *large])
    return table(["", *SUMMARY, "helmholtz2d, s", "stokes, s"], rows)


def convection() -> str:
    rows, m = [], 200
    for peclet in (0.1, 0.3, 0.5, 0.7, 0.9):
        line = sparse.diags_array([-1 - peclet, 2, -1 + peclet], offsets=[-1, 0, 1], shape=(m, m))
        task = Problem.of("convection", sparse.csr_array(sparse.kronsum(line, line)))
        rows.append(
            [
                peclet,
                ours(task, FIXED, repeats=2),
                *(each(task, repeats=1) for each in (peers.spilu, peers.ilupp)),
            ]
        )
    return table(["cell Peclet number", "krylith, s", "`spilu`, s", "ILU++, s"], rows)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (versions, convection)}
    for name in sys.argv[1:] or parts:
        if name == "versions" and not harness.COLLECTION:
            print(f"{name}: no matrices in {harness.DATA / 'matrices'}; set KRYLITH_DATA.\n")
        else:
            print(parts[name](), end="\n\n", flush=True)
