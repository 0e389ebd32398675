"""Where `krylith solve` holds its system: in this process, or on the ranks of an mpiexec."""

import argparse
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any, NamedTuple

from scipy import sparse

from krylith.core.arrays import Array
from krylith.solving.problems import load_problem, relative_residual, right_hand_side, solver_input


class System(NamedTuple):
    """This process's part of A and b, and the words that describe the whole of each."""

    A: Any
    b: Array
    summary: str
    origin: str


class OneProcess:
    #: Whether this process prints and writes files.
    reports = True

    def run(self, command: Callable[[], int]) -> int:
        return command()

    def together(self) -> AbstractContextManager[None]:
        """A context whose errors end every process."""
        return nullcontext()

    def load(self, arguments: argparse.Namespace) -> System:
        problem = load_problem(arguments.matrix)
        b, origin = right_hand_side(problem, arguments.rhs)
        A = problem.matrix
        summary = summarize(A.shape, A.nnz if sparse.issparse(A) else None, A.dtype)
        return System(solver_input(problem), b, summary, origin)

    def whole(self, x: Array) -> Array:
        """The solution in the caller's numbering, on the process that reports."""
        return x

    def relative_residual(self, result: Any, b: Array) -> float:
        return relative_residual(result, b)


def summarize(shape: tuple[int, ...], entries: int | None, dtype: Any) -> str:
    stored = "dense" if entries is None else f"{entries:,} entries"
    return f"{shape[0]:,} x {shape[1]:,}, {stored}, {'complex' if dtype.kind == 'c' else 'real'}"
