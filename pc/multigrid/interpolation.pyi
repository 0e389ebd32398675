from krylith.core.arrays import Array
from krylith.mat.csr import CSR

def extended(
    graph: CSR,
    transpose: CSR,
    diagonal: Array,
    strong: Array,
    isolated: Array,
    T: CSR,
    drop: float,
    longest: int,
) -> CSR: ...
def one_pass(
    graph: CSR, diagonal: Array, strong: Array, isolated: Array, T: CSR, drop: float, longest: int
) -> CSR: ...
