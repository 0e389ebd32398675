"""HTML for notebooks and reports. All text is escaped, and colours suit light and dark pages."""

import html
import re
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from krylith.core.arrays import Array
from krylith.display.text import printable, show_seconds

if TYPE_CHECKING:
    from krylith.solving.result import Result
    from krylith.solving.solver import Solver

GOOD, BAD = "#1a8a4a", "#d0402b"
_WIDTH, _HEIGHT, _MARGIN, _MOST_POINTS = 260, 110, 44, 400


def escape(text: object) -> str:
    return html.escape(printable(str(text)))


def with_options(text: str) -> str:
    """Escaped, and marked so that no line breaks after an option's hyphen or before its value."""
    unbroken = r'<span style="white-space:nowrap">\g<0></span>'
    return re.sub(r"(?<!\S)-[a-z]\w*( [^-\s]\S*)?", unbroken, escape(text))


def verdict(text: str, good: bool) -> str:
    return f'<b style="color:{GOOD if good else BAD}">{escape(text)}</b>'


def _facts(rows: Iterable[tuple[str, str]]) -> str:
    left = 'style="text-align:left;padding:2px 8px;max-width:36em"'
    cells = (f"<tr><th {left}>{label}</th><td {left}>{cell}</td></tr>" for label, cell in rows)
    return f"<table>{''.join(cells)}</table>"


def _history(norms: Array, colour: str) -> str:
    """The residual norms on a logarithmic scale, as a picture that needs no library."""
    steps = np.unique(np.linspace(0, len(norms) - 1, _MOST_POINTS).round().astype(int))
    steps = steps[np.isfinite(norms[steps]) & (norms[steps] > 0)] if len(norms) else steps[:0]
    if len(steps) < 2:
        return ""
    logs = np.log10(norms[steps])
    top = int(np.ceil(logs.max()))
    bottom = min(int(np.floor(logs.min())), top - 1)
    x, y = _WIDTH * steps / steps[-1], _HEIGHT * (top - logs) / (top - bottom)
    points = " ".join(f"{a:.1f},{b:.1f}" for a, b in zip(x, y, strict=True))
    return (
        f'<svg role="img" aria-label="Residual norm against iteration" font-size="11" '
        f'width="{_WIDTH + _MARGIN + 6}" height="{_HEIGHT + 26}" fill="currentColor" '
        f'font-family="sans-serif"><g transform="translate({_MARGIN},6)" text-anchor="end">'
        f'<path d="M0 0V{_HEIGHT}H{_WIDTH}" fill="none" stroke="#888"/>'
        f'<polyline points="{points}" fill="none" stroke="{colour}" stroke-width="1.6"/>'
        f'<text x="-4" y="6">1e{top}</text><text x="-4" y="{_HEIGHT}">1e{bottom}</text>'
        f'<text x="{_WIDTH}" y="{_HEIGHT + 14}">iteration {steps[-1]:,}</text></g></svg>'
    )


def result_html(result: "Result") -> str:
    status = "converged" if result.converged else "not converged"
    times = map(show_seconds, (result.setup_seconds, result.solve_seconds))
    rows = [
        ("status", f"{verdict(status, result.converged)} ({escape(result.reason)})"),
        ("options", f"<code>{with_options(result.options)}</code>"),
        ("iterations", f"{result.iterations:,}"),
        ("true residual", f"{result.residual_norm:.3g}"),
        ("time", "{} set-up, {} solve".format(*times)),
        ("x", f"{' × '.join(f'{n:,}' for n in result.x.shape)}, {result.x.dtype}"),
    ]
    if result.message:
        rows.append(("advice", with_options(result.message)))
    picture = _history(np.asarray(result.residuals), GOOD if result.converged else BAD)
    layout = "display:flex;flex-wrap:wrap;gap:1em;align-items:center"
    return f'<div style="{layout}">{_facts(rows)}{picture}</div>'


def solver_html(solver: "Solver") -> str:
    heading = f"<b>krylith.Solver</b> of order {solver.shape[0]:,}, {solver.dtype}"
    return f'<div>{heading}<pre style="white-space:pre-wrap">{escape(solver.view())}</pre></div>'
