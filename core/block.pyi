from krylith.core.arrays import Array

class Blocks:
    count: int
    size: int
    width: int
    is_complex: bool
    array: Array | None
    def __init__(self, count: int, size: int, is_complex: bool) -> None: ...
