"""Several right-hand sides, which share each pass over the matrix and the preconditioner."""

from krylith.core.arrays import Array
from krylith.ksp.base import KSP
from krylith.ksp.lockstep import pays_in_lockstep, solve_in_lockstep
from krylith.ksp.outcome import Outcome
from krylith.solving.contest import Contest


def solve_columns(
    contest: Contest, B: Array, X: Array, from_zero: bool, transposed: bool
) -> list[Outcome]:
    """Solve in place for each column of two Fortran-ordered arrays."""
    count, outcomes = B.shape[1], list[Outcome]()
    is_open = contest.is_automatic or contest.current.method.preconditioner.is_stale
    # Columns go in turn until one has put the present choice to the test.
    while is_open and len(outcomes) < count and not _is_direct(contest.current.method):
        column = len(outcomes)
        outcomes.append(contest.solve(B[:, column], X[:, column], from_zero, transposed))
        tested = contest.current
        contest.expect(0 if column else count)
        if outcomes[-1].iterations and contest.current is tested:
            break
    first = len(outcomes)
    method = contest.running = contest.current.method_for(X, transposed)
    guesses = None if from_zero else X[:, first:].copy(order="F")
    shared = _together(method, B[:, first:], X[:, first:], from_zero, is_open)
    for column in range(first, count):
        outcome = shared[column - first] if shared else None
        if outcome is None or (is_open and not outcome.converged):
            if guesses is not None:
                X[:, column] = guesses[:, column - first]
            outcome = contest.solve(B[:, column], X[:, column], from_zero, transposed)
        outcomes.append(outcome)
    return outcomes


def _is_direct(method: KSP) -> bool:
    return method.preconditioner.is_exact and not method.preconditioner.is_stale


def _together(method: KSP, B: Array, X: Array, from_zero: bool, is_open: bool) -> list[Outcome]:
    """The outcomes of all columns at once; none if they are better solved in turn."""
    if method.step_limit == 1:
        return method.solve_columns(B, X, from_zero)
    if B.shape[1] < 2 or method.test.watched or method.test.reports:
        return []
    if is_open and _is_direct(method) and from_zero and not method.options.chosen("ksp"):
        once = method.options.instantiate("ksp", "preonly")
        once.attach(method.A, method.preconditioner)
        return once.solve_columns(B, X, True)
    return solve_in_lockstep(method, B, X, from_zero) if pays_in_lockstep(method) else []
