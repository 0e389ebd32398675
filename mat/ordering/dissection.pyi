from krylith.core.arrays import Array
from krylith.mat.ordering.graph import Graph

def dissect(graph: Graph, weights: Array, order: Array, count: int) -> tuple[Array, Array]: ...
