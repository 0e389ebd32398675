from krylith.ksp.cycles import Cycles

class Driver(Cycles):
    cause: str
    def limit_to(self, iterations: int) -> None: ...
