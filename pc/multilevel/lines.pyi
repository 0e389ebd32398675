from typing import Any

import numpy as np

from krylith.core.arrays import Array
from krylith.mat.csr import CSR

class Lines:
    def __init__(self, n: int, dtype: np.dtype[Any], capacity: int) -> None: ...
    def finish(self, order: Array, position: Array, eliminated: int) -> CSR: ...
