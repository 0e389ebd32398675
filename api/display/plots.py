"""Figures, drawn without pyplot so that they need no display and leave no state."""

import io
import os
import textwrap
import warnings
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from krylith.core.arrays import Array
from krylith.core.errors import InputError, PluginError
from krylith.mat.io.atomic import replacing, require_writable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which readers with colour blindness can tell apart.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_DASHES = ("-", "--", "-.", ":")
_LEGEND_LINE_INCHES = 0.21


def new_figure(width: float, height: float) -> "Figure":
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise PluginError("Plots need matplotlib: pip install 'krylith[plot]'.") from None

    class ShownFigure(Figure):
        def _repr_png_(self) -> bytes:
            """A notebook shows only the figures of pyplot by itself."""
            return render(self, "png")

    return ShownFigure(figsize=(width, height), layout="constrained")


def picture_format(path: Any) -> str:
    """The format that a path names, once it is known that such a file can be made."""
    require_writable(path)
    format = os.path.splitext(path)[1][1:].lower() or "png"
    if format not in new_figure(1, 1).canvas.get_supported_filetypes():
        raise InputError(f"Cannot draw {path}: end its name with .png, .svg or .pdf.")
    return format


def render(figure: "Figure", format: str) -> bytes:
    content = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(content, format=format, dpi=130)
    return content.getvalue()


def save(figure: "Figure", path: Any) -> None:
    content = render(figure, picture_format(path))
    with replacing(path) as stream:
        stream.write(content)


def plain(text: str, width: int) -> str:
    """Wrapped, and safe from being read as mathematics."""
    text = text.encode(errors="backslashreplace").decode()
    lines = textwrap.wrap(text, width, break_on_hyphens=False, max_lines=3, placeholder=" ...")
    return "\n".join(lines).replace("$", r"\$")


def style(index: int) -> dict[str, Any]:
    dashes = _DASHES[index // len(_COLOURS) % len(_DASHES)]
    return {"color": _COLOURS[index % len(_COLOURS)], "linestyle": dashes, "linewidth": 1.6}


def add_legend(figure: "Figure", labels: Sequence[str]) -> None:
    """Name the line of each `style` below the panels, in room that is added for it."""
    from matplotlib.lines import Line2D

    width, height = figure.get_size_inches()
    texts = [plain(label, int(12 * width)) for label in labels]
    longest = max((len(line) for text in texts for line in text.splitlines()), default=0)
    columns = max(1, min(len(texts), int(12 * width) // (longest + 10)))
    lines = sum(text.count("\n") + 1 for text in texts) / columns + 1
    figure.set_size_inches(width, height + _LEGEND_LINE_INCHES * lines)
    handles = [Line2D([], [], **style(index)) for index in range(len(texts))]
    figure.legend(
        handles, texts, loc="outside lower center", ncols=columns, frameon=False, fontsize=9
    )


def dress(axes: "Axes", title: str, x_label: str, y_label: str) -> None:
    axes.set_title(plain(title, 60), fontsize=10)
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)


def draw_histories(
    axes: "Axes", title: str, x_label: str, curves: Iterable[tuple[int, Array, Array, bool]]
) -> None:
    """Each curve is its style's index, abscissas, residual norms, and whether it converged."""
    from matplotlib.ticker import MaxNLocator

    dress(axes, title, x_label, "residual norm / first norm")
    axes.set_yscale("log")
    for index, x, norms, converged in curves:
        with np.errstate(all="ignore"):
            relative = norms / norms[0] if norms[0] else np.ones(len(norms))
        # An exact solution has no place on a logarithmic axis; it is drawn at rounding level.
        relative = np.clip(np.where(relative == 0, 1e-17, relative), 1e-100, 1e100)
        last = np.flatnonzero(np.isfinite(relative))[-1:].tolist()
        marker = "o" if converged else "x"
        axes.plot(x, relative, marker=marker, markevery=last, markersize=5, **style(index))
    if not axes.lines:
        axes.text(0.5, 0.5, "no run finished", ha="center", transform=axes.transAxes)
    axes.set_xlim(left=0)
    axes.xaxis.set_major_locator(
        MaxNLocator(7, steps=[1, 2, 5, 10], integer=x_label == "iteration")
    )


def residual_figure(result: Any, title: str) -> "Figure":
    """The history of one solve, with a line for each right-hand side."""
    figure, columns = new_figure(6.4, 4.2), result.columns or [result]
    curves = [
        (index, np.arange(len(each.residuals)), each.residuals, each.converged)
        for index, each in enumerate(columns)
    ]
    draw_histories(figure.subplots(), f"{title}: {result.reason}", "iteration", curves)
    numbered = [f"column {k}" for k in range(min(len(columns), len(_COLOURS) * len(_DASHES)))]
    add_legend(figure, numbered if len(columns) > 1 else [result.options])
    return figure
