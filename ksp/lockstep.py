"""Any method on several right-hand sides at once, with its products gathered into blocks.

Each column has a copy of the method, with its own test, on a thread of its own. The threads are
coroutines: one runs at a time, until it needs a product or an application. When all wait, the
caller serves them with one block operation. So no method is written twice, and the order of all
that happens is fixed.
"""

import threading
from collections.abc import Iterator
from typing import Any

from krylith.core.arrays import Array
from krylith.core.working import Working
from krylith.ksp.base import KSP
from krylith.ksp.gathering import Desk, WaitingInverse, WaitingMatrix
from krylith.ksp.outcome import Outcome

#: A row of so many doubles is one cache line.
_WIDTH = 8
#: Below so many entries in a step, handing over between threads costs what the blocks save.
_FEWEST_ENTRIES = 500_000
#: With fewer entries than this for each row, the work on vectors outweighs them.
_FEWEST_PER_ROW = 16


def pays_in_lockstep(method: KSP) -> bool:
    entries = method.A.nnz + method.preconditioner.nnz
    alone = method.space.reducer.ranks == 1 and not method.recycles and method.guess_type == "none"
    plain = method.pc is method.preconditioner
    return alone and plain and entries >= max(_FEWEST_ENTRIES, _FEWEST_PER_ROW * method.size)


class _Abandoned(BaseException):
    """Ends a column's solve when the caller has met an error."""


class _Column:
    """A thread that solves columns until none is left."""

    def __init__(self, method: KSP, tasks: Iterator[tuple[int, Array, Array, bool]]) -> None:
        self._tasks, self.outcomes = tasks, dict[int, Outcome]()
        self._turn, self._callers_turn = threading.Lock(), threading.Lock()
        self._turn.acquire()
        self._callers_turn.acquire()
        #: What it waits for: the operator, the vector and the place for the result.
        self.request: tuple[Any, Array, Array] | None = None
        self.error: BaseException | None = None
        self._abandoned = False
        A = WaitingMatrix(method.A, self._wait)
        self._method = method.copy_for(A, WaitingInverse(method.preconditioner, A, self._wait))
        self._thread = threading.Thread(target=self._run, name="krylith column", daemon=True)

    def _run(self) -> None:
        self._turn.acquire()
        try:
            # A team of threads for each column would spin on the cores that the blocks need.
            with Working(1):
                while not self._abandoned and (task := next(self._tasks, None)):
                    self.outcomes[task[0]] = self._method.solve(*task[1:])
        except BaseException as error:
            self.error = error
        self.request = None
        self._callers_turn.release()

    def _wait(self, operator: Any, x: Array, y: Array) -> None:
        if not self._abandoned:
            self.request = operator, x, y
            self._callers_turn.release()
            self._turn.acquire()
        if self._abandoned:
            raise _Abandoned

    def resume(self) -> None:
        """Let it run to its next request."""
        if self._thread.ident is None:
            self._thread.start()
        self._turn.release()
        self._callers_turn.acquire()
        if self.error:
            raise self.error

    def end(self) -> None:
        self._abandoned = True
        while self._thread.is_alive():
            if self._turn.locked():
                self._turn.release()
            self._thread.join(0.01)
        del self._method


def solve_in_lockstep(method: KSP, B: Array, X: Array, from_zero: bool) -> list[Outcome]:
    """`method.solve` for each column of two Fortran-ordered arrays."""
    count = B.shape[1]
    tasks = ((k, B[:, k], X[:, k], from_zero) for k in range(count))
    width = min(count, _WIDTH // (1 + method.is_complex))
    columns, desk = [_Column(method, tasks) for _ in range(width)], Desk(method.space)
    try:
        served = columns
        while True:
            for column in served:
                column.resume()
            requests = {column: column.request for column in columns if column.request}
            if not requests:
                break
            # Serving the larger group lets one that is out of step fall in again.
            operators = [request[0] for request in requests.values()]
            operator = max(operators, key=operators.count)
            served = [column for column, request in requests.items() if request[0] is operator]
            desk.serve(operator, [requests[column][1:] for column in served])
    finally:
        for column in columns:
            column.end()
    outcomes = {k: outcome for column in columns for k, outcome in column.outcomes.items()}
    return [outcomes[k] for k in range(count)]
