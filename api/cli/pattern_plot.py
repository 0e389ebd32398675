"""Pictures of where a matrix has its entries."""

import numpy as np

from krylith.core.arrays import Array
from krylith.display import plots
from krylith.mat.csr import CSR

#: A larger matrix is drawn with several rows and columns to a cell.
_CELLS = 300


def cell_counts(A: CSR) -> Array:
    """How many entries fall into each cell of the picture."""
    height, width = (max(1, min(size, _CELLS)) for size in (A.rows, A.columns))
    counts = np.zeros((height, width))
    bands = A.indptr[np.arange(height + 1) * A.rows // height]
    for band in range(height):
        columns = A.indices[bands[band] : bands[band + 1]].astype(np.int64)
        counts[band] = np.bincount(columns * width // max(1, A.columns), minlength=width)
    return counts


def plot_patterns(patterns: dict[str, CSR], title: str, path: str) -> None:
    """Draw the matrices side by side under their captions; a fuller cell is darker."""
    figure = plots.new_figure(5 * len(patterns), 5.2)
    figure.suptitle(plots.plain(title, 50 * len(patterns)))
    for at, (caption, A) in enumerate(patterns.items()):
        axes = figure.add_subplot(1, len(patterns), at + 1)
        shades = np.log1p(cell_counts(A))
        darkest = shades.max() or 1
        axes.imshow(
            np.ma.masked_equal(shades, 0),
            "Blues",
            # The scale starts below zero, so that a lone entry is not too pale to see.
            vmin=-darkest,
            vmax=darkest,
            extent=(-0.5, max(1, A.columns) - 0.5, max(1, A.rows) - 0.5, -0.5),
            interpolation="none",
            aspect="equal" if A.rows == A.columns else "auto",
        )
        axes.locator_params(nbins=5, integer=True)
        axes.set(title=caption, xlabel="column", ylabel="row")
    plots.save(figure, path)
