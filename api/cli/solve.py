"""krylith solve: one system, one solver."""

import argparse
import warnings
from dataclasses import fields
from typing import Any

import krylith
from krylith.cli.arguments import output_file
from krylith.cli.help import installed_names, options_help
from krylith.cli.launcher import placement
from krylith.cli.output import diverted_stdout, print_facts, print_json, remark
from krylith.cli.placement import OneProcess, System
from krylith.core.arrays import Array
from krylith.core.errors import ConvergenceError, ConvergenceWarning, OptionError
from krylith.core.options import Options
from krylith.display import plots
from krylith.display.text import show_seconds
from krylith.mat.io.atomic import require_writable
from krylith.mat.io.writing import format_for


def configure(parser: argparse.ArgumentParser) -> None:
    parser.usage = "krylith solve A [b] [OPTIONS] [-o FILE] [--json] [--plot FILE]"
    add = parser.add_argument
    add("matrix", metavar="A", nargs="?", help="a file, - for stdin, or a name like poisson3d:100")
    add("rhs", metavar="b", nargs="?", help="a file; by default A's own, else from a random x")
    add("-o", "--output", metavar="FILE", type=output_file, help="write x, as the extension says")
    add("--json", action="store_true", help="print the result as one JSON object")
    add("--plot", metavar="FILE", type=output_file, help="draw the residual history")
    parser.epilog = (
        "OPTIONS have one dash, as in -ksp cg -pc icc -ksp_rtol 1e-10; -help lists them. "
        "The exit code is 0 if the solve converged, 1 if not, and 2 for bad input."
    )
    parser.set_defaults(options=[], lists_options=True)


def run(arguments: argparse.Namespace) -> int:
    place = placement()
    return place.run(lambda: _run(arguments, place))


def _run(arguments: argparse.Namespace, place: OneProcess) -> int:
    with place.together():
        wants_help = Options.read(arguments.options).general("help")
        if arguments.matrix is None:
            if not wants_help:
                raise OptionError(
                    "Name a matrix: krylith solve A.mtx, or krylith solve poisson3d:50."
                )
            print(options_help(arguments.options))
            return 0
        if arguments.output is not None and place.reports:
            format_for(arguments.output)
            require_writable(arguments.output)
        if arguments.plot is not None and place.reports:
            plots.picture_format(arguments.plot)
        system = place.load(arguments)
    with diverted_stdout(arguments.json):
        if wants_help:
            print(installed_names(), end="\n\n")
        result = _solve(system.A, system.b, arguments.options)
    # Before the report, so that a reader who closes the pipe does not cost the solution.
    with place.together():
        relative = place.relative_residual(result, system.b)
        if arguments.output is not None:
            x = place.whole(result.x)
            if place.reports:
                krylith.write(arguments.output, x)
        if arguments.plot is not None and place.reports:
            plots.save(plots.residual_figure(result, arguments.matrix), arguments.plot)
    if arguments.json:
        remark(f"b: {system.origin}")
        print_json(_as_dict(result))
    else:
        print_facts(_facts(arguments, system, result, relative))
    return 0 if result.converged else 1


def _solve(A: Any, b: Array, options: list[str]) -> "krylith.Result":
    """A failure to converge is a result here, which the report and the exit code show."""
    try:
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            return krylith.solve(A, b, options)
    except ConvergenceError as error:
        if isinstance(error.result, krylith.Result):
            return error.result
        remark(f"krylith: error: {error}")
        raise SystemExit(1) from None


def _as_dict(result: "krylith.Result") -> dict[str, Any]:
    values = {each.name: getattr(result, each.name) for each in fields(result) if each.name != "x"}
    return values | {"columns": [_as_dict(column) for column in result.columns]}


def _facts(
    arguments: argparse.Namespace, system: System, result: "krylith.Result", relative: float
) -> list[tuple[str, str]]:
    b = system.b
    status = "converged" if result.converged else "not converged"
    facts = [
        ("matrix", f"{arguments.matrix}: {system.summary}"),
        ("b", system.origin + (f", {b.shape[1]} columns" if b.ndim == 2 else "")),
        ("options", result.options),
        ("status", f"{status} ({result.reason})"),
        ("iterations", f"{result.iterations}"),
        ("residual", f"{result.residual_norm:.3e}, or {relative:.3e} of |b|"),
        ("set-up", show_seconds(result.setup_seconds)),
        ("solve", show_seconds(result.solve_seconds)),
    ]
    if result.message:
        facts.append(("advice", result.message))
    if arguments.output is not None:
        facts.append(("x", f"written to {arguments.output}"))
    return facts
