from krylith.core.arrays import Array
from krylith.mat.csr import CSR

def absolute_product(A: CSR, x: Array | None = None, transposed: bool = False) -> Array: ...
