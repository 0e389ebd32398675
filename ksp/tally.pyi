from krylith.core.arrays import Array
from krylith.ksp.convergence import ConvergenceTest

class Tally(ConvergenceTest):
    watched: bool
    @property
    def latest_norm(self) -> float: ...
    def residuals(self) -> Array: ...
