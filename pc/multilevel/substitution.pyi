from krylith.pc.base import Inverse
from krylith.pc.multilevel.dense import DenseLevel
from krylith.pc.multilevel.level import Level

class Substitution(Inverse):
    def __init__(self, level: Level, below: Inverse | None) -> None: ...

class DenseSolve(Inverse):
    def __init__(self, level: DenseLevel) -> None: ...
