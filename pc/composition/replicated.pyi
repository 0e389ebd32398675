from krylith.core.reducer import Reducer
from krylith.mat.base import Mat
from krylith.pc.base import Inverse

class Replicated(Inverse):
    def __init__(self, inverse: Inverse, A: Mat, reducer: Reducer) -> None: ...
