from krylith.mat.base import Mat
from krylith.pc.base import Inverse

class InverseStandIn(Inverse):
    original: Inverse
    def __init__(self, original: Inverse, A: Mat, transposed: bool = False) -> None: ...
