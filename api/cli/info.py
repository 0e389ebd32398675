"""krylith info: the facts of this installation, or of a matrix and an ordering for it."""

import argparse
from typing import Any

import numpy as np

import krylith
from krylith.cli.arguments import output_file
from krylith.cli.installation import installation_facts, installation_lines
from krylith.cli.output import diverted_stdout, print_facts, print_json
from krylith.cli.pattern_plot import plot_patterns
from krylith.core.errors import OptionError
from krylith.core.options import Options
from krylith.display import plots
from krylith.mat.canonical import canonical
from krylith.mat.kernels.permutation import permute
from krylith.mat.properties.report import matrix_properties, ordering_properties
from krylith.solving.problems import load_problem


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("matrix", nargs="?", help="a file, - for stdin, or a gallery name")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument(
        "--plot", metavar="FILE", type=output_file, help="draw the pattern, and the reordered one"
    )
    parser.epilog = "With -ordering NAME: the bandwidth, profile and fill before and after."
    parser.set_defaults(options=[])


def run(arguments: argparse.Namespace) -> int:
    if arguments.matrix is not None:
        with diverted_stdout(arguments.json):
            facts = _examine(arguments)
    elif arguments.options or arguments.plot:
        raise OptionError("Options and --plot need a matrix: krylith info A.mtx -ordering amd.")
    else:
        facts = installation_facts()
    if arguments.json:
        print_json(facts)
    else:
        print_facts(installation_lines(facts) if arguments.matrix is None else _lines(facts))
    return 0


def _examine(arguments: argparse.Namespace) -> dict[str, Any]:
    if arguments.plot:
        plots.picture_format(arguments.plot)
    contents = load_problem(arguments.matrix, square=False).matrix
    A = canonical(contents.reshape(-1, 1) if contents.ndim == 1 else contents)
    patterns, orderings = {"as given": A}, {}
    if arguments.options:
        order = krylith.ordering(A, arguments.options)
        name = Options.read(arguments.options, environment=False).create("ordering", "amd").name
        orderings = {
            "original": ordering_properties(A, np.arange(A.rows, dtype=np.int32)),
            "reordered": {"ordering": name, **ordering_properties(A, order)},
        }
        if arguments.plot:
            patterns[f"ordered by {name}"] = permute(A, order, order)
    if arguments.plot:
        plot_patterns(patterns, arguments.matrix, arguments.plot)
    return {"matrix": arguments.matrix, **matrix_properties(A), **orderings}


def _lines(facts: dict[str, Any]) -> list[tuple[str, str]]:
    entries = "{nnz:,}, at most {longest_row:,} in a row".format_map(facts)
    for key in ("stored_zeros", "empty_rows"):
        if facts[key]:
            entries += f"; {key.replace('_', ' ')}: {facts[key]:,}"
    sides = "{lower_bandwidth:,} below the diagonal, {upper_bandwidth:,} above".format_map(facts)
    lines = [
        ("matrix", facts["matrix"]),
        ("size", "{rows:,} x {columns:,}, {dtype}".format_map(facts)),
        ("entries", entries),
        ("bandwidth", sides),
    ]
    if "symmetric" in facts:
        verdict = {True: "yes", False: "no", None: "undecided"}[facts["m_matrix"]]
        lines += [
            ("symmetry", _symmetry(facts)),
            ("diagonal dominance", "; ".join(_dominance(facts, by) for by in ("row", "column"))),
            ("zero diagonals", f"{facts['zero_diagonals']:,}"),
            ("M-matrix", f"{verdict}: {facts['m_matrix_reason']}"),
        ]
    if "reordered" in facts:
        lines += _comparison(facts["original"], facts["reordered"])
    return lines


def _symmetry(facts: dict[str, Any]) -> str:
    if facts["symmetric"]:
        return "symmetric" if facts["hermitian"] else "complex symmetric, not Hermitian"
    if facts["hermitian"]:
        return "Hermitian"
    if facts["pattern_symmetry"] == 1:
        return "nonsymmetric, with a symmetric pattern"
    # Rounded down, so that 100% is never said of a pattern that is not symmetric.
    percent = int(1000 * facts["pattern_symmetry"]) / 10
    return f"nonsymmetric; {percent:g}% of the pattern is mirrored"


def _dominance(facts: dict[str, Any], line: str) -> str:
    if facts[f"{line}_dominance"] == "none":
        return f"only in {facts[f'dominant_{line}s']:,} of {facts['rows']:,} {line}s"
    return f"{facts[f'{line}_dominance']} by {line}s"


def _comparison(before: dict[str, Any], after: dict[str, Any]) -> list[tuple[str, str]]:
    formats = {
        "bandwidth": "{bandwidth:,}",
        "profile": "{profile:,}",
        "predicted fill": "{factor_nnz:,} in L ({fill:.1f}x)",
        "Cholesky flops": "{flops:.3g}",
    }
    return [("ordering", f"as given -> {after['ordering']}")] + [
        (f"  {label}", f"{text.format_map(before)} -> {text.format_map(after)}")
        for label, text in formats.items()
    ]
