"""No options at all: python benchmarks/automatic.py [problems] [collection]"""

import harness  # isort: skip

import sys

from scipy.sparse.linalg import spsolve

import krylith
from harness import Solution, geometric_mean, measure, ours, problem, speedup, table

#: The best string that we know for each model problem.
BEST = {
    **dict.fromkeys(harness.DEFINITE, "-ksp cg -pc amg"),
    "convection3d": "-ksp bicgstab -pc ilu",
    "convection2d": "-ksp fgmres -pc amg -pc_aggregation pairwise",
    **dict.fromkeys(harness.INDEFINITE, "-mat csr -ksp preonly -pc ldlt"),
}


def problems() -> str:
    rows = []
    for name in harness.PROBLEMS:
        task = problem(name)
        choice = krylith.solve(task.A, task.b).options
        automatic, best = ours(task, ""), ours(task, BEST[name])
        rows.append([name, f"`{choice}`", automatic, best, speedup(best, automatic)])
    rows.append(["geometric mean", "", "", "", geometric_mean(row[-1] for row in rows)])
    return table(["problem", "choice", "no options, s", "best string, s", "ratio"], rows)


def collection() -> str:
    if not harness.COLLECTION:
        return f"collection: no matrices in {harness.DATA / 'matrices'}; set KRYLITH_DATA."
    pairs = [
        (ours(task, ""), measure("", task, lambda A, b: Solution(spsolve(A, b)), repeat_below=2))
        for task in map(problem, harness.COLLECTION)
    ]
    ratios = [speedup(*pair) for pair in pairs]
    solved = f"{sum(run.solved for run, _ in pairs)} of {len(pairs)}"
    return table(
        ["solved", "speed over `spsolve`, geometric mean", "least", "most"],
        [[solved, geometric_mean(ratios), min(ratios), max(ratios)]],
    )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (problems, collection)}
    for name in sys.argv[1:] or parts:
        print(parts[name](), end="\n\n", flush=True)
