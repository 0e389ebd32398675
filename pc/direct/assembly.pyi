from krylith.core.arrays import Array
from krylith.mat.csr import CSR
from krylith.pc.direct.supernodes import Supernodes

class Assembly:
    tree: Supernodes
    symmetric: bool
    def __init__(self, tree: Supernodes, A: CSR, rows: Array, symmetric: bool) -> None: ...
