"""Every method with every preconditioner, in search of a false `converged`.

python benchmarks/pairings.py [PROBLEM ...]

By default it takes the whole collection. It exits with 1 if any claim was false.
"""

import harness  # isort: skip

import sys
import warnings
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

import krylith
from harness import Problem, problem, table
from krylith.core.options import Options
from krylith.solving.assembly import Assembly

MAX_IT = 30
TRUE, FAILED, REFUSED, FALSE = VERDICTS = ("converged", "not converged", "refused", "false")


def needs(pc: str, task: Problem) -> dict[str, Any]:
    """The options without which a preconditioner would be refused, or trivial."""
    rows = np.arange(task.A.shape[0])
    return {
        "asm": {"pc_blocks": 4},
        "bjacobi": {"pc_blocks": 4},
        "composite": {"pc_parts": "jacobi,ilu"},
        "fieldsplit": {"pc_fields": np.array_split(rows, 2)},
        "ksp": {"inner_ksp": "gmres", "inner_ksp_max_it": 3},
        "neumann_neumann": {"pc_blocks": 4},
        "shell": {"pc_operator": lambda r: task.A.T.conj() @ r},
    }.get(pc, {})


def verdict(task: Problem, x: np.ndarray, converged: bool) -> str:
    if not np.isfinite(x).all():
        return FALSE
    if not converged:
        return FAILED
    return TRUE if harness.Run("").judge(task, x).solved else FALSE


def verdicts(task: Problem, pc: str) -> Iterator[tuple[str, str]]:
    """Each method with its verdict. Only the automatic choice is set up anew for each."""
    A, component = krylith.matrix(task.A), None
    if pc != "auto":
        try:
            component = krylith.preconditioner(A, {"pc": pc, **needs(pc, task)}).component
        except krylith.KrylithError:
            yield from ((method, REFUSED) for method in krylith.components("ksp"))
            return
    for method in krylith.components("ksp"):
        options, x = {"ksp": method, "ksp_max_it": MAX_IT}, np.empty_like(task.b)
        try:
            if component is None:
                result = krylith.solve(A, task.b, options)
                x, converged = result.x, result.converged
            else:
                solver = Assembly(A, component, Options.read(options), None).method
                converged = solver.solve(task.b, x, True).converged
        except krylith.KrylithError:
            yield method, REFUSED
        else:
            yield method, verdict(task, x, converged)


def main(names: list[str]) -> int:
    if not names:
        print(f"No matrices in {harness.DATA / 'matrices'}; set KRYLITH_DATA.")
        return 2
    warnings.simplefilter("ignore", krylith.KrylithWarning)
    counts = {pc: Counter[str]() for pc in krylith.components("pc")}
    for task in map(problem, names):
        for pc, count in counts.items():
            for method, found in verdicts(task, pc):
                count[found] += 1
                if found == FALSE:
                    print(f"False: {task.name} -ksp {method} -pc {pc}", file=sys.stderr)
    counts["all"] = sum(counts.values(), Counter())
    rows = [[pc, *(count[each] for each in VERDICTS)] for pc, count in counts.items()]
    print(table(["preconditioner", *VERDICTS], rows))
    return int(counts["all"][FALSE] > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:] or list(harness.COLLECTION)))
