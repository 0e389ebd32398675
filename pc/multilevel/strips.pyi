from collections.abc import Sequence

from krylith.core.arrays import Array
from krylith.pc.multilevel.lines import Lines

class Strips:
    size: int
    nnz: int
    parts: int
    single: bool
    is_flat: bool
    def __init__(
        self,
        lines: Lines,
        single: bool,
        eliminated: Array | None = None,
        bounds: Sequence[int] = (0,),
        trims: bool = False,
    ) -> None: ...
