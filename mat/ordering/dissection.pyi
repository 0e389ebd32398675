from krylith.core.arrays import Array
from krylith.mat.ordering.condensed import Condensed

def dissect(
    graph: Condensed, order: Array, count: int, leaf_size: int, weight: float, thrifty: bool
) -> tuple[Array, Array]: ...
