"""What -log_view and -ksp_view_eigenvalues print after a solve."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from time import perf_counter
from typing import Any

from krylith.core import tree
from krylith.core.component import Component
from krylith.core.ritz import ritz_pairs
from krylith.ksp import spectrum
from krylith.ksp.base import KSP
from krylith.ksp.monitors import say
from krylith.ksp.timing import Stopwatch, Timing

_FEWEST_STEPS, _MOST_STEPS = 10, 100
_HEADINGS = ("component", "set-up, s", "calls", "solve, s", "share")
_ASKING = ("log_view", "view_eigenvalues")
#: The stopwatches of a component, by its id.
Watches = dict[int, list[Stopwatch]]


def inspected(method: KSP) -> AbstractContextManager[None]:
    """The context of an outermost solve. It costs nothing unless an option asks for it."""
    asked = any(name.endswith(_ASKING) for name in method.options.entries)
    return _inspected(method) if asked else nullcontext()


@contextmanager
def _inspected(method: KSP) -> Iterator[None]:
    solvers = {id(part): part for part in tree.walk(method) if isinstance(part, KSP)}.values()
    logs = method.options.general("log_view")
    watches: Watches = {}
    with ExitStack() as stack:
        for solver in solvers if logs else ():
            A, preconditioner = solver.A, solver.preconditioner
            timing = stack.enter_context(Timing(solver))
            watches.setdefault(id(A), []).append(timing.products)
            watches.setdefault(id(preconditioner), []).append(timing.applications)
        started = perf_counter()
        yield
        seconds = perf_counter() - started
    # Of the solvers of many blocks, one speaks.
    for solver in {each.title: each for each in solvers if each.view_eigenvalues}.values():
        _print_eigenvalues(solver)
    if logs:
        say(method, _log(method, watches, seconds))


def _print_eigenvalues(method: KSP) -> None:
    steps = min(max(method.test.iterations, _FEWEST_STEPS), _MOST_STEPS)
    start = spectrum.start_vector(method)
    values = ritz_pairs(method.space, spectrum.operator(method), start, steps).values
    say(method, "Iteratively computed eigenvalues" + f" of {method.title}" * bool(method.prefix))
    for value in sorted(map(complex, values), key=lambda value: (value.real, value.imag)):
        say(method, f"{value.real:g} {'-' if value.imag < 0 else '+'} {abs(value.imag):g}i")


def _log(method: KSP, watches: Watches, seconds: float) -> str:
    rows = [_HEADINGS, (method.title, "", "1", f"{seconds:.3e}", "100%")]
    for depth, alike in _groups(method.children, 1):
        found = [watch for part in alike for watch in watches.pop(id(part), ())]
        set_up = sum(getattr(part, "setup_seconds", 0.0) for part in alike)
        calls, spent = sum(each.calls for each in found), sum(each.seconds for each in found)
        title = "  " * depth + alike[0].title + f" ({len(alike)})" * (len(alike) > 1)
        figures = (f"{calls:,}", f"{spent:.3e}", f"{spent / seconds:.0%}") if calls else ("",) * 3
        if calls or alike[0].group in ("ksp", "pc"):
            rows.append((title, f"{set_up:.3e}" if set_up else "", *figures))
    width = max(len(title) for title, *_ in rows)
    return "\n".join(
        (title.ljust(width) + "".join(f"{cell:>11}" for cell in cells)).rstrip()
        for title, *cells in rows
    )


def _groups(components: Sequence[Component], depth: int) -> Iterator[tuple[int, list[Any]]]:
    """The tree from the top down, with the components that share a title taken together."""
    by_title: dict[str, list[Component]] = {}
    for part in components:
        by_title.setdefault(part.title, []).append(part)
    for alike in by_title.values():
        yield depth, alike
        yield from _groups([child for part in alike for child in part.children], depth + 1)
