"""Times one side of the race: python -m race.stopwatch krylith | peers.

It runs under that side's Python, and answers each line of JSON with one. Every trial has a
process of its own, so that a crash, a leak or an overrun ends with it.
"""

import json
import multiprocessing
import os
import signal
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache, partial
from multiprocessing.connection import Connection
from pathlib import Path
from time import perf_counter
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from race.rules import System

#: A trial is repeated so often, unless its repeats have taken so many seconds already.
MOST_REPEATS, ENOUGH_SECONDS = 5, 1.0
#: The limit on each step that is off the clock, lest it hang the race.
UNTIMED_SECONDS = 60
WRONG, OVERRAN, CRASHED = "no right answer", "time limit", "crash"


class Runner(Protocol):
    """A solver. Only `solve` and `solve_again` are on the clock."""

    def convert(self, A: sparse.csr_matrix) -> Any: ...
    def solve(self, matrix: Any, b: np.ndarray) -> np.ndarray: ...
    def solve_again(self, matrix: Any, b: np.ndarray) -> np.ndarray: ...
    def remarks(self) -> dict[str, Any]: ...


class Krylith:
    def __init__(self, options: str) -> None:
        # Not before the fork, whose child would then be held to one thread.
        import krylith

        self.build = partial(krylith.Solver, options=options)

    def convert(self, A: sparse.csr_matrix) -> sparse.csr_matrix:
        return A

    def solve(self, matrix: sparse.csr_matrix, b: np.ndarray) -> np.ndarray:
        self.solver = self.build(matrix)
        self.result = self.solver.solve(b)
        return self.result.x

    def solve_again(self, matrix: sparse.csr_matrix, b: np.ndarray) -> np.ndarray:
        self.solver.update(matrix)
        self.result = self.solver.solve(b)
        return self.result.x

    def remarks(self) -> dict[str, Any]:
        found = {"choice": self.result.options, "iterations": self.result.iterations}
        return found if self.result.converged else found | {"failure": "not converged"}


def _clocked(solve: Callable[[], np.ndarray], limit: float) -> tuple[np.ndarray, float]:
    """The alarm has no handler, so it ends the process even inside compiled code."""
    signal.setitimer(signal.ITIMER_REAL, limit)
    try:
        started = perf_counter()
        return solve(), perf_counter() - started
    finally:
        signal.setitimer(signal.ITIMER_REAL, UNTIMED_SECONDS)


def _lap(runner: Runner, system: System, again: bool, limit: float, cutoff: float) -> dict:
    matrix, solve = runner.convert(system.A), runner.solve
    if again:
        before, solve = runner.convert(system.neighbour()), runner.solve_again
        _clocked(partial(runner.solve, before, system.b), limit)
    x, seconds = _clocked(partial(solve, matrix, system.b), cutoff)
    return ({"seconds": seconds} if system.accepts(x) else {"failure": WRONG}) | runner.remarks()


def _trial(make: Callable[[], Runner], system: System, rules: dict, reply: Connection) -> None:
    """Send each lap as it ends, so that an overrun of a later one does not lose it."""
    signal.alarm(UNTIMED_SECONDS)
    tiny = sparse.diags([-1.0, 4.0, -1.0], [-1, 0, 1], (64, 64), dtype=system.A.dtype)
    with suppress(Exception):
        # This loads the solver's code. Its options need not suit so small a system.
        _lap(make(), System.of(tiny), False, UNTIMED_SECONDS, UNTIMED_SECONDS)
    spent = 0.0
    for _ in range(MOST_REPEATS):
        try:
            lap = _lap(make(), system, **rules)
        except Exception as error:
            lap = {"failure": type(error).__name__}
        reply.send(lap)
        if "failure" in lap or (spent := spent + lap["seconds"]) >= ENOUGH_SECONDS:
            return


def best_lap(make: Callable[[], Runner], system: System, **rules: Any) -> dict:
    """The fastest lap of a trial, or its failure."""
    context = multiprocessing.get_context("fork")
    incoming, outgoing = context.Pipe(duplex=False)
    child = context.Process(target=_trial, args=(make, system, rules, outgoing))
    child.start()
    outgoing.close()
    laps = []
    with incoming, suppress(EOFError):
        while True:
            laps.append(incoming.recv())
    child.join()
    if child.exitcode not in (0, -signal.SIGALRM):
        return {"failure": CRASHED}
    if failed := [lap for lap in laps if "failure" in lap]:
        return {key: value for key, value in failed[0].items() if key != "seconds"}
    return min(laps, key=lambda lap: lap["seconds"], default={"failure": OVERRAN})


def serve(side: str) -> None:
    # What the solvers print must not mix with the answers.
    answers = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    warnings.simplefilter("ignore")
    make: Callable[[str], Runner] = Krylith
    greeting = {}
    if side == "peers":
        from race import libraries

        make, greeting = libraries.runner, libraries.versions()
    print(json.dumps(greeting), file=answers)
    read = lru_cache(maxsize=1)(System.read)
    for request in map(json.loads, sys.stdin):
        system, solver = read(Path(request.pop("folder"))), request.pop("solver")
        print(json.dumps(best_lap(partial(make, solver), system, **request)), file=answers)


if __name__ == "__main__":
    serve(sys.argv[1])
