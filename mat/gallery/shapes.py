"""The grids on which the problems that can be built in parts have their unknowns."""

from collections.abc import Callable

from krylith.mat.gallery.saddle import staggered_grids


def _cube(dimensions: int) -> Callable[[int], list[tuple[int, ...]]]:
    return lambda m: [(m,) * dimensions]


#: For a problem's size, the shape of each grid in turn. Each is numbered in C order.
GRIDS = {
    "poisson1d": _cube(1),
    **dict.fromkeys(("convection2d", "diffusion2d", "helmholtz2d", "poisson2d"), _cube(2)),
    **dict.fromkeys(("convection3d", "helmholtz3d", "poisson3d"), _cube(3)),
    "stokes": staggered_grids,
}
