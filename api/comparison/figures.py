"""Residual histories and performance profiles.

References
----------
E. D. Dolan and J. J. Moré, Benchmarking optimization software with performance profiles,
Math. Program. 91 (2002).
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from krylith.comparison.display import by_matrix
from krylith.comparison.row import Row
from krylith.core.arrays import Array
from krylith.core.errors import InputError
from krylith.display import plots

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: Each measure's name, and the least value that counts, so that no ratio divides by zero.
MEASURES = {
    "seconds": ("time", 1e-6),
    "setup_seconds": ("set-up time", 1e-6),
    "solve_seconds": ("solve time", 1e-6),
    "iterations": ("iterations", 1),
    "fill": ("fill", 0.01),
    "peak_memory_bytes": ("peak memory", 1e5),
}
_MOST_INCHES = 400


def solvers_in(rows: Sequence[Row]) -> list[str]:
    return list(dict.fromkeys(row.options for row in rows))


def histories(rows: Sequence[Row], solvers: list[str] | None = None) -> "Figure":
    """`solvers` fixes the colours, where the rows are part of a larger table."""
    solvers, groups = solvers or solvers_in(rows), by_matrix(rows) or {"": []}
    figure = plots.new_figure(10, min(3.4 * len(groups), _MOST_INCHES))
    panels = figure.subplots(len(groups), 2, squeeze=False, sharey="row")
    for (left, right), (name, group) in zip(panels, groups.items(), strict=True):
        runs = [(solvers.index(row.options), row) for row in group if len(row.residuals)]
        steps = [
            (k, np.arange(len(row.residuals)), row.residuals, row.converged) for k, row in runs
        ]
        # Each line starts at time 0, and stays level through the set-up.
        times = [
            (k, np.r_[0, row.times], np.r_[row.residuals[0], row.residuals], row.converged)
            for k, row in runs
        ]
        plots.draw_histories(left, name, "iteration", steps)
        plots.draw_histories(right, name, "seconds, set-up included", times)
        right.set_ylabel("")
    plots.add_legend(figure, solvers)
    return figure


def ratios(rows: Sequence[Row], measure: str) -> dict[str, Array]:
    """For each solver, its cost on each matrix over the best; infinite where it failed."""
    if measure not in MEASURES:
        raise InputError(f"A profile measures one of {', '.join(MEASURES)}, not {measure!r}.")
    solvers, groups = solvers_in(rows), by_matrix(rows).values()
    table = {solver: np.full(len(groups), np.inf) for solver in solvers}
    for position, group in enumerate(groups):
        costs = {
            row.options: max(getattr(row, measure), MEASURES[measure][1])
            for row in group
            if row.converged and getattr(row, measure) is not None
        }
        for solver, cost in costs.items():
            table[solver][position] = cost / min(costs.values())
    return table


def profile(rows: Sequence[Row], measure: str) -> "Figure":
    table = ratios(rows, measure)
    figure = plots.new_figure(7.5, 4)
    from matplotlib.ticker import PercentFormatter, StrMethodFormatter

    axes = figure.subplots()
    end = 1.3 * max([2, *(r for each in table.values() for r in each if np.isfinite(r))])
    for index, each in enumerate(table.values()):
        factors = np.r_[1, np.sort(each[np.isfinite(each)]), end]
        shares = (each[:, None] <= factors).mean(axis=0)
        # Later lines are thinner, so that those which coincide can all be seen.
        style = plots.style(index)
        style["linewidth"] = 4 - 2.8 * (index + 1) / len(table)
        axes.step(factors, shares, where="post", **style)
    name = MEASURES[measure][0]
    plots.dress(axes, f"Performance profile: {name}", f"{name} / best solver's", "matrices solved")
    axes.set_xscale("log", base=2)
    axes.set(xlim=(1, end), ylim=(-0.02, 1.03))
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    plots.add_legend(figure, list(table))
    return figure
