from collections.abc import Callable

from krylith.ksp.cycles import Cycles

class Driver(Cycles):
    cause: str
    reports: bool
    def take_over(
        self,
        predecessor: Driver | None,
        iterations: int,
        referee: Callable[[int, float], bool] | None,
    ) -> None: ...
    def limit_to(self, iterations: int) -> None: ...
