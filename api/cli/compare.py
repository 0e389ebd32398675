"""krylith compare: many matrices by many options strings."""

import argparse
import os
import shlex
import sys

from krylith.cli.arguments import output_file
from krylith.cli.help import options_help
from krylith.cli.output import diverted_stdout, remark
from krylith.comparison import compare, display, summary
from krylith.comparison.outputs import Output
from krylith.comparison.plan import sweep
from krylith.core.errors import MissingFileError, OptionError
from krylith.core.options import Options
from krylith.core.parsing import is_option_name, read_lines
from krylith.core.unused import refuse_misspelt
from krylith.display.text import printable
from krylith.solving.problems import require_problem


def configure(parser: argparse.ArgumentParser) -> None:
    parser.usage = (
        'krylith compare A [A ...] ["OPTIONS" ...] [OPTIONS] [--timeout SECONDS] [-o FILE]'
    )
    add = parser.add_argument
    add("matrices", metavar="A", nargs="*", help="files, or names such as poisson3d:{20,40}")
    add("--solvers", metavar="FILE", help="read options strings from a file, one a line")
    add("--rhs", metavar="FILE", help="b; by default each file's own, else from a random solution")
    add("--timeout", metavar="SECONDS", type=float, help="stop a run that takes longer")
    add("--repeats", metavar="N", type=int, default=1, help="report the median of so many runs")
    add("--json", action="store_true", help="print one JSON object in place of the table")
    add("--quiet", action="store_true", help="show no progress")
    for flags, text in (
        (["-o", "--output"], "write .csv, .json, .html or a picture, as the extension says"),
        (["--csv"], "write each row as it finishes"),
        (["--html"], "write a self-contained report"),
        (["--plot"], "draw the residual against iteration and time"),
        (["--profile"], "draw the performance profile"),
    ):
        add(*flags, metavar="FILE", type=output_file, action="append", default=[], help=text)
    parser.epilog = (
        'Each quoted string, such as "-ksp cg -pc icc", is a solver, and unquoted options go to '
        'all of them. Braces sweep: "-pc ilut -pc_drop {1e-2,1e-3}". The exit code is 0 if every '
        "run converged, 1 if some did not, and 2 for bad input."
    )
    parser.set_defaults(options=[], strings=[], lists_options=True)


def run(arguments: argparse.Namespace) -> int:
    if "-help" in arguments.options:
        print(options_help(arguments.options))
        return 0
    if not arguments.matrices:
        raise OptionError('Name a matrix, as in: krylith compare A.mtx "-pc ilu" "-pc amg".')
    for word in arguments.matrices:
        _refuse_expanded_braces(word)
    strings = arguments.strings + (_read_strings(arguments.solvers) if arguments.solvers else [])
    common = _common(arguments.options)
    outputs = [Output.named(path) for path in arguments.output]
    for kind in ("csv", "html", "plot", "profile"):
        outputs += [Output(kind, path) for path in getattr(arguments, kind)]
    with diverted_stdout(arguments.json):
        table = compare(
            arguments.matrices,
            arguments.rhs,
            [f"{common} {string}".strip() for string in strings or [""]],
            timeout=arguments.timeout,
            repeats=arguments.repeats,
            progress=not arguments.quiet,
            output=outputs,
        )
    if arguments.json:
        print(table.to_json())
    elif sys.stdout.isatty():
        from rich.console import Console

        Console().print(table)
    else:
        print(table)
    standings = table.summary()
    if not arguments.json and len(standings) > 1 and standings[0].matrices > 1:
        lines = display.aligned([summary.HEADINGS, *(each.cells() for each in standings)], 1)
        print("", *map(printable, lines), sep="\n")
    return 0 if all(row.converged for row in table) else 1


def _common(words: list[str]) -> str:
    """The unquoted options as a string. A slip in them would spoil every run, so it ends all."""
    names = [word for word in words if is_option_name(word)]
    for name in dict.fromkeys(name for name in names if names.count(name) > 1):
        remark(f"krylith: warning: Only the last {name} counts. Put each solver in quotes.")
    text = " ".join(word if "{" in word else shlex.quote(word) for word in words)
    refuse_misspelt(Options.read(sweep(text)[0]))
    return text


def _refuse_expanded_braces(word: str) -> None:
    if word.startswith(("-", "{")) or "{" in word or os.path.exists(word):
        return
    try:
        require_problem(word)
    except MissingFileError as error:
        error.args = (f"{error} If it belongs to a sweep, quote the braces against the shell.",)
        raise


def _read_strings(path: str) -> list[str]:
    lines = [line.partition("#")[0].strip() for line in read_lines(path)]
    if not any(lines):
        raise OptionError(f"{path} lists no solver. Give one options string a line.")
    return [line for line in lines if line]
