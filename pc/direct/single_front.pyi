from krylith.core.arrays import Array
from krylith.pc.direct.frontal import Pieces, Plan
from krylith.pc.direct.panels import Panels

class SingleFront:
    lower: Panels
    upper: Panels
    reciprocals: Array
    unpivoted: int
    height: int
    width: int
    def __init__(self, pieces: Pieces, plan: Plan, weights: Array, threshold: float) -> None: ...
