"""One step of a coarsening, for the tests that look inside a hierarchy."""

from types import SimpleNamespace

from krylith.core.options import Options


def step(grid, name, **options):
    given = {f"coarsening_{key}": value for key, value in options.items()}
    coarsening = Options.read(given).instantiate("coarsening", name)
    coarsening.setup(grid)
    transfers = coarsening.transfers(grid)
    return SimpleNamespace(P=transfers.P, R=transfers.R, coarse=grid.coarser(transfers))


def smoothed_step(grid, threshold):
    return step(grid, "smoothed", threshold=threshold)


def pairwise_step(grid, threshold, passes):
    return step(grid, "pairwise", threshold=threshold, passes=passes)
