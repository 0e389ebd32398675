from krylith.core.arrays import Array
from krylith.pc.composition.blockwise import BlockInverse
from krylith.pc.direct.panels import Panels

class Substitution(BlockInverse):
    lower: Panels
    upper: Panels
    hermitian: bool
    rows: Array
    columns: Array
    reciprocals: Array
    couplings: Array | None
    row_scale: Array | None
    column_scale: Array | None
    def __init__(
        self,
        lower: Panels,
        upper: Panels,
        hermitian: bool,
        rows: Array,
        columns: Array,
        reciprocals: Array,
        couplings: Array | None = None,
        row_scale: Array | None = None,
        column_scale: Array | None = None,
    ) -> None: ...
    def back_substitute(self, Y: Array) -> None: ...
