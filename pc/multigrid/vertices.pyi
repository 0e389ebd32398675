from krylith.core.arrays import Array
from krylith.mat.csr import CSR

def enclosing(
    graph: CSR, ghosts: CSR | None, first: int, degrees: Array, most: int
) -> tuple[Array, Array, Array, int] | None: ...
def renumber(table: Array, lengths: Array, numbers: Array) -> None: ...
