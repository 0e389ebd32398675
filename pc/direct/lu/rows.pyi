from typing import Any

import numpy as np

from krylith.core.arrays import Array
from krylith.pc.base import Inverse

class RowStorage(Inverse):
    rows: Array
    columns: Array
    block_starts: Array
    def __init__(
        self, rows: Array, columns: Array, block_starts: Array, dtype: np.dtype[Any], entries: int
    ) -> None: ...
    def slogdet(self) -> tuple[complex, float]: ...
