from krylith.core.arrays import Array
from krylith.mat.csr import CSR

def solve_if_small(A: CSR, b: Array) -> Array | None: ...
