"""krylith convert: from any format that is read to any that is written."""

import argparse
import sys

from krylith.cli.arguments import output_file
from krylith.cli.output import remark
from krylith.core.errors import InputError
from krylith.mat.io.atomic import require_writable
from krylith.mat.io.writing import FORMATS, format_for, write
from krylith.solving.problems import load_problem


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", help="a file, - for stdin, or a name such as poisson3d:100")
    parser.add_argument("target", help="a file, or - for stdout; .gz, .bz2 or .xz compresses it")
    parser.add_argument("--format", help=f"{', '.join(FORMATS)}; by default the target's extension")
    parser.add_argument(
        "--rhs", metavar="FILE", type=output_file, help="write the right-hand side to its own file"
    )


def run(arguments: argparse.Namespace) -> int:
    format = format_for(arguments.target, arguments.format)
    if arguments.target != "-":
        require_writable(arguments.target)
    if arguments.rhs is not None:
        format_for(arguments.rhs)
        require_writable(arguments.rhs)
    contents = load_problem(arguments.source, square=False)
    rhs = contents.rhs
    if arguments.rhs is not None and rhs is None:
        raise InputError(f"{arguments.source} holds no right-hand side for --rhs.")
    inside = (
        rhs is not None and arguments.rhs is None and rhs.ndim <= FORMATS[format].rhs_dimensions
    )
    target = sys.stdout.buffer if arguments.target == "-" else arguments.target
    write(target, contents.matrix, rhs=rhs if inside else None, format=format)
    if arguments.rhs is not None:
        write(arguments.rhs, rhs)
    elif rhs is not None and not inside:
        remark(f"The format {format} has no place for the right-hand side; --rhs FILE keeps it.")
    if contents.elements:
        remark("The elements were assembled.")
    if contents.guess is not None or contents.solution is not None:
        remark("The file's own guess or solution was left out.")
    return 0
