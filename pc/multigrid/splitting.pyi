from krylith.core.arrays import Array
from krylith.mat.csr import CSR

ISOLATED: int
FINE: int
COARSE: int

def first_pass(graph: CSR, strong: Array) -> Array: ...
def thinned(graph: CSR, strong: Array, given: Array) -> Array: ...
