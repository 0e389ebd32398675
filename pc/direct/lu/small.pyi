from typing import Any

from krylith.core.arrays import Array

def solve_if_small(source: Any, b: Any) -> Array | None: ...
