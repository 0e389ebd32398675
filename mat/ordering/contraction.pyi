from krylith.core.arrays import Array
from krylith.mat.csr import CSR

def contract_pairs(A: CSR, group: Array, pairs: Array) -> CSR: ...
