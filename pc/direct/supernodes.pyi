from krylith.core.arrays import Array
from krylith.mat.ordering.graph import Graph

class Supernodes:
    count: int
    order: Array
    entries: int
    row_count: int
    parents: Array
    cost: float
    def __init__(self, order: Array, tree: Array, column_counts: Array, merge: bool) -> None: ...
    def costs(self, solving: bool = False) -> Array: ...
    def stack_peak(self, mated: bool, square_mate: bool, handed_over: Array) -> int: ...
    def find_rows(self, graph: Graph) -> None: ...
