"""krylith tune: the fastest options string for one matrix."""

import argparse
import math

from krylith.cli.output import diverted_stdout, print_json, remark
from krylith.comparison.tuning import Search, Trial
from krylith.core.arrays import as_columns, require_finite
from krylith.core.errors import InputError
from krylith.display.text import show_seconds
from krylith.solving.problems import load_problem, right_hand_side, solver_input


def configure(parser: argparse.ArgumentParser) -> None:
    parser.usage = "krylith tune A [b] [OPTIONS] [--budget SECONDS] [--json]"
    add = parser.add_argument
    add("matrix", metavar="A", help="a file, or a name such as poisson3d:100")
    add("rhs", metavar="b", nargs="?", help="a file; by default as for solve")
    add("--budget", metavar="SECONDS", type=float, default=60, help="time to search; default 60")
    add("--json", action="store_true", help="print the string and every trial as one JSON object")
    parser.epilog = (
        "The string goes to standard output and the trials to standard error. OPTIONS, such as "
        "-ksp_rtol 1e-6, hold in every trial. The exit code is 1 if nothing converged."
    )
    parser.set_defaults(options=[])


def _report(options: str, trial: Trial) -> None:
    remark(f"{trial.failure or show_seconds(trial.seconds):>9}  {options}")


def run(arguments: argparse.Namespace) -> int:
    if not 0 < arguments.budget < math.inf:
        raise InputError(f"--budget is a positive number of seconds, not {arguments.budget:g}.")
    problem = load_problem(arguments.matrix)
    b, origin = right_hand_side(problem, arguments.rhs)
    require_finite(as_columns(b, problem.matrix.shape[0], "b"), "b")
    remark(f"b: {origin}")
    search = Search(solver_input(problem), b, arguments.options, arguments.budget, _report)
    with diverted_stdout(True):
        best = search.run()
    trials = search.trials
    if trials and all(trial.error for trial in trials.values()):
        raise InputError(next(iter(trials.values())).error)
    if arguments.json:
        tried = [{"options": text, "seconds": trial.seconds} for text, trial in trials.items()]
        print_json({"options": best, "seconds": best and trials[best].seconds, "trials": tried})
    elif best:
        print(best)
    if not best:
        remark("krylith: nothing converged within the budget. Raise --budget, or -ksp_rtol.")
    return 0 if best else 1
