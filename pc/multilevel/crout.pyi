from collections.abc import Sequence
from typing import Any

from krylith.core.arrays import Array
from krylith.pc.multilevel.panel import Side

def eliminate(
    U: Side,
    L: Side,
    rules: dict[str, Any],
    caps: tuple[Array, Array],
    candidates: int,
    budget: int,
    bounds: Sequence[int],
    expected: int,
) -> tuple[Array, Array, Array, int]: ...
