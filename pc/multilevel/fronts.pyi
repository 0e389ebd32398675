from collections.abc import Sequence

from krylith.core.arrays import Array
from krylith.pc.multilevel.panel import Side

def earliest_neighbours(U: Side, L: Side, weak: float) -> Array: ...
def costs_at_cuts(U: Side, earliest: Array, overhead: float) -> tuple[Array, Array]: ...
def fronts_last(
    earliest: Array, cuts: Sequence[int], size: int, turns_last: bool
) -> tuple[Array, list[int]]: ...
