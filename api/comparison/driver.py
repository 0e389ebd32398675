"""compare."""

import numbers
import signal
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

from krylith.comparison.isolation import Ending, isolated
from krylith.comparison.measurement import failure, load_built_ins, measure
from krylith.comparison.outputs import Output
from krylith.comparison.plan import Problem, problems_of, solvers_of
from krylith.comparison.progress import Progress
from krylith.comparison.row import Row
from krylith.comparison.table import Comparison
from krylith.core.errors import InputError
from krylith.core.option import Option

_RTOL, _REPEATS = Option(0.0, "", minimum=0), Option(1, "", minimum=1)


class _Rules(NamedTuple):
    rtol: float | None
    repeats: int
    timeout: float | None


def compare(
    A: Any,
    b: Any = None,
    solvers: Any = None,
    *,
    rtol: float | None = None,
    repeats: int = 1,
    timeout: float | None = None,
    output: Any = (),
    progress: bool | None = None,
) -> Comparison:
    """Run each solver on each matrix, one at a time and each in a process of its own.

    A run that fails, crashes or takes too long is a row, and the rest go on.

    Parameters
    ----------
    A : matrix, path or gallery name; or a list of them, or a dict of them by name
        A pair ``(A, b)`` brings its own right-hand side.
    b : array or path; or a list or dict with one for each matrix; or None
        None takes a file's own, else A times a seeded random solution.
    solvers : list of options or functions; or a dict of them by label
        Braces sweep, as in ``"-pc ilut -pc_drop {1e-2,1e-3}"``. A function takes A and b, and
        returns x or a pair ``(x, info)``.
    rtol : float, optional
        The relative residual that a function's x must reach, and the default of ``-ksp_rtol``.
    repeats : int
        How often to make each run. Its row is that of the median time, or the first failure.
    timeout : float, optional
        The seconds that each run may take.
    output : path or list of paths, optional
        A .csv or .json file gets each row as it finishes. An .html report, or a .png, .svg or
        .pdf picture, is made at the end, also after Ctrl-C.
    progress : bool, optional
        Whether to report on standard error; by default on a terminal and in a notebook.

    Examples
    --------
    >>> table = krylith.compare("poisson2d:20", None, ["-ksp cg -pc {none,jacobi}"])
    >>> [(row.options, row.status) for row in table]
    [('-ksp cg -pc none', 'converged'), ('-ksp cg -pc jacobi', 'converged')]
    """
    if timeout is not None and not (isinstance(timeout, numbers.Real) and timeout > 0):
        raise InputError(f"The timeout is a positive number of seconds, not {timeout!r}.")
    rtol = None if rtol is None else _RTOL.parse(rtol, "rtol")
    rules = _Rules(rtol, _REPEATS.parse(repeats, "repeats"), timeout)
    options, problems = solvers_of(solvers), problems_of(A, b)
    paths = output if isinstance(output, list | tuple) else [output] * (output is not None)
    outputs = [each if isinstance(each, Output) else Output.named(each) for each in paths]
    for each in outputs:
        each.check()
    load_built_ins()
    table, report = Comparison([]), Progress(len(problems) * len(options), progress)
    try:
        for name, problem in problems.items():
            for row in _rows(name, problem, options, rules, report):
                table.rows.append(row)
                for each in outputs:
                    each.add_last_row(table)
                report.finish(row)
    finally:
        report.erase()
        for each in outputs if table else []:
            each.close(table)
    return table


def _rows(
    name: str, problem: Problem, solvers: dict[str, Any], rules: _Rules, report: Progress
) -> Iterator[Row]:
    report.begin(f"reading {name}")
    try:
        A, b = problem.load()
    except Exception as error:
        yield from (Row(matrix=name, options=label, **failure(error)) for label in solvers)
        return
    for label, options in solvers.items():
        report.begin(f"{name}  {label}")
        runs: list[Row] = []
        while len(runs) < rules.repeats and all(run.converged for run in runs):
            work = partial(measure, A, b, options, rules.rtol)
            ending = isolated(work, rules.timeout, report.tick)
            fields = ending.value or _cut_short(ending, rules.timeout)
            runs.append(
                Row(matrix=name, options=label, peak_memory_bytes=ending.peak_bytes, **fields)
            )
        by_time = sorted(runs, key=lambda run: run.seconds or 0)
        yield by_time[len(runs) // 2] if runs[-1].converged else runs[-1]


def _cut_short(ending: Ending, timeout: float | None) -> dict[str, Any]:
    if ending.timed_out:
        return {"status": "timeout", "message": f"Stopped after {timeout:g} s."}
    if ending.code >= 0:
        return {"status": "crashed", "message": f"The process exited with code {ending.code}."}
    name = next((each.name for each in signal.Signals if each == -ending.code), str(-ending.code))
    hint = ", as when memory runs out" if name == "SIGKILL" else ""
    return {"status": "crashed", "reason": name, "message": f"The process died of {name}{hint}."}
