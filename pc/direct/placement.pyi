from krylith.core.arrays import Array
from krylith.mat.csr import CSR
from krylith.mat.ordering.graph import Graph
from krylith.pc.direct.supernodes import Supernodes

class Placement:
    tree: Supernodes
    symmetric: bool
    def __init__(
        self, tree: Supernodes, graph: Graph, A: CSR, rows: Array, symmetric: bool
    ) -> None: ...
