from krylith.core.arrays import Array
from krylith.pc.base import Inverse

def probe(factors: Inverse, row_sizes: Array) -> tuple[Array, float]: ...
