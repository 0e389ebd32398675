from typing import Any

import numpy as np

from krylith.core.arrays import Array
from krylith.pc.base import Inverse

def magnification(
    factors: Inverse, dtype: np.dtype[Any], row_scale: Array, column_scale: Array
) -> float: ...
