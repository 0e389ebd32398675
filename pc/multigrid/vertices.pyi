from krylith.core.arrays import Array
from krylith.mat.csr import CSR

def enclosing(graph: CSR, most: int) -> tuple[Array, Array, Array] | None: ...
