from krylith.core.arrays import Array
from krylith.mat.csr import CSR
from krylith.pc.direct.panels import Panels
from krylith.pc.direct.supernodes import Supernodes

def factor_by_columns(
    A: CSR, tree: Supernodes, pivots: Array, left: bool
) -> tuple[Panels, int]: ...
