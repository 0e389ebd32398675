"""What every benchmark shares: the problems, the timing rule and the tables.

Import it before NumPy, because it pins OpenMP and BLAS to one thread. A run is timed from a
SciPy CSR matrix in memory to a true relative residual of 1e-8, set-up included.

Examples
--------
>>> task = problem("poisson3d:40")
>>> runs = [ours(task, "-ksp cg -pc jacobi"), peers.petsc(task, "-ksp_type cg -pc_type jacobi")]
>>> print(table(["ours", "PETSc", "ratio"], [[*runs, speedup(*runs)]]))
"""

import os

for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[_variable] = "1"
os.environ.pop("KRYLITH_OPTIONS", None)

import math
import multiprocessing
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
import scipy.io
from scipy import sparse

import krylith

RTOL = 1e-8
REPEATS = 3
DEFINITE = ("poisson3d", "diffusion2d", "unstructured")
CONVECTION = ("convection3d", "convection2d")
INDEFINITE = ("helmholtz2d", "helmholtz3d", "stokes")
PROBLEMS = (*DEFINITE, *CONVECTION, *INDEFINITE)
_PLACES = os.environ.get("KRYLITH_DATA", str(Path(__file__).resolve().parents[2] / "shared"))
#: The first of those folders that has the collection.
DATA = max(map(Path, _PLACES.split(os.pathsep)), key=lambda place: (place / "matrices").is_dir())
#: The names of the real matrices; empty where the collection is absent.
COLLECTION = tuple(sorted(path.name.split(".")[0] for path in DATA.glob("matrices/*.mtx.gz")))


@dataclass(frozen=True, eq=False)
class Problem:
    name: str
    A: sparse.csr_array
    b: np.ndarray

    @classmethod
    def of(cls, name: str, matrix: Any) -> "Problem":
        """Any matrix, with the right-hand side of a seeded random solution."""
        A = sparse.csr_array(matrix, dtype=np.result_type(matrix.dtype, float))
        A.sum_duplicates()
        A.indptr, A.indices = A.indptr.astype(np.int32), A.indices.astype(np.int32)
        return cls(name, A, A @ np.random.default_rng(1).standard_normal(A.shape[1]))

    def residual(self, x: np.ndarray) -> float:
        with np.errstate(all="ignore"):
            return float(np.linalg.norm(self.b - self.A @ x) / np.linalg.norm(self.b))


@lru_cache(maxsize=8)
def problem(name: str) -> Problem:
    """A gallery problem ("stokes", or "stokes:50" for another size) or one of COLLECTION."""
    if name in COLLECTION:
        return Problem.of(name, scipy.io.mmread(DATA / "matrices" / f"{name}.mtx.gz"))
    family, *size = name.split(":")
    return Problem.of(name, getattr(krylith.gallery, family)(*map(int, size)))


class Solution(NamedTuple):
    """What a timed function returns. `nnz` counts what the preconditioner or factor stores."""

    x: np.ndarray
    iterations: int = 0
    nnz: int = 0
    setup_seconds: float = math.nan


@dataclass
class Run:
    """The best of some repeats. A run that did not reach the tolerance has a `failure`."""

    label: str
    seconds: float = math.inf
    iterations: int = 0
    residual: float = math.nan
    nnz: int = 0
    setup_seconds: float = math.nan
    failure: str = ""

    @property
    def solved(self) -> bool:
        return not self.failure

    def judge(self, task: Problem, x: np.ndarray) -> "Run":
        self.residual = task.residual(x)
        # The slack is for the rounding in which two computations of a residual differ.
        if not self.residual <= 1.01 * RTOL:
            self.failure = f"residual {self.residual:.1e}"
        return self

    def __str__(self) -> str:
        if self.failure:
            return "timed out" if self.failure.startswith("timed out") else "fails"
        return cell(self.seconds) + (f" ({self.iterations})" if self.iterations else "")


def measure(
    label: str,
    task: Problem,
    solve: Callable[[sparse.csr_array, np.ndarray], Solution],
    repeats: int = REPEATS,
    repeat_below: float = math.inf,
    timeout: float | None = None,
) -> Run:
    """Time `solve(A, b)`. A run that fails, or takes over `repeat_below` s, is not repeated.

    With a `timeout` in seconds for each repeat, it runs in a forked process, which may crash.
    """
    runs: list[Run] = []
    for _ in range(repeats):
        run = _once(label, task, solve) if timeout is None else _forked(label, task, solve, timeout)
        runs.append(run)
        if run.failure or run.seconds > repeat_below:
            break
    return best(runs)


def _once(label: str, task: Problem, solve: Callable[..., Solution]) -> Run:
    started = perf_counter()
    try:
        with warnings.catch_warnings(action="ignore"):
            x, iterations, nnz, setup_seconds = solve(task.A, task.b)
    except Exception as error:
        return Run(label, failure=f"{type(error).__name__}: {error}")
    seconds = perf_counter() - started
    return Run(label, seconds, int(iterations), math.nan, int(nnz), setup_seconds).judge(task, x)


def _forked(label: str, task: Problem, solve: Callable[..., Solution], timeout: float) -> Run:
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=lambda: sender.send(_once(label, task, solve)))
    child.start()
    sender.close()
    try:
        if not receiver.poll(timeout):
            return Run(label, failure=f"timed out after {timeout:.3g} s")
        return receiver.recv()
    except EOFError:
        return Run(label, failure="crashed")
    finally:
        child.kill()
        child.join()


def ours(task: Problem, options: str | dict[str, Any], **limits: Any) -> Run:
    """Time krylith; `limits` are those of `measure`. Ask for threads with ``-threads N``."""

    def solve(A: sparse.csr_array, b: np.ndarray) -> Solution:
        solver = krylith.Solver(A, options)
        result = solver.solve(b)
        stored = solver.preconditioner.nnz or 0
        return Solution(result.x, result.iterations, stored, result.setup_seconds)

    return measure(str(options), task, solve, **limits)


def best(runs: Iterable[Run]) -> Run:
    """The fastest run that solved its problem, or else one that failed."""
    return min(runs, key=lambda run: (not run.solved, run.seconds))


def best_seconds(work: Callable[[], object], repeats: int = REPEATS) -> float:
    """The shortest of some calls, for what is not a solve."""
    times = []
    for _ in range(repeats):
        started = perf_counter()
        work()
        times.append(perf_counter() - started)
    return min(times)


def speedup(our_run: Run, peer: Run) -> float:
    """How many times as fast we are: NaN if the peer failed, and else 0 if we did."""
    if not peer.solved:
        return math.nan
    return peer.seconds / our_run.seconds if our_run.solved else 0.0


def geometric_mean(ratios: Iterable[float]) -> float:
    """NaN, which stands for a failed peer, is left out."""
    kept = [ratio for ratio in ratios if not math.isnan(ratio)]
    return math.prod(kept) ** (1 / len(kept)) if kept else math.nan


def cell(value: Any) -> str:
    """A table's text for a value; a float gets three digits."""
    if isinstance(value, float):
        if not math.isfinite(value):
            return "-"
        return f"{value:,.0f}" if abs(value) >= 99.95 else f"{value:#.3g}"
    return f"{value:,}" if type(value) is int else str(value)


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """A Markdown table. A Run appears as seconds (iterations); short rows are padded."""
    lines = [list(header), ["---"] * len(header)]
    lines += [[*map(cell, row), *[""] * (len(header) - len(row))] for row in rows]
    return "\n".join("| " + " | ".join(line) + " |" for line in lines)
