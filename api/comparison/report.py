"""One HTML page that holds a whole comparison, with no script and no link."""

import base64
import platform
from collections.abc import Sequence
from typing import TYPE_CHECKING

import krylith
from krylith.comparison import display, figures, summary
from krylith.comparison.row import Row
from krylith.core.errors import PluginError
from krylith.display import plots
from krylith.display.notebook import escape, with_options

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #222; background: #fff;
       max-width: 80em; margin: 2em auto; padding: 0 1em }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .25em .7em; border-bottom: 1px solid #ddd; text-align: right }
th:first-child, td:first-child { text-align: left }
th { border-bottom: 2px solid #888 }
td b { white-space: nowrap }
img { display: block; max-width: 100%; margin: 1em 0 }
p { margin: .5em 0 }
"""


def page(rows: Sequence[Row]) -> str:
    converged = sum(row.converged for row in rows)
    return f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Comparison of solvers</title><style>{_STYLE}</style></head><body>
<h1>Comparison of solvers</h1>
<p>{converged} of {len(rows)} runs converged.
krylith {krylith.__version__} on {escape(platform.system())} {escape(platform.machine())}.</p>
<h2>Solvers</h2>
<p>The last column is a geometric mean over all the matrices that any solver solved.</p>
{_summary(rows)}
<h2>Runs</h2>
<p>The residual is the true |b − A x| / |b|. The fastest run on each matrix is bold.</p>
{display.as_html(rows)}
{_pictures(rows)}
</body></html>
"""


def _summary(rows: Sequence[Row]) -> str:
    lines = ["".join(f"<th>{heading}</th>" for heading in summary.HEADINGS)]
    for standing in summary.standings(rows):
        solver, *rest = standing.cells()
        cells = (f"<code>{with_options(solver)}</code>", *rest)
        lines.append("".join(f"<td>{cell}</td>" for cell in cells))
    return "<table>" + "".join(f"<tr>{line}</tr>\n" for line in lines) + "</table>"


def _image(figure: "Figure", description: str) -> str:
    content = base64.b64encode(plots.render(figure, "png")).decode()
    return f'<img alt="{escape(description)}" src="data:image/png;base64,{content}">\n'


def _pictures(rows: Sequence[Row]) -> str:
    try:
        profile = _image(figures.profile(rows, "seconds"), "Performance profile")
    except PluginError as error:
        return f"<p>{escape(error)}</p>"
    solvers = figures.solvers_in(rows)
    histories = "".join(
        _image(figures.histories(group, solvers), f"Residuals on {name}")
        for name, group in display.by_matrix(rows).items()
        if any(len(row.residuals) for row in group)
    )
    return (
        "<h2>Performance profile</h2>\n<p>The share of the matrices that each solver solved within "
        f"a factor of the best time. Higher is better.</p>\n{profile}<h2>Residuals</h2>\n"
        f"<p>A dot ends a run that converged, and a cross one that did not.</p>\n{histories}"
    )
