from krylith.core.arrays import Array
from krylith.mat.ordering.condensed import Condensed
from krylith.mat.ordering.graph import FactorShape

def eliminate_leaves(graph: Condensed, order: Array, starts: Array, ends: Array) -> FactorShape: ...
