from krylith.mat.base import Mat

class StandIn(Mat):
    original: Mat
    transposed: bool
    def __init__(self, A: Mat, on_complex: bool = False, transposed: bool = False) -> None: ...
