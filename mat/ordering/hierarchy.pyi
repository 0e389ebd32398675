from krylith.core.arrays import Array
from krylith.mat.ordering.graph import Graph

class GraphHierarchy:
    def __init__(self, graph: Graph, weights: Array, order: Array) -> None: ...
