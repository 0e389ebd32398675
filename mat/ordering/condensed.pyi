from krylith.core.arrays import Array
from krylith.mat.ordering.graph import Graph

class Condensed:
    indptr: Array
    indices: Array
    weights: Array
    groups: Array | None
    dense: int
    def __init__(self, graph: Graph, merge: bool = True) -> None: ...
    @property
    def size(self) -> int: ...
